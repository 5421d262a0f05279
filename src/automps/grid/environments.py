"""The cached environments of a PEPS site.

          top boundary
    left ──── site ──── right
        bottom boundary

This is the recursion O = L·A·B·R of Crosswhite and Bacon, Phys. Rev. A 78, 012356 (2008), with
rows in place of columns: L and R are the boundaries, and A and B the environments within a row.
Each is built from its neighbour and kept until a site in it is replaced, so a sweep along the rows
costs amortized O(1) contractions for each site.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import TypeVar

import numpy as np

from automps.base.arrays import Array
from automps.grid.boundary import Boundary, absorbed, outer_boundary
from automps.grid.comb import AFTER, BEFORE, IDENTITY, PLAIN, SUM, Edge, Row, restricted
from automps.grid.transfer import (
    Blocks,
    Pair,
    add,
    closed,
    joined,
    mirrored,
    pushed,
    rescaled,
    site_environment,
)
from automps.grid.workers import side_by_side

_T = TypeVar("_T")
# Products of smaller matrices end sooner than threads can hand over the interpreter.
_LEAST_ORDER_FOR_THREADS = 128


@dataclass(frozen=True)
class LocalProblem:
    """H and N at one site, with the part of H that comes from the terms finishing there."""

    hamiltonian: Array
    norm: Array
    finishing: Array


class Environments:
    """Everything around a site, for a state on an open grid and an operator as a comb.

    To measure, finished terms need not be carried on. Ask for `whole` to optimize, which needs
    all of the operator at every site. `pause` is called before each row is absorbed.
    """

    def __init__(
        self,
        kets: Sequence[Array],
        comb: Sequence[Row],
        bond: int,
        *,
        bras: Sequence[Array] | None = None,
        whole: bool = False,
        pause: Callable[[], None] = lambda: None,
        threads: int = 1,
    ) -> None:
        rows, columns = self.shape = len(comb), len(comb[0])
        pairs = [Pair(bra, ket) for bra, ket in zip(bras or kets, kets, strict=True)]
        self._pairs = [pairs[row * columns : (row + 1) * columns] for row in range(rows)]
        self._comb, self._bond, self._whole, self._pause = comb, bond, whole, pause
        order = bond * max(max(ket.shape[:4]) for ket in kets) ** 2
        self._threads = threads if order >= _LEAST_ORDER_FOR_THREADS else 1
        outside = outer_boundary(columns)
        self._tops, self._bottoms = [outside], [outside]
        self._row = -1
        self._lefts: list[tuple[Blocks, float]] = []
        self._rights: list[tuple[Blocks, float]] = []
        self.steps = 0
        self.exact = True

    def replace(self, row: int, column: int, site: Array) -> None:
        """Change a site in both layers, and forget exactly what held the old one."""
        self._pairs[row][column] = Pair(site, site)
        del self._tops[row + 1 :], self._bottoms[len(self._pairs) - row :]
        if row == self._row:
            del self._lefts[column + 1 :], self._rights[len(self._pairs[0]) - column :]
        else:
            self._row = -1

    def narrow(self, bond: int) -> None:
        """Cut the boundaries that are already there to a smaller bond, to see what that changes."""
        self._tops = [boundary.narrowed(bond) for boundary in self._tops]
        self._bottoms = [boundary.narrowed(bond) for boundary in self._bottoms]
        self._bond, self._row = bond, -1

    def at_every_site(self, function: Callable[["Environments", int, int], _T]) -> list[_T]:
        """Row by row. The threads share the two sides' boundaries, and then the rows."""
        rows, columns = self.shape
        side_by_side([partial(self._top, rows - 1), partial(self._bottom, 0)], self._threads)

        def along(row: int) -> list[_T]:
            own = copy(self) if self._threads > 1 else self
            own._row = -1
            return [function(own, row, column) for column in range(columns)]

        found = side_by_side([partial(along, row) for row in range(rows)], self._threads)
        return list(chain.from_iterable(found))

    def measured(self, row: int, column: int) -> tuple[complex, complex, float]:
        """The terms that finish at a site, the norm, and the logarithm of their common scale."""
        left, top, bottom, right, log_scale = self._around(row, column)

        def value(edges: Iterable[Edge]) -> complex:
            carried = pushed(left, top, self._pairs[row][column], edges)
            parts = (closed(m, bottom[down]) * right[to] for (to, down), m in carried.items())
            return complex(sum(part.sum() for part in parts))

        finishing = (edge for edge in self._comb[row][column] if edge.finishes)
        return value(finishing), value([IDENTITY]), log_scale

    def each_term(self, row: int, column: int) -> Iterator[tuple[int, complex]]:
        """The number and value of each term that finishes at a site, of a comb with them apart."""
        edges = [edge for edge in self._comb[row][column] if edge.term >= 0]
        if not edges:
            return
        left, top, bottom, right, _ = self._around(row, column)
        crossed: dict[tuple[int, int, int], Array] = {}  # shared by all the arms on the right

        def value(edge: Edge) -> complex:
            if (key := (edge.left, edge.up, id(edge.matrix))) not in crossed:
                (carried,) = pushed(left, top, self._pairs[row][column], [edge]).values()
                crossed[key] = closed(carried, bottom[edge.down])
            return complex((crossed[key] * right[edge.right]).sum())

        norm = value(IDENTITY)
        for edge in edges:
            yield edge.term, value(edge) / norm if norm.real > 0 else np.nan

    def carrying(self, comb: Sequence[Row], row: int) -> "Environments":
        """For terms that begin in this row or below. They share the boundaries that lack them."""
        self._top(row), self._bottom(row)
        other = copy(self)
        other._comb, other._row = comb, -1
        other._tops, other._bottoms = self._tops[: row + 1], list(self._bottoms)
        return other

    def problem(self, row: int, column: int) -> LocalProblem:
        """The matrices of the eigenproblem at a site, over [(up, left, right, down), state]."""
        left, top, bottom, right, _ = self._around(row, column)
        _, left_bond, right_bond, _, states = self._pairs[row][column].ket.shape
        bottom = mirrored(bottom)
        upper: dict[tuple[int, int], Array] = {}
        lower: dict[tuple[int, int], Array] = {}

        def around(edge: Edge) -> Array:
            if (edge.left, edge.up) not in upper:
                upper[edge.left, edge.up] = joined(left[edge.left], top[edge.up], left_bond)
            if (edge.right, edge.down) not in lower:
                env, block = right[edge.right], bottom[edge.down]
                turned = env.reshape(len(env), right_bond**2, -1).swapaxes(0, 2)
                half = joined(turned.reshape(len(turned), -1), block, right_bond)
                swapped = half.reshape(-1, len(turned), block.shape[3]).swapaxes(1, 2)
                lower[edge.right, edge.down] = swapped.reshape(half.shape)
            return site_environment(upper[edge.left, edge.up], lower[edge.right, edge.down])

        norm = around(IDENTITY)
        edges = [
            edge
            for edge in self._comb[row][column]
            if edge.left in left and edge.up in top and edge.down in bottom and edge.right in right
        ]

        def matrix(chosen: Sequence[Edge]) -> Array:
            holes = np.array([around(edge) for edge in chosen]).reshape(-1, *norm.shape)
            acts = [np.eye(states) if edge.matrix is None else edge.matrix for edge in chosen]
            total = np.tensordot(holes, np.reshape(acts, (-1, states, states)), (0, 0))
            return total.transpose(0, 2, 1, 3).reshape(len(norm) * states, -1)

        finishing = matrix([edge for edge in edges if edge.finishes])
        others = matrix([edge for edge in edges if not edge.finishes])
        return LocalProblem(finishing + others, norm, finishing)

    def _around(self, row: int, column: int) -> tuple[Blocks, Blocks, Blocks, Blocks, float]:
        """Left, top, bottom and right of a site, and the logarithm of their scale."""
        top, bottom = self._top(row), self._bottom(row)
        if row != self._row:
            self._row = row
            self._lefts = [({BEFORE: np.ones((1, 1))}, 0.0)]
            self._rights = [({AFTER: np.ones((1, 1))}, 0.0)]
        columns = len(top.sites)
        while len(self._lefts) <= column:
            self._extend(self._lefts, BEFORE, top, bottom, len(self._lefts) - 1)
        while len(self._rights) < columns - column:
            self._extend(self._rights, AFTER, top, bottom, columns - len(self._rights))
        left, left_log = self._lefts[column]
        right, right_log = self._rights[columns - 1 - column]
        log_scale = left_log + right_log + top.log_scales[column] + bottom.log_scales[column]
        return left, top.sites[column], bottom.sites[column], right, float(log_scale)

    def _extend(
        self, envs: list[tuple[Blocks, float]], side: int, top: Boundary, bottom: Boundary, at: int
    ) -> None:
        above, below, pair = top.sites[at], bottom.sites[at], self._pairs[self._row][at]
        edges = [
            edge
            for edge in self._comb[self._row][at]
            if edge.down in below and (self._whole or edge.up == side)
        ]
        if side == AFTER:
            above, below, pair = mirrored(above), mirrored(below), pair.mirrored()
            edges = [edge.mirrored() for edge in edges]
        last, log_scale = envs[-1]
        extended: Blocks = {}
        for (onward, down), carried in pushed(last, above, pair, edges).items():
            add(extended, onward, closed(carried, below[down]))
        extended, step = rescaled(extended, side)
        envs.append((extended, log_scale + step))
        self.steps += 1

    def _top(self, row: int) -> Boundary:
        while (at := len(self._tops) - 1) < row:
            edges = self._comb[at]
            if not self._whole:
                edges = restricted(edges, lambda edge: not edge.finishes and edge.up != SUM)
            self._absorb(self._tops, self._pairs[at], edges)
        return self._tops[row]

    def _bottom(self, row: int) -> Boundary:
        rows = len(self._pairs)
        while (at := rows - len(self._bottoms)) > row:
            edges: Row = [PLAIN] * len(self._pairs[at])
            if self._whole:
                edges = [[edge.flipped() for edge in site] for site in self._comb[at]]
            self._absorb(self._bottoms, [pair.flipped() for pair in self._pairs[at]], edges)
        return self._bottoms[rows - 1 - row]

    def _absorb(self, boundaries: list[Boundary], pairs: Sequence[Pair], edges: Row) -> None:
        self._pause()
        boundaries.append(absorbed(boundaries[-1], pairs, edges, self._bond))
        self.steps += len(pairs)
        if not boundaries[-1].exact:
            self.exact = False
