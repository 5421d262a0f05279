"""Removing redundant nodes: contract two sites, and split them again by SVD.

Source: Crosswhite and Bacon, Phys. Rev. A 78, 012356 (2008).
"""

import numpy as np

from automps.base.arrays import Array, Indices, linked_columns, thin_svd
from automps.diagrams.diagram import Diagram
from automps.diagrams.editing.edges import folded
from automps.diagrams.editing.gauge import inserted
from automps.diagrams.trim import trimmed

_ROUNDING = 1e-14


def without_any_redundant(diagram: Diagram) -> Diagram:
    """Every cut in turn, until none shrinks. An open diagram then has the least widths."""
    diagram = folded(trimmed(diagram))
    cuts = list(range(diagram.closure == "open", len(diagram.layers)))
    while True:
        before = diagram
        for cut in cuts:
            diagram = without_redundant(diagram, cut)
        if diagram is before:
            return diagram
        cuts.reverse()


def without_redundant(diagram: Diagram, cut: int) -> Diagram:
    """The fewest nodes at one cut that keep the product of the two sites beside it.

    Nodes are treated in groups that share neighbours, so a group with no redundant node keeps its
    edges and names.
    """
    width = diagram.widths[cut]
    before, after = diagram.layers[cut - 1], diagram.layers[cut % len(diagram.layers)]
    left = _unfolded(before.source, before.letter, before.target, before.weight, width)
    right = _unfolded(after.target, after.letter, after.source, after.weight, width)
    used = np.flatnonzero(left.any(axis=0) & right.any(axis=0))
    columns, rows = [np.zeros((width, 0))], [np.zeros((0, width))]
    places = []
    for members in linked_columns(np.vstack([left, right])[:, used] != 0):
        nodes = used[members]
        matrix, inverse = _split(left[:, nodes], right[:, nodes].T)
        columns.append(np.eye(width)[:, nodes] @ matrix)
        rows.append(inverse @ np.eye(width)[nodes])
        places += nodes[: len(inverse)].tolist()
    if len(places) == width:
        return diagram
    order = np.argsort(places)
    return inserted(diagram, cut, np.hstack(columns)[:, order], np.vstack(rows)[order])


def _unfolded(outer: Indices, letter: Indices, node: Indices, weight: Array, width: int) -> Array:
    """A site as a matrix [(node on its other side, letter), node at the cut]."""
    pairs, row = np.unique(outer * (letter.max(initial=0) + 1) + letter, return_inverse=True)
    matrix = np.zeros((len(pairs), width), np.result_type(weight, float))
    np.add.at(matrix, (row, node), weight)
    return matrix


def _split(left: Array, right: Array) -> tuple[Array, Array]:
    """X and X⁻¹ of the least inner size with left·X·X⁻¹·right = left·right.

    Rows and columns are brought to one size first, so a weak coupling is not taken for zero.
    """
    left, right = left[left.any(axis=1)], right[:, right.any(axis=0)]
    left = left / (abs(left) @ abs(right)).max(axis=1, keepdims=True)
    right = right / (abs(left) @ abs(right)).max(axis=0, keepdims=True)
    u, singular, vh = thin_svd(left @ right)
    rank = int((singular > _ROUNDING * max(singular[0], 1)).sum())
    if rank == len(right):
        return np.eye(rank), np.eye(rank)
    root = np.sqrt(singular[:rank])
    return right @ vh[:rank].conj().T / root, (u[:, :rank] / root).conj().T @ left
