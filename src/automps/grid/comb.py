"""A sum of terms as a comb, the form in which the environments carry it.

Each term is anchored in the column of its first factor. It passes down that column on a channel
of its own, and in each row reaches left and right with an arm to its other factors:

         A ─ A ─ ● ─ B ─ C        Every other site holds the identity. So a boundary
                 │                needs one set of tensors for the columns before the
             D ─ ○                anchor and one for those after, whatever the term.

A horizontal signal is positive before the anchor and negative after it, and ±1 means no arm.
A vertical signal names the block of the boundary that the site meets on that side.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array
from automps.grid.terms import Terms

BEFORE, AFTER = 1, -1
NORM, SUM = 0, 2  # in the anchor's column: no term on that side, or one whole term
_FIRST_CHANNEL = 3  # and on from here, a term that the row cuts in two


class Edge(NamedTuple):
    """One element of the operator at a site. The identity has no matrix, and costs nothing."""

    up: int
    left: int
    right: int
    down: int
    matrix: Array | None = None
    term: int = -1  # the one that finishes here, where terms are kept apart

    @property
    def anchors(self) -> bool:
        return self.left > 0 > self.right

    @property
    def finishes(self) -> bool:
        """Whether a term's last row is this one, and its anchor this column."""
        return self.anchors and self.down == NORM and self.up != SUM

    def mirrored(self) -> "Edge":
        return Edge(self.up, self.right, self.left, self.down, self.matrix)

    def flipped(self) -> "Edge":
        return Edge(self.down, self.left, self.right, self.up, self.matrix)


Row = Sequence[Sequence[Edge]]

PLAIN = (
    Edge(BEFORE, BEFORE, BEFORE, BEFORE),
    Edge(AFTER, AFTER, AFTER, AFTER),
    Edge(NORM, BEFORE, AFTER, SUM),
)
IDENTITY = Edge(NORM, BEFORE, AFTER, NORM)
_FINISHED = Edge(SUM, BEFORE, AFTER, NORM)


def facing(signal: int) -> int:
    """What a boundary holds if the boundary that faces it holds `signal`."""
    return {NORM: SUM, SUM: NORM}.get(signal, signal)


def comb(terms: Terms, shape: tuple[int, int], *, apart: bool = False) -> list[Row]:
    """The edges at each [row][column]. Terms that begin alike share their channels.

    With `apart`, each term has a last edge of its own, which lacks its weight.
    """
    rows, columns = shape
    names: dict[Hashable, int] = {}
    shared: dict[int, dict[tuple[int, ...], Array | None]] = defaultdict(dict)
    last: dict[int, dict[tuple[int, ...], Array]] = defaultdict(dict)
    tagged: dict[int, list[Edge]] = defaultdict(list)

    def number(key: Hashable) -> int:
        return names.setdefault(key, _FIRST_CHANNEL + len(names))

    def arm(held: dict[int, int], anchor: int, side: int) -> int:
        """Lay an arm from its tip to the anchor, and return the signal that arrives there."""
        signal = side
        for site in range((min if side == BEFORE else max)([anchor, *held]), anchor, side):
            onward = side * number((signal, held.get(site)))
            left, right = (signal, onward)[::side]
            matrix = terms.matrices[held[site]] if site in held else None
            shared[site][side, left, right, side] = matrix
            signal = onward
        return signal

    for term, (weight, factors) in enumerate(terms.products):
        by_row = {row: dict(part) for row, part in groupby(factors, lambda f: f[0] // columns)}
        column, up = factors[0][0] % columns, NORM
        for row in range(min(by_row), max(by_row) + 1):
            anchor, held = row * columns + column, by_row.get(row, {})
            left, right = arm(held, anchor, BEFORE), arm(held, anchor, AFTER)
            matrix = terms.matrices[held[anchor]] if anchor in held else None
            if row < max(by_row):
                down = number((up, left, right, held.get(anchor)))
                shared[anchor][up, left, right, down] = matrix
                up = down
            elif apart:
                tagged[anchor].append(Edge(up, left, right, NORM, matrix, term))
            else:
                part = weight * (np.eye(terms.dimensions[anchor]) if matrix is None else matrix)
                key = (up, left, right, NORM)
                last[anchor][key] = last[anchor].get(key, 0) + part

    def edges(site: int) -> list[Edge]:
        listed = (shared[site] | last[site]).items()
        own = [Edge(up, left, right, down, m) for (up, left, right, down), m in listed]
        return [*PLAIN, _FINISHED, *own, *tagged[site]]

    return [[edges(row * columns + column) for column in range(columns)] for row in range(rows)]


def restricted(row: Row, wanted: Callable[[Edge], bool]) -> Row:
    """The row with only the wanted edges at the anchors, and the arms that lead to those."""
    kept = [[edge for edge in edges if edge.anchors and wanted(edge)] for edges in row]
    for side in (BEFORE, AFTER):
        needed = {side}
        for edges, chosen in list(zip(row, kept, strict=True))[::-side]:
            chosen += [e for e in edges if e.up == side and (e.left, e.right)[side > 0] in needed]
            needed = {side, *((edge.right, edge.left)[side > 0] for edge in chosen)}
    return kept
