"""The walks through a diagram, and the terms that they add up to."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from automps.automata.language.spelling import spelled, split_word
from automps.automata.letter import IDENTITY, Letter
from automps.base.arrays import is_integer
from automps.base.errors import AutompsError
from automps.diagrams.diagram import Diagram
from automps.diagrams.editing.edges import node_names
from automps.diagrams.trim import reachable

MAX_WALKS = 10**5
_CANCELLED = 1e-14


class Walk(NamedTuple):
    """One way from the first cut to the last: N + 1 nodes, N letters, and their weight.

    `word` spells the letters as an automaton's `words` does.
    """

    nodes: tuple[str, ...]
    letters: tuple[str, ...]
    weight: complex
    word: str


def walks(diagram: Diagram) -> Iterator[Walk]:
    """Depth first and never into a dead end, so each walk costs O(N) steps."""
    layers, is_open = diagram.layers, diagram.closure == "open"
    leading_on = reachable(diagram, backward=True)
    names = [node_names(diagram, cut) for cut in range(len(layers) + 1)]
    for start in range(diagram.widths[0]):
        origin = 0 if is_open else start
        first = diagram.initial[start].item() if is_open else 1.0
        if first == 0 or not leading_on[0][start, origin]:
            continue
        leaving: list[dict[int, list[tuple[int, Letter, complex]]]] = []
        for site, layer in enumerate(layers):
            leaving.append({})
            useful = leading_on[site + 1][layer.target, origin] & (layer.weight != 0)
            for edge in np.flatnonzero(useful)[::-1].tolist():
                step = (int(layer.target[edge]), diagram.alphabet[layer.letter[edge]])
                steps = leaving[site].setdefault(int(layer.source[edge]), [])
                steps.append((*step, layer.weight[edge].item()))
        nodes, letters = [names[0][start]] * len(names), [IDENTITY] * len(layers)
        pending = [(0, first, step) for step in leaving[0][start]]
        while pending:
            site, before, (node, letters[site], factor) = pending.pop()
            nodes[site + 1], weight = names[site + 1][node], before * factor
            if site + 1 < len(layers):
                pending += [(site + 1, weight, step) for step in leaving[site + 1][node]]
            else:
                weight *= diagram.final[node].item() if is_open else 1.0
                yield Walk(tuple(nodes), tuple(map(str, letters)), weight, spelled(letters))


def find_walk(diagram: Diagram, wanted: Walk | str | int) -> list[int]:
    """The edge at each site of a walk, which may be given by its word or its number."""
    edges = None
    if isinstance(wanted, Walk):
        edges = _edges_of(diagram, wanted)
    elif isinstance(wanted, str):
        edges = _numbered(_spelling(diagram, wanted), 0)
    elif is_integer(wanted) and wanted >= 0:
        edges = _numbered(diagram, int(wanted))
    if edges is None:
        raise AutompsError(f"this diagram has no walk {wanted!r}. `walks()` lists those it has.")
    return edges


def _numbered(diagram: Diagram, number: int) -> list[int] | None:
    """The edges of a walk by its place in `walks`, from the numbers of ways on from each node."""
    is_open = diagram.closure == "open"
    ends = diagram.final[:, None] != 0 if is_open else np.eye(diagram.widths[0], dtype=bool)
    ways = [ends.astype(int).astype(object)]  # [node, origin], as Python's unbounded integers
    for layer, width in zip(diagram.layers[::-1], diagram.widths[-2::-1], strict=True):
        earlier, used = np.zeros((width, ends.shape[1]), object), layer.weight != 0
        np.add.at(earlier, layer.source[used], ways[-1][layer.target[used]])
        ways.append(np.minimum(earlier, np.array(number + 1, object)))
    ways.reverse()
    for node in np.flatnonzero(diagram.initial).tolist() if is_open else range(len(ends)):
        origin = 0 if is_open else node
        if number < ways[0][node, origin]:
            break
        number -= ways[0][node, origin]
    else:
        return None
    edges = []
    for layer, onward in zip(diagram.layers, ways[1:], strict=True):
        for edge in np.flatnonzero((layer.source == node) & (layer.weight != 0)).tolist():
            if number < onward[layer.target[edge], origin]:
                break
            number -= onward[layer.target[edge], origin]
        edges.append(edge)
        node = layer.target[edge]
    return edges


def _edges_of(diagram: Diagram, found: Walk) -> list[int] | None:
    if len(found.letters) != len(diagram.layers):
        return None
    labels = np.array([str(letter) for letter in diagram.alphabet])
    edges = []
    for site, layer in enumerate(diagram.layers):
        fits = labels[layer.letter] == found.letters[site]
        for cut, node in (site, layer.source), (site + 1, layer.target):
            fits &= np.array(node_names(diagram, cut))[node] == found.nodes[cut]
        if not fits.any():
            return None
        edges.append(int(fits.argmax()))
    return edges


def _spelling(diagram: Diagram, word: str) -> Diagram:
    """With weight only on the edges that spell `word`: `X X I`, `XXI`, `|0> |1>` or `01`."""
    letters = split_word(word, [str(letter) for letter in diagram.alphabet])
    if len(letters) != len(diagram.layers):
        raise AutompsError(f'"{word}" has {len(letters)} letters, not {len(diagram.layers)}.')
    layers = []
    for layer, wanted in zip(diagram.layers, letters, strict=True):
        fits = np.array([str(letter) in (wanted, f"|{wanted}>") for letter in diagram.alphabet])
        layers.append(replace(layer, weight=layer.weight * fits[layer.letter]))
    return replace(diagram, layers=tuple(layers))


def terms(diagram: Diagram) -> dict[str, complex]:
    """Each word with the sum of its walks' weights. Words whose walks cancel are left out."""
    if _has_too_many_walks(diagram):
        raise AutompsError(
            f"this diagram has more than {MAX_WALKS} walks, too many to list as terms. "
            "Take as many as you need from `walks()`."
        )
    totals: dict[str, complex] = {}
    sizes: dict[str, float] = {}
    for walk in walks(diagram):
        word = walk.word
        totals[word] = totals.get(word, 0) + walk.weight
        sizes[word] = sizes.get(word, 0) + abs(walk.weight)
    if not all(0 < size < np.inf for size in sizes.values()):
        raise AutompsError(
            "a term's weight is beyond the range of floating-point numbers. "
            "`mps` and `mpo` keep their scale as a logarithm."
        )
    return {word: total for word, total in totals.items() if abs(total) > _CANCELLED * sizes[word]}


def _has_too_many_walks(diagram: Diagram) -> bool:
    starts, ends = reachable(diagram)[0], reachable(diagram, backward=True)[-1]
    counts = starts.astype(float)
    for layer, width in zip(diagram.layers, diagram.widths[1:], strict=True):
        arriving = counts[layer.source] * (layer.weight != 0)[:, None]
        counts = np.zeros((width, starts.shape[1]))
        np.add.at(counts, layer.target, arriving)
        counts = np.minimum(counts, MAX_WALKS + 1)
    return bool(counts[ends].sum() > MAX_WALKS)
