"""Gauge transformations: inserting X·X⁻¹ at a cut.

This is the "matrix degree of freedom" of Crosswhite and Bacon, Phys. Rev. A 78, 012356 (2008).
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count, islice

import numpy as np

from automps.base.arrays import Array, thin_svd
from automps.base.errors import AutompsError
from automps.diagrams.diagram import Diagram, Layer
from automps.diagrams.editing.edges import (
    matrix_times,
    node_names,
    remembering_first,
    times_matrix,
    with_nodes,
)

_ROUNDING = 1e-14
_UNCHANGED = 1e-10
# Walks through X·X⁻¹ may be this much larger than their sum, which then keeps ten digits.
_MAX_CANCELLATION = 1e6


def gauged(diagram: Diagram, cut: int, matrix: Array, inverse: Array | None = None) -> Diagram:
    """Insert `matrix`·`inverse`. If that is not the identity, no word's weight may change."""
    width = diagram.widths[cut]
    if matrix.ndim != 2 or matrix.shape[0] != width or not matrix.size:
        raise AutompsError(
            f"cut {cut} has {width} nodes, so X needs {width} rows; its shape is {matrix.shape}."
        )
    if inverse is None:
        inverse = _inverse(matrix)
    if inverse.shape != matrix.shape[::-1]:
        raise AutompsError(f"the inverse needs shape {matrix.shape[::-1]}, not {inverse.shape}.")
    sizes = abs(matrix) @ abs(inverse)
    if sizes.diagonal().max() > _MAX_CANCELLATION:
        raise AutompsError(
            "X is so close to singular that rounding would change the state. "
            "Use a better conditioned X."
        )
    change = matrix @ inverse - np.eye(width)
    change[abs(change) <= _ROUNDING * np.maximum(sizes, 1)] = 0
    if change.any() and _changes_a_word(diagram, cut, change):
        raise AutompsError(
            f"this gauge would change the state: X·X⁻¹ is not the identity, and the walks through "
            f"cut {cut} use what it drops. Use an X of rank {width}, or give another `inverse`."
        )
    return inserted(diagram, cut, matrix, inverse)


def inserted(
    diagram: Diagram, cut: int, left: Array, right: Array, names: Sequence[str] | None = None
) -> Diagram:
    """Multiply the site before the cut by `left`, and the one after it by `right`, unchecked."""
    layers = list(diagram.layers)
    after = cut % len(layers)
    layers[cut - 1] = times_matrix(layers[cut - 1], left)
    layers[after] = matrix_times(right, layers[after])
    if names is None:
        names = _surviving_names(node_names(diagram, cut), left)
    return with_nodes(replace(diagram, layers=tuple(layers)), cut, names)


def reordered(diagram: Diagram, cut: int, order: Sequence[int]) -> Diagram:
    """The nodes of a cut in a new order."""
    width = diagram.widths[cut]
    if sorted(order) != list(range(width)):
        names = ", ".join(node_names(diagram, cut))
        raise AutompsError(f"a new order must name each node of cut {cut} once: {names}.")
    permutation = np.eye(width)[:, order]
    return inserted(diagram, cut, permutation, permutation.T)


def with_empty_node(diagram: Diagram, cut: int, position: int, name: str | None) -> Diagram:
    """One more node at a cut, without edges."""
    names = list(node_names(diagram, cut))
    if name in names:
        raise AutompsError(f'cut {cut} already has a node "{name}". Choose another name.')
    spread = np.insert(np.eye(len(names)), position, 0, axis=1)
    names.insert(position, _new_names(names, 1)[0] if name is None else name)
    return inserted(diagram, cut, spread, spread.T, names)


def _inverse(matrix: Array) -> Array:
    """A right inverse if there is one, however the matrix is scaled, or the pseudo-inverse."""
    rows = abs(matrix).max(axis=1, keepdims=True)
    balanced = matrix / np.where(rows > 0, rows, 1)
    columns = abs(balanced).max(axis=0, keepdims=True)
    balanced = balanced / np.where(columns > 0, columns, 1)
    values = thin_svd(balanced)[1]
    has_right_inverse = (values > max(matrix.shape) * 2.3e-16 * values[0]).sum() == len(matrix)
    if has_right_inverse and matrix.shape[0] == matrix.shape[1]:
        inverse = np.linalg.inv(balanced)
    else:
        u, values, vh = thin_svd(balanced if has_right_inverse else matrix)
        kept = values > 1e-15 * values[0]
        inverse = (vh[kept].conj().T / values[kept]) @ u[:, kept].conj().T
        inverse[abs(inverse) < 1e-15 * abs(inverse).max()] = 0
    if has_right_inverse:
        inverse /= np.where(columns > 0, columns, 1).T * rows.T
    return inverse


def _surviving_names(old: Sequence[str], matrix: Array) -> list[str]:
    """A new node takes the name of the one old node that feeds it, if that feeds no other."""
    feeds = matrix != 0
    spare = iter(_new_names(old, matrix.shape[1]))
    return [old[column.argmax()] if feeds[column].sum() == 1 else next(spare) for column in feeds.T]


def _new_names(taken: Sequence[str], number: int) -> list[str]:
    return list(islice((name for name in map(str, count()) if name not in taken), number))


def _changes_a_word(diagram: Diagram, cut: int, change: Array) -> bool:
    """Whether any word gets a weight when `change` stands at the cut.

    The sum is compared with the walks that `change` touches, however small they are beside the
    others.
    """
    if diagram.closure == "trace":
        # Go once round from the cut, so that `change` stands where the trace closes.
        layers = diagram.layers[cut:] + diagram.layers[:cut]
        widths = diagram.widths[cut:-1] + diagram.widths[: cut + 1]
        line = remembering_first(replace(diagram, layers=layers, widths=widths, names=None))
        left, left_logs = _span(line.initial, list(zip(line.layers, line.widths[1:], strict=True)))
        right, right_logs, change = np.ones((1, 1)), np.zeros(1), change.reshape(-1, 1)
    else:
        steps = list(zip(diagram.layers[:cut], diagram.widths[1:], strict=False))
        left, left_logs = _span(diagram.initial, steps)
        steps = [
            (Layer(layer.target, layer.source, layer.letter, layer.weight), nodes)
            for layer, nodes in zip(diagram.layers[cut:], diagram.widths[cut:], strict=False)
        ]
        right, right_logs = _span(diagram.final, steps[::-1])
    logs = np.where(change != 0, left_logs[:, None] + right_logs, -np.inf)
    if logs.max() == -np.inf:
        return False
    weighted = change * np.exp(logs - logs.max())
    return bool(np.linalg.norm(left @ weighted @ right.T) > _UNCHANGED * abs(weighted).sum())


def _span(start: Array, steps: Sequence[tuple[Layer, int]]) -> tuple[Array, Array]:
    """The words that reach each node, as unit columns in an orthonormal basis, and their sizes.

    Sizes are logarithms, one for each node, since on a long chain they drift far apart.
    """
    with np.errstate(divide="ignore"):
        columns, logs = np.sign(start)[None, :], np.log(abs(start))
        for layer, width in steps:
            arriving = logs[layer.source] + np.log(abs(layer.weight))
            largest = np.full(width, -np.inf)
            np.maximum.at(largest, layer.target, arriving)
            largest[largest == -np.inf] = 0
            weight = np.sign(layer.weight) * np.exp(arriving - largest[layer.target])
            letters, letter = np.unique(layer.letter, return_inverse=True)
            # words[node, letter, basis vector]
            shape = (width, max(len(letters), 1), len(columns))
            words = np.zeros(shape, np.result_type(columns, weight, float))
            np.add.at(words, (layer.target, letter), (columns[:, layer.source] * weight).T)
            columns = np.asarray(np.linalg.qr(words.reshape(width, shape[1] * shape[2]).T, "r"))
            norms = np.linalg.norm(columns, axis=0)
            norms[norms < _ROUNDING] = 0
            columns, logs = columns / np.where(norms > 0, norms, np.inf), largest + np.log(norms)
    return columns, logs
