"""The cache of partial contractions for a network of any shape.

A contraction order is a tree with a group of arrays at each leaf. Each edge, taken in either
direction, stands for the contraction of everything behind it. The environment of a leaf is the
one that arrives there, and replacing a leaf spoils only those that lead away from it.
"""

from collections import Counter
from collections.abc import Hashable, Sequence
from math import log, prod

import numpy as np

from automps.base.limits import require_memory
from automps.blocks.labelled import Labelled, contract, spelled

WAY_OUT = "Make the inner indices smaller, or give the network fewer loops."
Group = list[Labelled]


class Tree:
    """The arrays of a leaf are never multiplied out alone, but into what arrives beside them."""

    def __init__(self, leaves: Sequence[Group]) -> None:
        self._leaves = list(leaves)
        self._neighbours: list[list[int]] = [[] for _ in leaves]
        self._crossing: dict[tuple[int, int], tuple[Hashable, ...]] = {}
        self._cache: dict[tuple[int, int], tuple[Group, float]] = {}
        self.contractions = 0
        self._grow()

    def replace(self, leaf: int, group: Group) -> None:
        """Put in arrays with the same labels and shapes, and forget what held the old ones."""
        self._leaves[leaf] = group
        spoiled = [(leaf, onward) for onward in self._neighbours[leaf]]
        while spoiled:
            behind, node = spoiled.pop()
            if self._cache.pop((behind, node), None):
                spoiled += [(node, onward) for onward in self._neighbours[node] if onward != behind]

    def around(self, leaf: int) -> tuple[Group, float]:
        """Everything but one leaf, and the logarithm of the scale taken out of it."""
        if not self._neighbours[leaf]:
            return [], 0.0
        wanted = (self._neighbours[leaf][0], leaf)
        waiting = [wanted]
        while waiting:
            node, target = edge = waiting[-1]
            sources = [(other, node) for other in self._neighbours[node] if other != target]
            if edge in self._cache:
                waiting.pop()
            elif missing := [source for source in sources if source not in self._cache]:
                waiting += missing
            elif node < len(self._leaves):
                self._cache[edge] = self._leaves[node], 0.0
            else:
                self._cache[edge] = self._joined(sources, self._crossing[edge])
        return self._cache[wanted]

    def value(self) -> tuple[complex, float]:
        """The whole contraction, and the logarithm of the scale taken out of it."""
        rest, log_scale = self.around(0)
        return contract(rest + self._leaves[0], (), WAY_OUT).item(), log_scale

    def _joined(
        self, sources: Sequence[tuple[int, int]], labels: tuple[Hashable, ...]
    ) -> tuple[Group, float]:
        parts = [self._cache[source] for source in sources]
        array = contract([operand for group, _ in parts for operand in group], labels, WAY_OUT)
        length = float(np.linalg.norm(array)) or 1.0
        self.contractions += 1
        return [Labelled(array / length, labels)], log(length) + sum(scale for _, scale in parts)

    def _grow(self) -> None:
        from opt_einsum import contract_path

        sizes = {
            label: size
            for group in self._leaves
            for array, labels in group
            for label, size in zip(labels, array.shape, strict=True)
        }
        held = [Counter({x: 1 for _, labels in group for x in labels}) for group in self._leaves]
        holders = Counter(label for counts in held for label in counts)

        def outgoing(counts: Counter[Hashable]) -> Counter[Hashable]:
            return Counter({label: n for label, n in counts.items() if n < holders[label]})

        held = [outgoing(counts) for counts in held]
        shapes = [tuple(sizes[label] for label in counts) for counts in held]
        equation = spelled([list(counts) for counts in held], ())
        path = contract_path(equation, *shapes, shapes=True)[0] if len(held) > 1 else []
        roots, elements = list(range(len(held))), 0
        for positions in path:
            children = [roots.pop(position) for position in sorted(positions, reverse=True)]
            parent = len(held)
            held.append(outgoing(sum((held[child] for child in children), Counter())))
            self._neighbours.append(children[:])
            roots.append(parent)
            for child in children:
                self._neighbours[child].append(parent)
                self._crossing[child, parent] = self._crossing[parent, child] = tuple(held[child])
                if child >= len(self._leaves):
                    elements += prod(sizes[label] for label in held[child])
        itemsize = max(array.itemsize for group in self._leaves for array, _ in group)
        require_memory(2 * itemsize * min(elements, 10**300), "contracting this network", WAY_OUT)
