"""A sum of local terms along an infinite chain, as one period of its diagram."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from automps.automata.algebra.trim import reached
from automps.automata.letter import Letter
from automps.base.arrays import Array, Indices, places_within, real_if_exact
from automps.base.errors import AutompsError
from automps.diagrams.reduction.sums import settled_sums
from automps.spaces.infinite import MAX_CELL

OUTSIDE = -1


@dataclass(frozen=True, eq=False)
class Cycle:
    """Edges across `length` sites, after which the first cut comes again. Parallel edges add.

    Nodes are those inside a term, and are numbered through all cuts. A term begins with an edge
    from OUTSIDE and ends with one to OUTSIDE. `cut` and `charges` say where each node lies and what
    it carries. `symbol` numbers a letter or an op, as the owner of the cycle chooses.
    """

    length: int
    site: Indices
    source: Indices
    target: Indices
    symbol: Indices
    value: Array
    cut: Indices
    charges: Indices

    @classmethod
    def uncharged(cls, length: int, edges: Sequence[Sequence[Any]], cut: Indices) -> Self:
        """From batches of (site, source, target, symbol, value), in which a number is repeated."""
        empty = [np.zeros(0, np.int64)] * 5
        batches = [empty, *(np.broadcast_arrays(*map(np.atleast_1d, batch)) for batch in edges)]
        site, source, target, symbol, value = map(np.concatenate, zip(*batches, strict=True))
        none = np.zeros((len(cut), 0), np.int64)
        return cls(length, site, source, target, symbol, real_if_exact(value), cut, none)

    @property
    def is_inner(self) -> Array:
        """Which edges neither begin a term nor end one."""
        inner: Array = (self.source != OUTSIDE) & (self.target != OUTSIDE)
        return inner

    @property
    def widths(self) -> Indices:
        return np.bincount(self.cut, minlength=self.length)

    def where(self, kept: Array) -> Self:
        """Some of the edges, in any order and any number of times."""
        fields = "site", "source", "target", "symbol", "value"
        return replace(self, **{name: getattr(self, name)[kept] for name in fields})

    def on(self, nodes: Array) -> Self:
        """Only the nodes that are marked, and the edges that touch no other."""
        allowed, number = np.append(nodes, True), np.append(np.cumsum(nodes) - 1, OUTSIDE)
        kept = self.where(allowed[self.source] & allowed[self.target])
        return replace(
            kept,
            source=number[kept.source],
            target=number[kept.target],
            cut=self.cut[nodes],
            charges=self.charges[nodes],
        )

    def mirrored(self) -> Self:
        """The same walks read backwards."""
        return replace(
            self,
            site=self.length - 1 - self.site,
            source=self.target,
            target=self.source,
            cut=-self.cut % self.length,
        )

    def is_reached(self) -> Array:
        """For each node, whether a term leads to it."""
        following: dict[int, list[int]] = {}
        for source, target in zip(self.source.tolist(), self.target.tolist(), strict=True):
            following.setdefault(source, []).append(target)
        return np.isin(np.arange(len(self.cut)), list(reached([OUTSIDE], following)))

    def reach(self) -> int:
        """A length of term such that every node lies on one that is no longer."""
        depths = []
        for walks in self, self.mirrored():
            depth, front = np.zeros(len(self.cut) + 1, np.int64), np.array([OUTSIDE])
            while len(front := walks.target[np.isin(walks.source, front)]):
                front = np.unique(front[(front != OUTSIDE) & (depth[front] == 0)])
                depth[front] = depth.max() + 1
            depths.append(depth)
        return int(np.add(*depths).max(initial=1))

    def tidied(self) -> Self:
        """With parallel edges added, and without the nodes that no whole term passes."""
        keys = np.column_stack([self.site, self.source, self.target, self.symbol])
        _, first, group = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        value = real_if_exact(settled_sums(self.value, group.ravel(), len(first)))
        summed = replace(self.where(first), value=value).where(value != 0)
        return summed.on(summed.is_reached() & summed.mirrored().is_reached())

    def repeated(self, length: int) -> Self:
        """The same terms, over a multiple of the period."""
        times, nodes = length // self.length, len(self.cut)
        turn = np.repeat(np.arange(times), len(self.site))
        edges = self.where(np.tile(np.arange(len(self.site)), times))
        next_turn = (turn + (edges.site == self.length - 1)) % times
        return replace(
            edges,
            length=length,
            site=edges.site + turn * self.length,
            source=_shifted(edges.source, turn * nodes),
            target=_shifted(edges.target, next_turn * nodes),
            cut=(self.cut + self.length * np.arange(times)[:, None]).ravel(),
            charges=np.tile(self.charges, (times, 1)),
        )

    def channels(self) -> tuple[Indices, Indices, Indices]:
        """Each edge's ends and each node, numbered within their cuts.

        Channel 0 has not started, and the last one is finished.
        """
        place = np.append(places_within(self.cut) + 1, 0)
        finished = self.widths[(self.site + 1) % self.length] + 1
        target = np.where(self.target == OUTSIDE, finished, place[self.target])
        return place[self.source], target, place[:-1]


def cycle_sum(parts: Sequence[Cycle]) -> Cycle:
    """Over one set of symbols, and with the least period that they share."""
    length = math.lcm(*(part.length for part in parts))
    if length > MAX_CELL:
        raise AutompsError(
            f"these terms repeat only after {length:,} sites, and the limit is {MAX_CELL:,}."
        )
    moved, nodes = [], 0
    for part in (part.repeated(length) for part in parts):
        ends = _shifted(part.source, nodes), _shifted(part.target, nodes)
        moved.append((part.site, *ends, part.symbol, part.value, part.cut, part.charges))
        nodes += len(part.cut)
    return Cycle(length, *map(np.concatenate, zip(*moved, strict=True)))


Lettered = tuple[Cycle, Sequence[Letter]]
"""A cycle, and the letter of each symbol."""


def lettered_sum(parts: Sequence[tuple[complex, Lettered]]) -> Lettered:
    alphabet: dict[Letter, int] = {}
    cycles = []
    for factor, (cycle, letters) in parts:
        renamed = [alphabet.setdefault(letter, len(alphabet)) for letter in letters]
        value = np.where(cycle.source == OUTSIDE, factor, 1) * cycle.value
        cycles.append(replace(cycle, symbol=np.array(renamed, np.int64)[cycle.symbol], value=value))
    return cycle_sum(cycles), list(alphabet)


def _shifted(nodes: Indices, step: Indices | int) -> Indices:
    return np.where(nodes == OUTSIDE, OUTSIDE, nodes + step)
