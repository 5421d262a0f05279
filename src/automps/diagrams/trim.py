"""Removing the nodes and edges that no complete walk passes through."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array, Indices, frozen
from automps.diagrams.diagram import Diagram, Layer


class _Cut(NamedTuple):
    """Which nodes are reached from the left, from the right and from both, and what is kept."""

    ahead: Array
    behind: Array
    live: Array
    width: int
    names: tuple[str, ...]


def trimmed(diagram: Diagram) -> Diagram:
    """The same walks, on only the nodes and edges that they use. Equal sites share the work."""
    ends = list(zip(reachable(diagram), reachable(diagram, backward=True), strict=True))
    old_names = diagram.names or [()] * len(ends)
    known_cuts: dict[tuple[int, int, int], _Cut] = {}
    cuts = []
    for (ahead, behind), names in zip(ends, old_names, strict=True):
        if (key := (id(ahead), id(behind), id(names))) not in known_cuts:
            live = np.asarray((ahead & behind).any(axis=1))
            known_cuts[key] = _Cut(ahead, behind, live, int(live.sum()), (*compress(names, live),))
        cuts.append(known_cuts[key])
    known_layers: dict[tuple[int, int, int], Layer] = {}
    layers = []
    for layer, near, far in zip(diagram.layers, cuts, cuts[1:], strict=False):
        if (key := (id(layer), id(near), id(far))) not in known_layers:
            known_layers[key] = _between(layer, near, far)
        layers.append(known_layers[key])
    is_open = diagram.closure == "open"
    return Diagram(
        diagram.alphabet,
        tuple(layers),
        tuple(cut.width for cut in cuts),
        diagram.initial[cuts[0].live] if is_open else diagram.initial,
        diagram.final[cuts[-1].live] if is_open else diagram.final,
        diagram.closure,
        diagram.names and tuple(cut.names for cut in cuts),
    )


def reachable(diagram: Diagram, *, backward: bool = False) -> list[Array]:
    """For each cut, which nodes a walk from one end can be at, as booleans [node, origin].

    An open diagram has one origin. Under the trace each node of the first cut is its own.
    """
    if diagram.closure == "trace":
        here = np.eye(diagram.widths[0], dtype=bool)
    else:
        here = (diagram.final if backward else diagram.initial)[:, None] != 0
    step = -1 if backward else 1
    found = [here]
    known: dict[tuple[int, int, int], Array] = {}
    interned: dict[tuple[int, bytes], Array] = {}
    for layer, width in zip(diagram.layers[::step], diagram.widths[::step][1:], strict=True):
        if (key := (id(layer), id(found[-1]), width)) not in known:
            tail, head = (layer.source, layer.target)[::step]
            edge, origin = np.nonzero(found[-1][tail] & (layer.weight != 0)[:, None])
            after = np.zeros((width, here.shape[1]), bool)
            after[head[edge], origin] = True
            known[key] = interned.setdefault((width, after.tobytes()), frozen(after))
        found.append(known[key])
    return found[::step]


def _between(layer: Layer, near: _Cut, far: _Cut) -> Layer:
    used = (near.ahead[layer.source] & far.behind[layer.target]).any(axis=1) & (layer.weight != 0)
    return Layer(
        _renumbered(near.live)[layer.source[used]],
        _renumbered(far.live)[layer.target[used]],
        layer.letter[used],
        layer.weight[used],
    )


def _renumbered(kept: Array) -> Indices:
    return np.cumsum(kept, dtype=np.int64) - 1
