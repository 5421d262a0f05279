"""The space spanned by an automaton's forward vectors α·W(word), by Gaussian elimination.

Weights of 1e-20 and 1e20 may stand side by side, so no threshold can tell zero from rounding.
Instead every number is computed in several copies, all but the first perturbed a little at each
step, and it counts as zero when the copies do not agree on it (stochastic arithmetic).

Source of that test: Vignes, Math. Comput. Simul. 35, 233 (1993).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from automps.automata.automaton import Automaton, Edge
from automps.base.arrays import Array, Indices, real_if_exact
from automps.base.errors import AutompsError

MAX_STATES = 3000
# About a thousand times the machine epsilon, so that the copies do not agree by chance.
_PERTURBATIONS = np.array([[0], [2e-13], [2e-13], [2e-13]])
_COPIES = len(_PERTURBATIONS)


class Symbol(NamedTuple):
    """The edges with one letter name and the same formulas: a sparse matrix, and one of them."""

    example: Edge
    source: Indices
    target: Indices
    number: Array


class Span:
    """A basis in reduced row echelon form. Vectors are arrays [copy, state]."""

    def __init__(self, automaton: Automaton) -> None:
        self.size = len(automaton.states)
        if self.size > MAX_STATES:
            raise AutompsError(
                f"comparing and minimizing take at most {MAX_STATES:,} states in all, and here "
                f"there are {self.size:,}. Minimize the parts before they are combined."
            )
        self.symbols = _symbols(automaton)
        ends = automaton.initial, [(state, weight.number) for state, weight in automaton.final]
        numbers = [real_if_exact(np.array([number for _, number in end])) for end in ends]
        self._dtype = np.result_type(*numbers, *{symbol.number.dtype for symbol in self.symbols})
        self._random = np.random.default_rng(0)
        self.initial, self.final = (
            self._gathered(np.array([state for state, _ in end], np.int64), values)
            for end, values in zip(ends, numbers, strict=True)
        )
        self.pivots: list[int] = []
        self._rows = np.zeros((self.size, _COPIES, self.size), self._dtype)

    def explore(self) -> Iterator[tuple[tuple[Edge, ...], Array]]:
        """Build the basis breadth first, in O(|Σ| n³), yielding each word that adds to it.

        The vector beside a word is its forward vector, less a combination of earlier ones.
        """
        found: list[tuple[tuple[Edge, ...], Array]] = []
        if (first := self._added(self.initial)) is not None:
            found.append(((), first))
        for word, vector in found:  # grows as the span does
            yield word, vector
            for symbol in self.symbols:
                if (new := self._added(self.after(vector, symbol))) is not None:
                    found.append(((*word, symbol.example), new))

    @property
    def basis(self) -> Array:
        """[row, copy, state]: row k is 1 at `pivots[k]` and 0 at the other pivots."""
        return self._rows[: len(self.pivots)]

    def after(self, vector: Array, symbol: Symbol) -> Array:
        live = np.flatnonzero(vector[0, symbol.source])
        terms = vector[:, symbol.source[live]] * symbol.number[live]
        return self._gathered(symbol.target[live], terms)

    def output(self, vector: Array) -> complex:
        """The vector times the final weights."""
        total = self._perturbed(vector * self.final).sum(axis=1, keepdims=True)
        value: complex = _flushed(total)[0, 0].item()
        return value

    def _gathered(self, states: Indices, terms: Array) -> Array:
        vector = np.zeros((_COPIES, self.size), self._dtype)
        if not len(states):
            return vector
        terms = self._perturbed(terms * np.ones((_COPIES, 1)))
        np.add.at(vector.T, states, terms.T)
        vector[:, states] = _flushed(vector[:, states])
        return vector

    def _added(self, vector: Array) -> Array | None:
        """The part of `vector` outside the span, which then joins the basis."""
        if not vector[0].any():
            return None
        shares = vector[:, self.pivots]
        used = np.flatnonzero(shares[0])
        if len(used):
            inside = np.einsum("ck,kcs->cs", self._perturbed(shares[:, used]), self._rows[used])
            vector = _flushed(vector - inside)
            vector[:, self.pivots] = 0
        if not np.isfinite(vector).all():
            raise AutompsError("the weights of this automaton overflow. Rescale them.")
        pivot = int(np.abs(vector[0]).argmax())
        if vector[0, pivot] == 0:
            return None
        vector = vector / vector[:, pivot, None]
        vector[:, pivot] = 1
        rows, columns = np.flatnonzero(self.basis[:, 0, pivot]), np.flatnonzero(vector[0])
        if len(rows):
            block = np.ix_(rows, np.arange(_COPIES), columns)
            shares = self._perturbed(self._rows[rows, :, pivot, None])
            self._rows[block] = _flushed(self._rows[block] - shares * vector[:, columns])
            self._rows[rows, :, pivot] = 0
        self._rows[len(self.pivots)] = vector
        self.pivots.append(pivot)
        return vector

    def _perturbed(self, values: Array) -> Array:
        """Values [..., copy, any], with a relative error in every copy but the first."""
        error = self._random.random(values.shape) - 0.5
        error += np.copysign(0.5, error)
        return np.asarray(values * (1 + error * _PERTURBATIONS))


def _flushed(values: Array) -> Array:
    """Values [..., copy, any], with zero for those on which the copies do not agree."""
    first = values[..., :1, :]
    spread = np.abs(values - first).max(axis=-2, keepdims=True)
    return np.where(np.abs(first) <= spread, 0, values)


def _symbols(automaton: Automaton) -> list[Symbol]:
    keys = {letter: letter.key for letter in automaton.alphabet}
    alike: dict[object, list[Edge]] = {}
    for edge in automaton.edges:
        key = (keys[edge.letter], edge.weight.formulas, edge.weight.below)
        alike.setdefault(key, []).append(edge)
    return [
        Symbol(
            edges[0],
            np.array([edge.source for edge in edges]),
            np.array([edge.target for edge in edges]),
            real_if_exact(np.array([edge.weight.number for edge in edges])),
        )
        for edges in alike.values()
    ]
