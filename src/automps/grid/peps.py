"""The projected entangled pair state, as data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from automps.arrays import Array, frozen, real_if_exact
from automps.automata.tiling import neighbour
from automps.chain.labelled import Labelled, contract
from automps.chain.limits import number
from automps.errors import AutompsError
from automps.spaces.lattice import Chain

MAX_DENSE_ELEMENTS = 2**26
LEGS = ("up", "left", "right", "down")
_TORUS = (True, True)


@dataclass(frozen=True, eq=False)
class PEPS:
    """exp(`log_scale`) times the network of `sites`, each [up, left, right, down, basis state].

    The last row's down index is the first row's up index, and so across. On an open edge it has
    size 1.
    """

    grid: Chain
    sites: tuple[Array, ...]
    log_scale: float = 0.0


def from_sites(grid: Chain, sites: Iterable[Array], log_scale: float = 0.0) -> PEPS:
    """With each site's length moved into the scale, so that no product of them overflows."""
    units, log_lengths = normalised(sites)
    return PEPS(grid, tuple(frozen(real_if_exact(site)) for site in units), log_scale + log_lengths)


def normalised(sites: Iterable[Array]) -> tuple[list[Array], float]:
    """Sites of unit length, and the logarithm of the product of their lengths."""
    units, log_scale = [], 0.0
    for site in sites:
        largest = np.abs(site).max() or 1.0
        length = np.linalg.norm(site / largest) or 1.0
        units.append(site / largest / length)
        log_scale += float(np.log(largest) + np.log(length))
    return units, log_scale


def require_no_fermions(grid: Chain) -> None:
    if not isinstance(grid, Chain):
        raise AutompsError(f'a Grid is needed, such as Grid("spin-1/2", (4, 4)), not {grid!r}.')
    for site in grid.sites:
        if site.parity.any():
            raise AutompsError(
                f'fermions on a PEPS or PEPO are not supported, and "{site.name}" sites hold '
                'fermions. Use ansatz = "mps", which follows their signs along the rows.'
            )


def require_fitting(grid: Chain, sites: Sequence[Array]) -> None:
    """Refuse tensors whose sizes do not match the sites or one another."""
    if len(sites) != len(grid):
        rows, columns = grid.shape
        raise AutompsError(
            f"a {rows} × {columns} grid needs {len(grid)} tensors, not {len(sites)}."
        )
    places = [divmod(site, grid.shape[1]) for site in range(len(grid))]
    for place, tensor, site in zip(places, sites, grid.sites, strict=True):
        if tensor.ndim != 5 or tensor.shape[4] != site.dimension or not tensor.size:
            raise AutompsError(
                f"the tensor at {place} has shape {tensor.shape}. It needs five indices, "
                f"[up, left, right, down, basis state], the last of size {site.dimension}."
            )
    for index, (place, tensor) in enumerate(zip(places, sites, strict=True)):
        for leg, size in enumerate(tensor.shape[:4]):
            other = neighbour(index, leg, grid.shape, grid.periodic)
            start = f"the {LEGS[leg]} index of the tensor at {place} has size {size}, but"
            if other is None and size != 1:
                raise AutompsError(f"{start} at an open edge it must have size 1.")
            if other is not None and size != sites[other].shape[3 - leg]:
                raise AutompsError(
                    f"{start} the {LEGS[3 - leg]} index at {places[other]}, which it joins, "
                    f"has size {sites[other].shape[3 - leg]}."
                )


def bond_sizes(grid: Chain, bond: int) -> list[tuple[int, ...]]:
    """The legs of each site when every link of the grid has this bond."""
    return [
        tuple(
            1 if neighbour(site, leg, grid.shape, grid.periodic) is None else bond
            for leg in range(4)
        )
        for site in range(len(grid))
    ]


def opened_shapes(shapes: Sequence[Sequence[int]], shape: tuple[int, int]) -> list[list[int]]:
    """The shapes that `opened` would give."""
    columns, opened = shape[1], []
    for site, legs in enumerate(shapes):
        around, across = shapes[site % columns][0], shapes[site - site % columns][1]
        wires = (around, across, across, around)
        inner = [neighbour(site, leg, shape, (False, False)) is not None for leg in range(4)]
        opened.append([legs[k] * wires[k] if inner[k] else 1 for k in range(4)] + list(legs[4:]))
    return opened


def opened(sites: Sequence[Array], shape: tuple[int, int]) -> list[Array]:
    """The same network with open edges: each link round the back is led through the sites."""
    rows, columns = shape
    sites = list(sites)
    for row in range(rows):
        span = slice(row * columns, (row + 1) * columns)
        sites[span] = _unwrapped(sites[span])
    for column in range(columns):
        turned = [site.transpose(1, 0, 3, 2, 4) for site in sites[column::columns]]
        sites[column::columns] = [site.transpose(1, 0, 3, 2, 4) for site in _unwrapped(turned)]
    return sites


def _unwrapped(row: list[Array]) -> list[Array]:
    wire = row[0].shape[1]
    if wire == 1:
        return row
    if len(row) == 1:
        return [np.einsum("uwwds->uds", row[0])[:, None, None]]
    first, last = row[0].transpose(0, 2, 1, 3, 4), row[-1]
    between = [np.einsum("ulrds,vw->ulvrwds", site, np.eye(wire)) for site in row[1:-1]]
    return [
        first.reshape(len(first), 1, -1, *first.shape[3:]),
        *(site.reshape(len(site), site.shape[1] * wire, -1, *site.shape[5:]) for site in between),
        last.reshape(len(last), -1, 1, *last.shape[3:]),
    ]


def require_small(sizes: Sequence[int]) -> None:
    if prod(sizes) > MAX_DENSE_ELEMENTS:
        raise AutompsError(
            f"the dense form on these {len(sizes)} sites would have more than "
            f"{MAX_DENSE_ELEMENTS:,} elements. Use fewer sites."
        )


def labelled(sites: Sequence[Array], shape: tuple[int, int]) -> list[Labelled]:
    """Each site's last index is labelled by its number."""
    operands = []
    for index, site in enumerate(sites):
        above, before = (neighbour(index, leg, shape, _TORUS) for leg in (0, 1))
        labels = ((above, "down"), (before, "right"), (index, "right"), (index, "down"), index)
        operands.append(Labelled(site, labels))
    return operands


def contracted(sites: Sequence[Array], shape: tuple[int, int], log_scale: float = 0.0) -> Array:
    """The dense array of a network, with one index for each site's last."""
    scale = number(1, log_scale, "the scale", "Call `normalize()` first.")
    whole = contract(labelled(sites, shape), range(len(sites)), "Use fewer sites.")
    return np.asarray(scale * whole)
