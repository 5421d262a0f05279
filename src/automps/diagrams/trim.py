"""Removing the nodes and edges that no complete walk passes through."""

import numpy as np

from automps.arrays import Array, Indices
from automps.diagrams.diagram import Diagram, Layer


def trimmed(diagram: Diagram) -> Diagram:
    """The same walks, on only the nodes and edges that they use."""
    reached, leading_on = reachable(diagram), reachable(diagram, backward=True)
    live: list[Array] = [
        np.asarray((here & on).any(axis=1)) for here, on in zip(reached, leading_on, strict=True)
    ]
    shared: dict[tuple[Layer, bytes, bytes, bytes], Layer] = {}
    layers = []
    for site, layer in enumerate(diagram.layers):
        used = (reached[site][layer.source] & leading_on[site + 1][layer.target]).any(axis=1)
        used &= layer.weight != 0
        key = (layer, used.tobytes(), live[site].tobytes(), live[site + 1].tobytes())
        if key not in shared:
            shared[key] = Layer(
                _renumbered(live[site])[layer.source[used]],
                _renumbered(live[site + 1])[layer.target[used]],
                layer.letter[used],
                layer.weight[used],
            )
        layers.append(shared[key])
    names = diagram.names and tuple(
        tuple(name for name, kept in zip(named, keep, strict=True) if kept)
        for named, keep in zip(diagram.names, live, strict=True)
    )
    is_open = diagram.closure == "open"
    return Diagram(
        diagram.alphabet,
        tuple(layers),
        tuple(int(keep.sum()) for keep in live),
        diagram.initial[live[0]] if is_open else diagram.initial,
        diagram.final[live[-1]] if is_open else diagram.final,
        diagram.closure,
        names,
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
    for layer, width in zip(diagram.layers[::step], diagram.widths[::step][1:], strict=True):
        tail, head = (layer.source, layer.target)[::step]
        edge, origin = np.nonzero(here[tail] & (layer.weight != 0)[:, None])
        here = np.zeros((width, here.shape[1]), bool)
        here[head[edge], origin] = True
        found.append(here)
    return found[::step]


def _renumbered(kept: Array) -> Indices:
    return np.cumsum(kept, dtype=np.int64) - 1
