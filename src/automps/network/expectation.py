"""⟨ψ|O|ψ⟩ as a network of transfer matrices, one for each factor of the state."""

from collections.abc import Hashable, Sequence

import numpy as np

from automps.base.arrays import Array
from automps.base.errors import AutompsError, suggestion
from automps.base.limits import number
from automps.blocks.labelled import Labelled
from automps.network.network import PRIME, Network
from automps.network.tree import Group, Tree


class Sandwich:
    """The state above and below an operator, or above and below nothing for its norm.

    A factor of the operator goes with the state's factor that has its first physical index, or
    else its name. An operator of the state's own shape so gives the paper's transfer matrices.
    """

    def __init__(self, state: Network, operator: Network | None) -> None:
        self._state, self._has_operator = state, operator is not None
        self.middles: list[Group] = [[] for _ in state.names]
        self.log_scale = 0.0
        if operator is not None:
            self._place(operator)
        self.tree = Tree([self.leaf(k, unit(array)[0]) for k, array in enumerate(state.arrays)])

    def leaf(self, factor: int, array: Array) -> Group:
        indices = self._state.indices[factor]
        layers = ((array.conj(), "bra"), (array, "ket"))
        outer = [Labelled(layer, self.labels(indices, side)) for layer, side in layers]
        return outer + self.middles[factor]

    def labels(self, indices: Sequence[str], side: str) -> tuple[Hashable, ...]:
        """With no operator between them, bra and ket share their physical indices."""
        shared = () if self._has_operator else self._state.physical
        return tuple(index if index in shared else (side, index) for index in indices)

    def _place(self, operator: Network) -> None:
        state = self._state
        _require_matching(state, operator)
        home = {i: k for k, held in enumerate(state.indices) for i in held if i in state.physical}
        named = {name: k for k, name in enumerate(state.names)}
        ends = {index: ("bra", index) for index in operator.physical}
        ends |= {index + PRIME: ("ket", index) for index in operator.physical}
        for name, held, array in zip(
            operator.names, operator.indices, operator.arrays, strict=True
        ):
            factor = next((home[ends[i][1]] for i in held if i in ends), named.get(name, 0))
            scaled, log_length = unit(array)
            labels = tuple(ends.get(index, ("operator", index)) for index in held)
            self.middles[factor].append(Labelled(scaled, labels))
            self.log_scale += log_length
        sizes = state.sizes
        for index in state.physical:
            if index not in operator.physical:
                identity = Labelled(np.eye(sizes[index]), (("bra", index), ("ket", index)))
                self.middles[home[index]].append(identity)


def unit(array: Array) -> tuple[Array, float]:
    """An array divided by its largest element, and the logarithm of that."""
    largest = float(np.abs(array).max()) or 1.0
    return array / largest, float(np.log(largest))


def log_norm(state: Network) -> float:
    value, log_scale = Sandwich(state, None).tree.value()
    if not value.real > 0:
        return -np.inf
    return float(np.log(value.real) + log_scale) / 2 + sum(unit(a)[1] for a in state.arrays)


def expectation(state: Network, operator: Network) -> complex:
    """⟨O⟩/⟨1⟩"""
    sandwich = Sandwich(state, operator)
    value, log_value = sandwich.tree.value()
    norm, log_scale = Sandwich(state, None).tree.value()
    if not norm.real > 0:
        raise AutompsError("this network is zero, so nothing can be measured in it.")
    log_size = log_value + sandwich.log_scale - log_scale
    return number(value / norm.real, log_size, "the expectation", "Scale the operator down.")


def amplitude(network: Network, states: Sequence[int]) -> complex:
    """One element of the dense array."""
    fixed = dict(zip(network.open_indices, states, strict=True))
    leaves, log_scale = [], 0.0
    for indices, array in zip(network.indices, network.arrays, strict=True):
        part, log_length = unit(
            np.asarray(array[tuple(fixed.get(i, slice(None)) for i in indices)])
        )
        leaves.append([Labelled(np.asarray(part), tuple(i for i in indices if i not in fixed))])
        log_scale += log_length
    value, log_size = Tree(leaves).value()
    return number(value, log_scale + log_size, "the amplitude", "Scale the factors down.")


def _require_matching(state: Network, operator: Network) -> None:
    if not operator.is_operator:
        raise AutompsError(
            f"this network is a state, where an operator is needed. Give an operator both "
            f"α and α{PRIME} for each physical index α."
        )
    ours, theirs = state.sizes, operator.sizes
    for index in operator.physical:
        if index not in state.physical:
            raise AutompsError(
                f'the operator acts on "{index}", which is not a physical index of the state. '
                f"{suggestion(index, state.physical)}"
            )
        if ours[index] != theirs[index]:
            raise AutompsError(
                f'the index "{index}" has size {ours[index]} in the state, '
                f"but size {theirs[index]} in the operator."
            )
