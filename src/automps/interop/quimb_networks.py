"""Site tensors to and from quimb's networks. A chain is read as a grid of one row.

Arrays are [up, left, right, down, physical indices]. An operator's are bra and ket, which quimb
calls upper and lower. Its site (x, y) is our (row, column).
"""

import math
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np

from automps.automata.agents.tiling import neighbour
from automps.base.arrays import Array, finite_numbers
from automps.base.errors import AutompsError, library_of
from automps.base.extras import optional_module
from automps.mps.reordering import require_plain_order
from automps.spaces.lattice import Chain

_CLASSES = {
    "MPS": "MatrixProductState",
    "MPO": "MatrixProductOperator",
    "PEPS": "PEPS",
    "PEPO": "PEPO",
}
_TORUS = (True, True)
_UP, _LEFT, _RIGHT, _DOWN = range(4)


def chain_network(kind: str, tensors: Sequence[Array]) -> Any:
    """An MPS or MPO from arrays [left, physical indices, right]."""
    arrays = [np.moveaxis(tensor, -1, 1)[None, :, :, None] for tensor in tensors]
    cyclic = len(tensors) > 1 and len(tensors[0]) > 1
    return _network(kind, arrays, (1, len(arrays)), L=len(arrays), cyclic=cyclic)


def grid_network(kind: str, arrays: Sequence[Array], shape: tuple[int, int]) -> Any:
    """A PEPS or PEPO."""
    return _network(kind, arrays, shape, Lx=shape[0], Ly=shape[1], x_tag_id="X{}", y_tag_id="Y{}")


def chain_tensors(kind: str, network: Any, chain: Chain) -> tuple[list[Array], float]:
    """Arrays [left, physical indices, right], and the logarithm of a factor on their product."""
    _require_kind(kind, network)
    require_plain_order(chain, "quimb")
    if len(chain) != network.L:
        raise AutompsError(f"the chain has {len(chain)} sites, but quimb's {kind} has {network.L}.")
    arrays = _arrays(kind, network, range(len(chain)), chain, (1, len(chain)), _TORUS)
    return [np.moveaxis(array[0, :, :, 0], 1, -1) for array in arrays], _log_scale(network)


def grid_tensors(kind: str, network: Any, grid: Chain) -> tuple[list[Array], float]:
    """An array for each site, and the logarithm of a factor on their network."""
    _require_kind(kind, network)
    if (shape := (network.Lx, network.Ly)) != grid.shape:
        raise AutompsError(f"the grid has the shape {grid.shape}, but quimb's {kind} has {shape}.")
    places = list(np.ndindex(*shape))
    return _arrays(kind, network, places, grid, shape, grid.periodic), _log_scale(network)


def _library() -> ModuleType:
    return optional_module("quimb.tensor", extra="quimb")


def _network(kind: str, arrays: Sequence[Array], shape: tuple[int, int], **settings: Any) -> Any:
    """Built index by index, since quimb's constructors guess at periodic edges from the shapes."""
    quimb, is_chain = _library(), kind in ("MPS", "MPO")
    place_id = "{}" if is_chain else "{},{}"
    ids = {"site_ind_id": f"k{place_id}"}
    if arrays[0].ndim == 6:
        ids = {"upper_ind_id": f"k{place_id}", "lower_ind_id": f"b{place_id}"}
    wraps = (
        shape[0] > 1 and any(array.shape[_UP] > 1 for array in arrays[: shape[1]]),
        shape[1] > 1 and any(array.shape[_LEFT] > 1 for array in arrays[:: shape[1]]),
    )
    links = {(k, leg): quimb.rand_uuid() for k in range(len(arrays)) for leg in (_RIGHT, _DOWN)}
    dtype = np.result_type(*{array.dtype for array in arrays})
    tensors = []
    for site, array in enumerate(arrays):
        row, column = divmod(site, shape[1])
        place = (column,) if is_chain else (row, column)
        array = _without_loops(array, shape)
        names = {}
        # The axes are in the order that quimb's own networks have.
        for leg in (_LEFT, _RIGHT) if is_chain else (_DOWN, _RIGHT, _UP, _LEFT):
            if (other := neighbour(site, leg, shape, wraps)) is not None:
                names[leg] = links[site, leg] if leg >= _RIGHT else links[other, 3 - leg]
        physical = [(axis, name.format(*place)) for axis, name in enumerate(ids.values(), 4)]
        names.update(physical if is_chain else physical[::-1])
        edges = [leg for leg in range(4) if leg not in names]
        data = np.array(array.transpose(*edges, *names)[(0,) * len(edges)], dtype, order="C")
        tags = [f"I{column}"] if is_chain else [f"I{row},{column}", f"X{row}", f"Y{column}"]
        tensors.append(quimb.Tensor(data, list(names.values()), tags))
    kind_class = getattr(quimb, _CLASSES[kind])
    return quimb.TensorNetwork(tensors).view_as(
        kind_class, site_tag_id=f"I{place_id}", **ids, **settings
    )


def _without_loops(array: Array, shape: tuple[int, int]) -> Array:
    """On a ring of one site, a link joins a tensor to itself."""
    for length, legs in zip(shape, [(_UP, _DOWN), (_LEFT, _RIGHT)], strict=True):
        if length == 1:
            array = np.expand_dims(array.trace(0, *legs), legs)
    return array


def _require_kind(kind: str, network: Any) -> None:
    if not isinstance(network, getattr(_library(), _CLASSES[kind])):
        found = f"{library_of(network)}'s {type(network).__name__}"
        raise AutompsError(f"this needs quimb's {_CLASSES[kind]}, not {found}.")


def _log_scale(network: Any) -> float:
    return float(finite_numbers(network.exponent, "the network's exponent")) * math.log(10)


def _arrays(
    kind: str,
    network: Any,
    places: Sequence[Any],
    chain: Chain,
    shape: tuple[int, int],
    periodic: tuple[bool, bool],
) -> list[Array]:
    """Indices are told apart by what they join, so their names and order do not matter."""
    tensors = _site_tensors(kind, network, places)
    holders: dict[str, list[int]] = {}
    for site, tensor in enumerate(tensors):
        for name in tensor.inds:
            holders.setdefault(name, []).append(site)
    namers = [network.site_ind] if kind.endswith("S") else [network.upper_ind, network.lower_ind]
    arrays = []
    for site, (place, tensor) in enumerate(zip(places, tensors, strict=True)):
        array = finite_numbers(tensor.data, f"the tensor at site {place}")
        sizes, size = dict(zip(tensor.inds, array.shape, strict=True)), chain.sites[site].dimension
        physical = [namer(place) for namer in namers]
        for name in physical:
            if sizes.get(name) != size or len(holders[name]) > 1:
                raise AutompsError(
                    f"site {place} is {chain.sites[site].name}, so its tensor needs an open index "
                    f'"{name}" of size {size}. It has {sizes}.'
                )
        legs: list[list[str]] = [[], [], [], []]
        for name in sorted(sizes.keys() - physical):
            ends = holders[name]
            if ends != [site, site] and sizes[name] > 1:
                if (leg := _leg(site, ends, shape, periodic)) is None:
                    raise AutompsError(
                        f'the index "{name}" at site {place} does not join two neighbours. '
                        "If it crosses an edge of a grid, make the grid periodic."
                    )
                legs[leg].append(name)
        # An index that is left out here is a loop, or has size 1.
        kept = [name for names in (*legs, physical) for name in names]
        axis = tensor.inds.index
        array = np.einsum(array, list(map(axis, tensor.inds)), list(map(axis, kept)))
        bonds = [math.prod(sizes[name] for name in names) for names in legs]
        arrays.append(array.reshape(*bonds, *[size] * len(physical)))
    return arrays


def _site_tensors(kind: str, network: Any, places: Sequence[Any]) -> list[Any]:
    held = [network.tag_map.get(network.site_tag(place), ()) for place in places]
    numbers = [number for numbers in held for number in numbers]
    if {len(numbers) for numbers in held} != {1} or sorted(numbers) != sorted(network.tensor_map):
        raise AutompsError(
            f"quimb's {kind} needs exactly one tensor on each of its {len(places)} sites, and has "
            f"{network.num_tensors} in all. Contract each site's tensors, and fill any empty site."
        )
    return [network.tensor_map[number] for number in numbers]


def _leg(
    site: int, ends: list[int], shape: tuple[int, int], periodic: tuple[bool, bool]
) -> int | None:
    """On a ring of two sites both links join the same pair, and they become one inner link."""
    for wraps in (False, False), periodic:
        for leg in range(4):
            other = neighbour(site, leg, shape, wraps)
            if other is not None and sorted([site, other]) == ends:
                return leg
    return None
