"""Finding a diagram's nodes by name, and changing its edges one site at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np

from automps.automata.letter import Letter
from automps.base.arrays import Array, Indices, real_if_exact
from automps.base.errors import AutompsError, suggestion
from automps.diagrams.diagram import Diagram, Layer

_CANCELLED = 1e-14


def node_names(diagram: Diagram, cut: int) -> tuple[str, ...]:
    """Nodes without names go by their numbers."""
    return diagram.names[cut] if diagram.names else tuple(map(str, range(diagram.widths[cut])))


def find_node(diagram: Diagram, cut: int, node: str | int) -> int:
    """The number of a node given by name or by number."""
    names = node_names(diagram, cut)
    if isinstance(node, Integral) and 0 <= int(node) < len(names):
        return int(node)
    if node in names:
        return names.index(node)
    raise AutompsError(
        f'cut {cut} has no node "{node}". {suggestion(str(node), names)} '
        "A diagram made with trim=False keeps the nodes that no walk uses."
    )


def merged(source: Indices, target: Indices, letter: Indices, weight: Array) -> Layer:
    """A layer in which parallel edges with one letter are added, and dropped if they cancel."""
    edges, place = np.unique(np.stack([source, target, letter]), axis=1, return_inverse=True)
    total, size = np.zeros(edges.shape[1], np.result_type(weight, float)), np.zeros(edges.shape[1])
    np.add.at(total, place.ravel(), weight)
    np.add.at(size, place.ravel(), abs(weight))
    kept = abs(total) > _CANCELLED * size
    return Layer(edges[0, kept], edges[1, kept], edges[2, kept], real_if_exact(total[kept]))


def times_matrix(layer: Layer, matrix: Array) -> Layer:
    """The layer's matrix times `matrix`, which is [old target, new target]."""
    edge, target = np.nonzero(matrix[layer.target])
    weight = layer.weight[edge] * matrix[layer.target[edge], target]
    return merged(layer.source[edge], target, layer.letter[edge], weight)


def matrix_times(matrix: Array, layer: Layer) -> Layer:
    """`matrix`, which is [new source, old source], times the layer's matrix."""
    edge, source = np.nonzero(matrix.T[layer.source])
    weight = layer.weight[edge] * matrix[source, layer.source[edge]]
    return merged(source, layer.target[edge], layer.letter[edge], weight)


def with_nodes(diagram: Diagram, cut: int, names: Sequence[str]) -> Diagram:
    """The diagram with these nodes at a cut. Under the trace, the two end cuts are one."""
    length = len(diagram.layers)
    cuts = (0, length) if diagram.closure == "trace" and cut in (0, length) else (cut,)
    named = list(diagram.names or (node_names(diagram, each) for each in range(length + 1)))
    widths = list(diagram.widths)
    for each in cuts:
        named[each], widths[each] = tuple(names), len(names)
    return replace(diagram, names=tuple(named), widths=tuple(widths))


def folded(diagram: Diagram) -> Diagram:
    """An open diagram with its initial and final weights taken into the outer sites."""
    if diagram.closure == "trace":
        return diagram
    layers = list(diagram.layers)
    layers[0] = matrix_times(diagram.initial[None, :], layers[0])
    layers[-1] = times_matrix(layers[-1], diagram.final[:, None])
    for cut, weights, name in (0, diagram.initial, "start"), (len(layers), diagram.final, "end"):
        used = [node_names(diagram, cut)[node] for node in np.flatnonzero(weights)]
        diagram = with_nodes(diagram, cut, used if len(used) == 1 else [name])
    return replace(diagram, layers=tuple(layers), initial=np.ones(1), final=np.ones(1))


def remembering_first(diagram: Diagram) -> Diagram:
    """A trace as an open diagram, whose nodes are the pairs (present node, first node)."""
    firsts = node_names(diagram, 0)
    count = len(firsts)

    def copied(layer: Layer) -> Layer:
        edge, first = np.divmod(np.arange(len(layer.source) * count), count)
        source, target = layer.source[edge] * count + first, layer.target[edge] * count + first
        return Layer(source, target, layer.letter[edge], layer.weight[edge])

    names = tuple(
        tuple(f"{node} from {first}" for node in node_names(diagram, cut) for first in firsts)
        for cut in range(len(diagram.widths))
    )
    layers, same = tuple(map(copied, diagram.layers)), np.eye(count).ravel()
    return Diagram(diagram.alphabet, layers, tuple(map(len, names)), same, same, "open", names)


def edited(
    diagram: Diagram, site: int, source: int, target: int, label: Mapping[Letter, complex]
) -> Diagram:
    """The diagram with one element of one site's matrix replaced by a sum of letters."""
    if len({letter.ket is None for letter in (*diagram.alphabet, *label)}) > 1:
        raise AutompsError(
            "this edit would mix kets and operators. A diagram's letters are all kets, "
            "for a state, or all operators."
        )
    alphabet = tuple(dict.fromkeys((*diagram.alphabet, *label)))
    old = diagram.layers[site]
    kept = (old.source != source) | (old.target != target)
    new = merged(
        np.append(old.source[kept], np.full(len(label), source)),
        np.append(old.target[kept], np.full(len(label), target)),
        np.append(old.letter[kept], np.array([*map(alphabet.index, label)], np.int64)),
        np.append(old.weight[kept], list(label.values())),
    )
    layers = (*diagram.layers[:site], new, *diagram.layers[site + 1 :])
    return replace(diagram, alphabet=alphabet, layers=layers)
