"""States on an infinite chain from what users write: patterns, automata and tensors."""

from collections.abc import Sequence
from contextlib import suppress
from functools import reduce
from operator import add

import numpy as np

from automps.api.automaton import Automaton
from automps.api.expression import Expression
from automps.api.uniform_operators import long_diagram
from automps.automata.algebra.span import MAX_STATES
from automps.base.arrays import Array, offsets, real_if_exact
from automps.base.errors import AutompsError, located
from automps.base.limits import require_memory
from automps.diagrams.diagram import Diagram
from automps.diagrams.uniform.bulk import bulk_of
from automps.diagrams.uniform.least import components
from automps.environments.uniform_form import canonical
from automps.environments.uniform_spectrum import correlation_length, distance
from automps.mps.uniform_arrays import charged_tensors
from automps.mps.uniform_mps import UniformMPS
from automps.spaces.infinite import InfiniteChain
from automps.spaces.lattice import Chain

_LENGTHS_TRIED = 64
_SAME, _ENDLESS = 1e-9, 1e8

Grown = tuple[UniformMPS, float]
"""A state, and the logarithm of the factor by which each site multiplies its norm."""


def state_of(expression: Expression, line: InfiniteChain) -> Grown:
    """The bulk of a long chain, where only the words that grow fastest are left."""
    parts = [factor * part for factor, part in expression._parts]
    with expression._located():
        if all(isinstance(part, Automaton) for part in parts):
            whole = reduce(add, (Automaton._wrap(part._core) for part in parts))  # type: ignore[attr-defined]
            parts = [whole.minimize() if len(whole._core.states) <= MAX_STATES else whole]
        elif len(parts) > 1:
            raise AutompsError("on an infinite chain, only patterns and automata add as states.")
        ((_, part),) = parts[0]._parts
        for more in range(_LENGTHS_TRIED):
            diagram, period = long_diagram(part, line, more)
            if all(len(layer.source) for layer in diagram.layers):
                bulk = bulk_of(diagram, period)
                return state_from_arrays(line, _arrays(diagram, bulk, line.stretch(len(bulk))))
        raise _zero()


def state_from_arrays(line: InfiniteChain, arrays: Sequence[Array]) -> Grown:
    """From a cell's arrays [left, basis state, right]. A sum of several vacua is refused."""
    found: list[tuple[UniformMPS, float, AutompsError | None]] = []
    for part in _loops(arrays):
        with suppress(AutompsError):  # its words cancel
            try:
                found.append((*canonical_state(line, part), None))
            except AutompsError as fault:  # a mixture of charges is harmless if it dies out
                found.append((*canonical_state(line.conserving([]), part), fault))
    if not found:
        raise _zero()
    state, growth, mixture = max(found, key=lambda each: each[1])
    rivals = (other for other, own, _ in found if other is not state and own > growth - _SAME)
    if correlation_length(state) > _ENDLESS or any(distance(state, b) > _SAME for b in rivals):
        raise AutompsError(
            "this state is a sum of several vacua, whose shares would depend on the ends of the "
            'chain. Write one of them, as "|0>*" in place of "|0>* + |1>*".'
        )
    if mixture:
        raise mixture
    return state, growth


def canonical_state(line: InfiniteChain, arrays: Sequence[Array]) -> Grown:
    """Under S it is an ordinary state that conserves Sz."""
    chain = line.conserving(list(line.conserved)).stretch(line.period)
    return canonical(chain, charged_tensors(chain, arrays))


def _arrays(diagram: Diagram, bulk: range, chain: Chain) -> list[Array]:
    widths, arrays = diagram.widths[bulk.start : bulk.stop + 1], []
    require_memory(16 * sum(w * w for w in widths) * chain._largest_dimension, "this state")
    for site, (layer, space) in enumerate(
        zip(diagram.layers[bulk.start :], chain.sites, strict=False)
    ):
        array = np.zeros((widths[site], widths[site + 1], space.dimension), complex)
        for symbol in np.unique(layer.letter).tolist():
            if (letter := diagram.alphabet[symbol]).ket is None:
                raise AutompsError(
                    f'"{letter}" is an operator, but a state is made of kets such as |0>.'
                )
            with located(f"site {site}"):
                ket, own = letter.matrix(space)[:, 0], layer.letter == symbol
            np.add.at(
                array, (layer.source[own], layer.target[own]), np.outer(layer.weight[own], ket)
            )
        arrays.append(real_if_exact(array.swapaxes(1, 2)))
    return arrays


def _loops(arrays: Sequence[Array]) -> list[list[Array]]:
    """The arrays of each set of indices that all lead to each other."""
    first = offsets(np.array(list(map(len, arrays))))
    ends = [
        np.argwhere(array.any(axis=1)) + first[[site, (site + 1) % len(arrays)]]
        for site, array in enumerate(arrays)
    ]
    source, target = np.concatenate(ends).T
    label = components(source, target, first[-1], "strong")
    parts = []
    for one in np.unique(label[source][label[source] == label[target]]):
        cuts = np.split(label == one, first[1:-1])
        pairs = zip(arrays, cuts, cuts[1:] + cuts[:1], strict=True)
        parts.append([array[rows][:, :, columns] for array, rows, columns in pairs])
    return parts


def _zero() -> AutompsError:
    return AutompsError(
        "this state is zero on an infinite chain: its words have a greatest length, or they "
        'cancel. Repeat a part with a star, as in "(|0> |1>)*".'
    )
