"""A whole diagram's edges in one set of arrays, so that work on them needs no loop over sites."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from automps.automata.letter import Letter
from automps.base.arrays import Array, Indices, offsets
from automps.diagrams.diagram import Closure, Diagram, Layer


@dataclass(frozen=True, eq=False)
class EdgeList:
    """As a `Diagram`, with each edge's site beside it. Edges come in any order."""

    site: Indices
    source: Indices
    target: Indices
    letter: Indices
    weight: Array
    widths: Indices
    initial: Array
    final: Array
    closure: Closure = "open"

    @classmethod
    def of(cls, diagram: Diagram) -> Self:
        layers = diagram.layers
        return cls(
            np.repeat(np.arange(len(layers)), [len(layer.source) for layer in layers]),
            np.concatenate([layer.source for layer in layers]).astype(np.int64, copy=False),
            np.concatenate([layer.target for layer in layers]).astype(np.int64, copy=False),
            np.concatenate([layer.letter for layer in layers]).astype(np.int64, copy=False),
            np.concatenate([layer.weight for layer in layers]),
            np.array(diagram.widths, np.int64),
            diagram.initial,
            diagram.final,
            diagram.closure,
        )

    def diagram(self, alphabet: Sequence[Letter]) -> Diagram:
        order = np.argsort(self.site, kind="stable")
        source, target = self.source[order], self.target[order]
        letter, weight = self.letter[order], self.weight[order]
        bounds = offsets(np.bincount(self.site, minlength=len(self.widths) - 1)).tolist()
        layers = tuple(
            Layer(source[a:b], target[a:b], letter[a:b], weight[a:b]) for a, b in pairwise(bounds)
        )
        widths = tuple(self.widths.tolist())
        return Diagram(tuple(alphabet), layers, widths, self.initial, self.final, self.closure)

    def times(self, factor: complex) -> Self:
        with np.errstate(over="ignore", invalid="ignore"):
            return replace(self, weight=np.where(self.site == 0, factor, 1) * self.weight)

    def opened(self) -> "EdgeList":
        """The same sum without the trace: a copy of the diagram for each node to return to."""
        if self.closure == "open":
            return self
        ends = np.eye(self.widths[0])
        return side_by_side(
            [replace(self, initial=end, final=end, closure="open") for end in ends]
            or [replace(self, initial=np.zeros(0), final=np.zeros(0), closure="open")]
        )


def side_by_side(parts: Sequence[EdgeList]) -> EdgeList:
    """The sum of diagrams over one alphabet. It is trace-closed only if they all are."""
    if len(parts) == 1:
        return parts[0]
    if any(part.closure == "open" for part in parts):
        parts = [part.opened() for part in parts]
    above = offsets(np.array([part.widths for part in parts]))
    return EdgeList(
        np.concatenate([part.site for part in parts]),
        np.concatenate([part.source + above[k, part.site] for k, part in enumerate(parts)]),
        np.concatenate([part.target + above[k, part.site + 1] for k, part in enumerate(parts)]),
        np.concatenate([part.letter for part in parts]),
        np.concatenate([part.weight for part in parts]),
        above[-1],
        np.concatenate([part.initial for part in parts]),
        np.concatenate([part.final for part in parts]),
        parts[0].closure,
    )


def diagram_sum(parts: Sequence[tuple[complex, Diagram]]) -> Diagram:
    """The sum of diagrams, each times its factor."""
    if len(parts) == 1 and parts[0][0] == 1:
        return parts[0][1]
    alphabet: dict[Letter, int] = {}
    lists = []
    for factor, diagram in parts:
        renamed = [alphabet.setdefault(letter, len(alphabet)) for letter in diagram.alphabet]
        edges = EdgeList.of(diagram).times(factor)
        lists.append(replace(edges, letter=np.array(renamed, np.int64)[edges.letter]))
    return side_by_side(lists).diagram(list(alphabet))
