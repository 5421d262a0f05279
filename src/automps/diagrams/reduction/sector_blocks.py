"""An operator's graph as dense blocks over orthonormal one-site operators, and back."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from automps.base.arrays import Array, Indices, distinct, offsets, places_within
from automps.diagrams.reduction._sweep import ROUNDING
from automps.diagrams.reduction.graph import Graph, Swept
from automps.spaces.lattice import Chain

START, FINISHED = 0, 1

# One site, by (left sector, right sector): [left channel, op, right channel]. The identities along
# the start and finished channels are left out. Between equal charges, op 0 is the identity.
Blocks = dict[tuple[int, int], Array]


class _Ops(NamedTuple):
    """Some ops, and the matrices that take their coefficients to orthonormal ones and back."""

    ops: Indices
    forth: Array
    back: Array


class Sectors:
    """The start channel, the finished channel, and then the other channels of each charge."""

    def __init__(self, swept: Swept, chain: Chain) -> None:
        self._graph, self._chain = swept.graph, chain
        basis = self._graph.basis
        self._op_charges, self._symmetry, charges = basis.charges, basis.symmetry, swept.charges
        if (sums := _definite_sums(self._graph, basis.diagonals)) is not None:
            # An undeclared Sz or N shows as a definite sum of bra − ket, and makes blocks smaller.
            self._op_charges = np.column_stack([basis.charges, basis.diagonals])
            self._symmetry = basis.symmetry.with_charge(0)
            charges = np.column_stack([charges, sums])
        sector = np.zeros(len(charges), np.int64)
        for column in charges.T:
            values, rank = np.unique(column, return_inverse=True)
            _, sector = distinct(sector * len(values) + rank)
        _, examples = np.unique(sector, return_index=True)
        self._charges = charges[[0, -1, *examples]]
        self._totals: list[list[int]] = self._charges.tolist()
        self._sector = np.where(swept.started, 2 + sector, START)
        self._sector[self._graph.finished] = FINISHED
        self._known: dict[tuple[int, int, int], _Ops] = {}

    def same_charge(self, first: int, second: int) -> bool:
        return self._totals[first] == self._totals[second]

    def _ops(self, site: int, left: int, right: int) -> _Ops:
        key = (int(self._chain._first_alike[site]), left, right)
        if key not in self._known:
            basis = self._graph.basis
            reached = self._symmetry.wrapped(self._charges[left] + self._op_charges)
            fits = (basis.site == key[0]) & (reached == self._charges[right]).all(axis=1)
            ops, owner = np.flatnonzero(fits), np.repeat(np.arange(len(fits)), np.diff(basis.first))
            places, row = distinct(basis.places[fits[owner]])
            vectors = np.zeros((len(places), len(ops)))
            vectors[row, np.searchsorted(ops, owner[fits[owner]])] = basis.value[fits[owner]]
            forth = np.linalg.qr(vectors).R / math.sqrt(self._chain.sites[site].dimension)
            forth *= np.sign(forth.diagonal())[:, None]
            forth[np.triu(np.abs(forth) < ROUNDING, 1)] = 0  # a traceless op has no trace at all
            self._known[key] = _Ops(ops, forth, np.linalg.inv(forth))
        return self._known[key]

    def blocks(self) -> list[Blocks]:
        graph, sector, count = self._graph, self._sector, len(self._charges)
        cut, value = graph.cut_of_node, graph.value
        groups, group = distinct(cut * count + sector)
        sizes, place = np.bincount(group), places_within(group)

        pair = group[graph.source] * len(groups) + group[graph.target]
        order = np.argsort(pair, kind="stable")
        sites: list[Blocks] = [{} for _ in range(graph.length)]
        for edges in np.split(order, np.flatnonzero(np.diff(pair[order])) + 1):
            source, target = graph.source[edges], graph.target[edges]
            site, left, right = int(cut[source[0]]), int(sector[source[0]]), int(sector[target[0]])
            if left == right <= FINISHED:
                continue
            ops, forth, _ = self._ops(site, left, right)
            shape = sizes[group[source[0]]], len(ops), sizes[group[target[0]]]
            block, op = np.zeros(shape, value.dtype), np.searchsorted(ops, graph.op[edges])
            block[place[source], op, place[target]] = value[edges]
            sites[site][left, right] = forth @ block
        return sites

    def swept(self, sites: list[Blocks]) -> Swept:
        """The blocks as a graph, with start and finished nodes wherever a walk uses them."""
        sites = [{key: block for key, block in site.items() if block.any()} for site in sites]
        sizes: list[dict[int, int]] = [{} for _ in range(len(sites) + 1)]
        for site, blocks in enumerate(sites):
            for (left, right), block in blocks.items():
                sizes[site][left], _, sizes[site + 1][right] = block.shape
        for end, order in ((START, sizes[::-1]), (FINISHED, sizes)):
            for size, following in pairwise(order):
                if end in size:
                    following[end] = 1
        counts = [count for size in sizes for count in size.values()]
        starts = iter(offsets(np.array(counts)).tolist())
        first = [{sector: next(starts) for sector in size} for size in sizes]

        edges: list[tuple[ArrayLike, ...]] = []
        for site, blocks in enumerate(sites):
            for end in (START, FINISHED):
                if end in first[site] and end in first[site + 1]:
                    identity = self._ops(site, end, end).ops[:1]
                    edges.append(([first[site][end]], [first[site + 1][end]], identity, [1.0]))
            for (left, right), block in blocks.items():
                ops, _, back = self._ops(site, left, right)
                values = (back @ block).transpose(0, 2, 1)
                a, b, op = np.nonzero(values)
                nodes = first[site][left] + a, first[site + 1][right] + b
                edges.append((*nodes, ops[op], values[a, b, op]))
        source, target, op, value = (np.concatenate(column) for column in zip(*edges, strict=True))
        sector = np.repeat([sector for size in sizes for sector in size], counts)
        cuts = offsets(np.array([sum(size.values()) for size in sizes]))
        basis, finished, exponent = self._graph.basis, sector == FINISHED, self._graph.exponent
        graph = Graph(basis, source, target, op, value, np.abs(value), cuts, finished, exponent)
        return Swept(graph, self._charges[sector, : len(basis.symmetry)], sector != START)


def _definite_sums(graph: Graph, of_op: Indices) -> Indices | None:
    """For each node, the sum of `of_op` along the walks that reach it, if they all agree."""
    step, sums = of_op[graph.op], np.zeros(graph.cuts[-1], np.int64)
    for a, b in pairwise(np.searchsorted(graph.target, graph.cuts[1:]).tolist()):
        sums[graph.target[a:b]] = sums[graph.source[a:b]] + step[a:b]
    return sums if np.array_equal(sums[graph.target], sums[graph.source] + step) else None
