"""The agents that several tests use, and dense references built without the library."""

from functools import reduce
from itertools import product

import numpy as np

import automps as am

I, X, Z = np.eye(2), np.array([[0.0, 1], [1, 0]]), np.diag([1.0, -1])  # noqa: E741
Y = 1j * X @ Z
HEISENBERG = ["Sx Sx + Sy Sy + Sz Sz", "Sx; Sx + Sy; Sy + Sz; Sz"]

FOUR_X_RULES = [
    ("exterior", "exterior", "I", "exterior", "exterior"),
    ("exterior", "exterior", "X", "boundary-x", "boundary-x"),
    ("boundary-x", "exterior", "X", "interior-x", "boundary"),
    ("exterior", "boundary-x", "X", "boundary", "interior-x"),
    ("exterior", "boundary", "I", "boundary", "interior"),
    ("boundary", "exterior", "I", "interior", "boundary"),
    ("interior-x", "interior-x", "X", "interior", "interior"),
    ("interior", "interior", "I", "interior", "interior"),
]


def four_x(**changes):
    ends = {"initial": "exterior", "final": ["exterior", "boundary", "interior"]}
    return am.Agent(FOUR_X_RULES, **ends | {"corner": "interior"} | changes)


def hard_squares(empty="|0>", taken="|1>", **changes):
    rules = [(up, left, empty, 0, 0) for up in (0, 1) for left in (0, 1)] + [(0, 0, taken, 1, 1)]
    return am.Agent(rules, **{"initial": 0, "final": [0, 1]} | changes)


def placed(count, matrices):
    return reduce(np.kron, [matrices.get(site, I) for site in range(count)])


def links(rows, columns, periodic=(False, False)):
    for row, column in product(range(rows), range(columns)):
        if row + 1 < rows or periodic[0]:
            yield row * columns + column, (row + 1) % rows * columns + column
        if column + 1 < columns or periodic[1]:
            yield row * columns + column, row * columns + (column + 1) % columns


def heisenberg(rows, columns, periodic=(False, False)):
    return sum(
        placed(rows * columns, {a: pauli, b: pauli}).real / 4
        for a, b in links(rows, columns, periodic)
        for pauli in (X, Y, Z)
    )


def plaquettes(rows, columns):
    corners = [r * columns + c for r in range(rows - 1) for c in range(columns - 1)]
    return [(s, s + 1, s + columns, s + columns + 1) for s in corners]


def dense_peps(tensors, rows, columns):
    """Link 2k leaves site k to the right, and link 2k + 1 leaves it downward."""
    count, operands = rows * columns, []
    for (row, column), tensor in zip(product(range(rows), range(columns)), tensors, strict=True):
        site = row * columns + column
        above, before = (row - 1) % rows * columns + column, row * columns + (column - 1) % columns
        operands += [tensor, [2 * above + 1, 2 * before, 2 * site, 2 * site + 1, 2 * count + site]]
    return np.einsum(*operands, range(2 * count, 3 * count), optimize=("greedy", 1e8)).ravel()


def mean(matrix, vector):
    return np.vdot(vector, matrix @ vector) / np.vdot(vector, vector).real
