"""A diagram as numeric arrays: the input and output of the reduction's sweeps."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from automps.base.arrays import Array, Indices, distinct, offsets, ranges, real_if_exact
from automps.base.errors import AutompsError
from automps.diagrams.edge_list import EdgeList
from automps.diagrams.reduction._sweep import most_marks, sweep
from automps.diagrams.reduction.basis import NO_LETTER, Basis, Elements, Kind, local_basis
from automps.spaces.lattice import Chain

Total = tuple[int, ...]

_FIELDS = ("source", "target", "op", "value", "size")


@dataclass(frozen=True, eq=False)
class Graph:
    """2^`exponent` times the sum over walks, whose edges each carry a multiple of one op.

    Nodes are numbered through all cuts: cut k has those from `cuts[k]` to `cuts[k + 1]`. Unless
    it is trace-closed, the first cut has one node and so has the last. `size` is the largest
    number that went into each value. `finished` marks nodes that only the identity follows.
    """

    basis: Basis
    source: Indices
    target: Indices
    op: Indices
    value: Array
    size: Array
    cuts: Indices
    finished: Array
    exponent: int = 0

    @property
    def length(self) -> int:
        return len(self.cuts) - 2

    @property
    def cut_of_node(self) -> Indices:
        return np.repeat(np.arange(len(self.cuts) - 1), np.diff(self.cuts))

    def edge_order(self) -> Indices:
        """The edges by source, then target, then op."""
        widest, ops = int(np.diff(self.cuts).max()), len(self.basis.charges)
        if int(self.cuts[-1]) * (widest + 1) * ops >= 2**63:
            return np.lexsort((self.op, self.target, self.source))
        key = self.source * widest  # a source's targets all lie in one cut
        key += self.target
        key *= ops
        key += self.op
        return np.argsort(key, kind="stable")

    def most_mixed_steps(self) -> int:
        """The most steps of one walk that each hold several ops on one diagonal."""
        diagonals = self.basis.diagonals
        by_diagonal = replace(self, op=np.argsort(np.argsort(diagonals))[self.op])
        order = by_diagonal.edge_order()
        source, target, op = self.source[order], self.target[order], self.op[order]
        mixed = (np.diff(source) == 0) & (np.diff(target) == 0) & (np.diff(op) != 0)
        mixed &= np.diff(diagonals[op]) == 0
        return most_marks(source, target, np.append(mixed, False).view("u1"), self.cuts[-1])

    def mirrored(self, finished: Array | None = None) -> Self:
        """The same walks read backwards. `finished` marks nodes by their present numbers."""
        nodes = self.cuts[-1]
        return replace(
            self,
            source=nodes - 1 - self.target,
            target=nodes - 1 - self.source,
            cuts=nodes - self.cuts[::-1],
            finished=only_last(nodes) if finished is None else finished[::-1].copy(),
        )


class Swept(NamedTuple):
    """A graph whose operators left of each cut are independent, and what its nodes carry."""

    graph: Graph
    charges: Indices
    started: Array


def only_last(nodes: int) -> Array:
    marks: Array = np.arange(nodes) == nodes - 1
    return marks


def graph_of(
    edges: EdgeList,
    chain: Chain,
    elements: Callable[[int, int], Elements],
    kind: Kind,
    *,
    named: bool = False,
) -> Graph:
    """`edges` with their letters written as ops. `elements` takes (site, letter).

    With `named`, the operators that the sites have names for are preferred as ops.
    """
    site, source, target, widths = edges.site, edges.source, edges.target, edges.widths
    weight = edges.weight
    with np.errstate(over="ignore", invalid="ignore"):
        if edges.closure == "open":
            weight = weight.astype(np.result_type(weight, edges.initial, edges.final, float))
            first, last = site == 0, site == len(chain) - 1
            weight[first] *= edges.initial[source[first]]
            weight[last] *= edges.final[target[last]]
            source, target = np.where(first, 0, source), np.where(last, 0, target)
            widths = np.concatenate([[1], widths[1:-1], [1]])
        basis, edge, op, amount = _expand(site, edges.letter, chain, elements, kind, named)
        value = weight[edge] * amount
    size = np.abs(value)
    if not np.isfinite(size).all():
        place = site[edge[np.argmin(np.isfinite(size))]]
        raise AutompsError(f"a weight on site {place} is not finite, or too large to store.")
    cuts = offsets(widths)
    source, target = (cuts[site] + source)[edge], (cuts[site + 1] + target)[edge]
    return Graph(basis, source, target, op, value, size, cuts, only_last(cuts[-1]))


def _expand(
    site: Indices,
    letter: Indices,
    chain: Chain,
    elements: Callable[[int, int], Elements],
    kind: Kind,
    named: bool,
) -> tuple[Basis, Indices, Indices, Array]:
    """The basis, and a row (edge, op, amount) for each op in each edge's letter."""
    count = int(letter.max(initial=0)) + 1
    keys, placed = distinct(chain._first_alike[site] * count + letter)
    letters: dict[int, list[tuple[int, Elements]]] = {}
    for number, key in enumerate(keys.tolist()):
        letters.setdefault(key // count, []).append((number, elements(*divmod(key, count))))
    for position, listed in letters.items() if named else ():
        matrices = chain.sites[position].operators.values()
        listed[:0] = [(NO_LETTER, Elements.of(matrix)) for matrix in matrices]
    basis, shares = local_basis(chain, letters, kind)
    shares.sort(key=lambda share: share.letter)
    counts = np.bincount(np.array([s.letter for s in shares], np.int64), minlength=len(keys))
    edge, share = ranges(offsets(counts)[placed], counts[placed])
    ops = np.array([s.op for s in shares], np.int64)
    return basis, edge, ops[share], np.array([s.amount for s in shares])[share]


def independent_from_right(graph: Graph, *, regauge: bool = False) -> dict[Total, Graph]:
    """The parts of each total charge that are not zero, each with independent right operators.

    With `regauge`, even nodes that are independent already are replaced by as many products of ops.
    """
    mirrored = graph.mirrored()
    edges, channels, charges, cuts = sweep(mirrored, graph.basis, mirrored.finished, regauge)
    parts = {}
    end = cuts[-2]
    for channel in range(end, cuts[-1]):
        alone = cuts[-1] == end + 1
        kept = edges if alone else edges[(edges["target"] < end) | (edges["target"] == channel)]
        source, target, op, value, size = (kept[field] for field in _FIELDS)
        bounds, exponent = np.minimum(cuts, end + 1), int(channels["exponent"][channel])
        target = target if alone else np.minimum(target, end)
        part = Graph(graph.basis, source, target, op, value, size, bounds, only_last(0), exponent)
        parts[tuple(charges[channel].tolist())] = part.mirrored(channels["started"][: end + 1] == 0)
    return parts


def independent_from_left(graph: Graph) -> Swept | None:
    """A part from `independent_from_right` at its least size, or None if it is zero."""
    edges, channels, charges, cuts = sweep(graph, graph.basis, graph.finished, regauge=False)
    if cuts[-1] == cuts[-2]:
        return None
    source, target, op, value, size = (edges[field] for field in _FIELDS)
    finished, exponent = channels["finished"] == 1, int(channels["exponent"][-1])
    shift = np.where(finished, channels["exponent"] - exponent, 0)
    factor = np.ldexp(1.0, shift[target] - shift[source])
    value = real_if_exact(value)
    value *= factor
    least = Graph(graph.basis, source, target, op, value, size * factor, cuts, finished, exponent)
    return Swept(least, charges, channels["started"] == 1)
