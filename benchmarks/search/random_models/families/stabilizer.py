"""Commuting Pauli strings. Each model is a classical one after a Clifford circuit."""

from functools import partial

import numpy as np

from ..exact.classical import levels
from ..graphs import SHAPES, between, graph, pick
from ..problem import Problem, on_sites, term
from ..spaces import QUBIT
from .classical import glass_terms


def circuit(rng, small):
    length, depth = between(rng, 7, 9) if small else between(rng, 16, 36), between(rng, 1, 3)
    shape = pick(rng, "fields", "chain", "ring", "ladder", "zigzag")
    diagonal = _fields(rng, length) if shape == "fields" else glass_terms(rng, shape, length)
    gates = []
    for layer in range(depth):
        gates += [(pick(rng, "H", "H", "S"), i, i) for i in rng.integers(length, size=2 * length)]
        gates += [("CX", i, i + 1) for i in range(layer % 2, length - 1, 2)]
    return _conjugated(rng, f"{shape} after a circuit of depth {depth}", length, diagonal, gates)


def graph_state(rng, small):
    shape, length = pick(rng, *SHAPES), between(rng, 7, 9) if small else between(rng, 16, 40)
    gates = [("H", i, i) for i in range(length)]
    for i, j, _ in graph(rng, shape, length):
        gates += [("H", j, j), ("CX", i, j), ("H", j, j)]
    return _conjugated(rng, f"graph state, {shape}", length, _fields(rng, length), gates)


def toric(rng, small):
    """On a torus the stars multiply to 1, as do the plaquettes and the bonds of an Ising ring."""
    rows, width = (2, 2) if small else pick(rng, (4, 2), (5, 2), (6, 2), (8, 2), (3, 3))
    cells, terms, diagonal = rows * width, [], []

    def link(row, column, vertical):
        return 2 * (row % rows * width + column % width) + vertical

    weights = pick(rng, -np.ones((cells, 2)), rng.uniform(-1.5, 0.5, (cells, 2)))
    for cell, (star, plaquette) in enumerate(weights):
        (r, c), onward = divmod(cell, width), (cell + 1) % cells
        corner = link(r, c, 0), link(r, c, 1)
        terms.append(term(star, "X X X X", *corner, link(r, c - 1, 0), link(r - 1, c, 1)))
        terms.append(term(plaquette, "Z Z Z Z", *corner, link(r + 1, c, 0), link(r, c + 1, 1)))
        diagonal.append(term(star, "Z Z", cell, onward))
        diagonal.append(term(plaquette, "Z Z", cells + cell, cells + onward))
    return _solved(rng, f"toric code, {rows} by {width}", 2 * cells, terms, diagonal)


def _fields(rng, length):
    """A missing stabilizer doubles every level."""
    weights = pick(rng, -np.ones(length), rng.normal(size=length))
    weights[rng.integers(length, size=pick(rng, 0, 0, 1, 2))] = 0
    return on_sites(weights, "Z")


def _conjugated(rng, label, length, diagonal, gates):
    """The tableau updates of Aaronson and Gottesman, on all terms at once."""
    x, z = np.zeros((2, length, len(diagonal)), bool)
    minus = np.zeros(len(diagonal), bool)
    for index, (_, factors) in enumerate(diagonal):
        z[[site for _, site in factors], index] = True
    for gate, i, j in gates:
        minus ^= x[i] & z[j] & (x[j] == z[i]) if gate == "CX" else x[i] & z[i]
        if gate == "H":
            x[i], z[i] = z[i].copy(), x[i].copy()
        elif gate == "S":
            z[i] ^= x[i]
        else:
            x[j], z[i] = x[j] ^ x[i], z[i] ^ z[j]
    terms = [
        (-weight if flip else weight, [("IXZY"[k], site) for site, k in enumerate(word) if k])
        for (weight, _), flip, word in zip(diagonal, minus, (x + 2 * z).T, strict=True)
    ]
    return _solved(rng, label, length, terms, diagonal)


def _solved(rng, label, length, terms, diagonal):
    spaces = [QUBIT] * length
    return Problem(label, spaces, terms, {}, partial(levels, spaces, diagonal)).maybe_turned(
        rng, 0.5
    )
