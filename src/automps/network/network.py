"""A tensor network of any shape, as data."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array
from automps.base.errors import AutompsError, suggestion

PRIME = "'"


@dataclass(frozen=True, eq=False)
class Network:
    """The product of the factors, summed over every index that is not physical.

    In an operator, a physical index α is the row of a matrix, and α' is its column.
    """

    names: tuple[str, ...]
    indices: tuple[tuple[str, ...], ...]
    arrays: tuple[Array, ...]
    physical: tuple[str, ...]

    @property
    def sizes(self) -> dict[str, int]:
        pairs = zip(self.indices, self.arrays, strict=True)
        return {i: size for held, array in pairs for i, size in zip(held, array.shape, strict=True)}

    @property
    def is_operator(self) -> bool:
        held = {index for indices in self.indices for index in indices}
        return any(index + PRIME in held for index in self.physical)

    @property
    def open_indices(self) -> tuple[str, ...]:
        """The physical indices, and then an operator's primed ones."""
        primed = tuple(index + PRIME for index in self.physical)
        return self.physical + primed if self.is_operator else self.physical


class NetworkWalk(NamedTuple):
    """One term of the sum: the value of each physical index, and of each inner one."""

    states: tuple[int, ...]
    signals: dict[str, int]
    weight: complex


def require_consistent(network: Network) -> None:
    """Refuse a network whose indices do not join up."""
    if not network.names:
        raise AutompsError("a network needs at least one factor.")
    holders: dict[str, dict[str, int]] = defaultdict(dict)
    for name, indices, array in zip(network.names, network.indices, network.arrays, strict=True):
        if array.ndim != len(indices) or not array.size:
            raise AutompsError(
                f'factor "{name}" names {len(indices)} indices ({" ".join(indices)}), but its '
                f"array has shape {array.shape}. Put spaces between the names of indices."
            )
        for index, size in zip(indices, array.shape, strict=True):
            if name in holders[index]:
                raise AutompsError(f'factor "{name}" has the index "{index}" twice.')
            for other, other_size in holders[index].items():
                if size != other_size:
                    raise AutompsError(
                        f'the index "{index}" has size {other_size} on factor "{other}", '
                        f'but size {size} on factor "{name}".'
                    )
            holders[index][name] = size
    _require_ends(network, dict(holders))


def _require_ends(network: Network, holders: dict[str, dict[str, int]]) -> None:
    opened = network.open_indices
    if len(set(opened)) < len(opened):
        raise AutompsError(f"`physical` lists an index twice: {' '.join(network.physical)}.")
    for index in opened:
        if index not in holders:
            raise AutompsError(
                f'no factor has the physical index "{index}". {suggestion(index, holders)}'
            )
        if len(holders[index]) > 1:
            raise AutompsError(
                f'the physical index "{index}" is on the factors {", ".join(holders[index])}. '
                "It must be on just one."
            )
    for index, held in holders.items():
        if len(held) == 1 and index not in opened:
            raise AutompsError(
                f'the index "{index}" of factor "{next(iter(held))}" joins nothing. '
                "Give it to another factor too, or list it in `physical`."
            )
    sizes = network.sizes
    for index in network.physical if network.is_operator else ():
        if sizes[index] != sizes[index + PRIME]:
            raise AutompsError(
                f'"{index}" has size {sizes[index]}, but "{index}{PRIME}" has size '
                f"{sizes[index + PRIME]}. An operator is square on each physical index."
            )


def walks(network: Network) -> Iterator[NetworkWalk]:
    """Every choice of one non-zero element from each factor in which shared indices agree.

    A walk splits at a factor with several indices, and its branches must rejoin on equal values.
    """
    seen: set[str] = set()
    choices: list[tuple[Sequence[str], dict[tuple[int, ...], list[tuple[list[int], complex]]]]] = []
    for indices, array in zip(network.indices, network.arrays, strict=True):
        fixed = [axis for axis, index in enumerate(indices) if index in seen]
        table = defaultdict(list)
        for element in np.argwhere(array).tolist():
            weight = array[tuple(element)].item()
            table[tuple(element[axis] for axis in fixed)].append((element, weight))
        choices.append(([indices[axis] for axis in fixed], table))
        seen.update(indices)

    opened = network.open_indices
    waiting: list[tuple[int, dict[str, int], complex]] = [(0, {}, 1.0)]
    while waiting:
        depth, values, weight = waiting.pop()
        if depth == len(choices):
            states = tuple(values.pop(index) for index in opened)
            yield NetworkWalk(states, values, weight)
            continue
        known, fitting = choices[depth]
        for element, factor in reversed(fitting.get(tuple(values[i] for i in known), ())):
            chosen = dict(zip(network.indices[depth], element, strict=True))
            waiting.append((depth + 1, values | chosen, weight * factor))


def chain_operator(tensors: Sequence[Array], physical: tuple[str, ...]) -> Network:
    """An MPO's tensors [left, bra, ket, right], as an operator on these indices."""
    if len(tensors) != (count := len(physical)):
        raise AutompsError(
            f"the MPO has {len(tensors)} sites, but the state has {count} physical indices."
        )
    # A space cannot come from a user's string of names, so these cannot clash with those.
    cuts = [f"cut {cut % count}" for cut in range(count + 1)]
    indices = tuple((cuts[k], name, name + PRIME, cuts[k + 1]) for k, name in enumerate(physical))
    return Network(tuple(cuts[:-1]), indices, tuple(tensors), physical)
