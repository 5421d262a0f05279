"""Diagonal Hamiltonians, plain or in a basis that hides it."""

from functools import partial
from itertools import combinations

import numpy as np

from ..exact.classical import levels
from ..graphs import SHAPES, between, graph, pick, potential
from ..problem import Problem, on_sites, term
from ..spaces import FERMION, QUBIT, clock


def glass(rng, small):
    shape = pick(rng, *SHAPES, "random graph", "complete", "strip", "strip")
    length = between(rng, 15, 20) if shape in ("random graph", "complete") else between(rng, 20, 60)
    length = between(rng, 7, 9) if small else length
    terms = glass_terms(rng, shape, length)
    return _solved(rng, f"Ising glass, {shape}", [QUBIT] * length, terms)


def glass_terms(rng, shape, length):
    if shape == "complete":
        pairs = list(combinations(range(length), 2))
    elif shape == "strip":
        width = between(rng, 3, 5)
        pairs = [(i, i + 1) for i in range(length - 1) if (i + 1) % width]
        pairs += [(i, i + width) for i in range(length - width)]
    else:
        pairs = [bond[:2] for bond in graph(rng, shape, length)]
    normal = rng.normal(size=len(pairs))
    couplings = pick(rng, normal, normal, np.sign(normal), -abs(normal))
    terms = [term(J, "Z Z", *pair) for J, pair in zip(couplings, pairs, strict=True)]
    return terms + on_sites(pick(rng, 0, 0.03, 0.3, 1) * rng.normal(size=length), "Z")


def strings(rng, small):
    length = between(rng, 7, 9) if small else between(rng, 15, 18)
    order, terms = pick(rng, 3, 4, None), []
    for _ in range(between(rng, length, 2 * length)):
        sites = np.sort(rng.choice(length, order or between(rng, 2, length - 2), replace=False))
        terms.append(term(rng.uniform(-1, 1), "Z " * len(sites), *sites))
    return _solved(rng, f"strings of {order or 'many'} Z", [QUBIT] * length, terms)


def potts(rng, small):
    shape, colors = pick(rng, *SHAPES), between(rng, 3, 4)
    length, terms = 5 if small else between(rng, 10, 30), []
    sign, shuffled, field = pick(rng, -1, 1), pick(rng, False, True), pick(rng, 0, 0.1, 0.5)
    for i, j, strength in graph(rng, shape, length):
        partners = rng.permutation(colors) if shuffled else range(colors)
        terms += [term(sign * strength, f"P{a} P{b}", i, j) for a, b in enumerate(partners)]
    for color in range(colors):
        terms += on_sites(field * rng.normal(size=length), f"P{color}")
    return _solved(rng, f"{colors}-state Potts, {shape}", [clock(colors)] * length, terms)


def lattice_gas(rng, small):
    length = between(rng, 8, 10) if small else between(rng, 17, 19)
    strength, power = rng.uniform(-3, 5), pick(rng, 1, 2, 3)
    pairs, (name, heights) = combinations(range(length), 2), potential(rng, length)
    terms = [term(strength / (j - i) ** power, "N N", i, j) for i, j in pairs]
    sector = {"N": between(rng, length // 3, length // 2)}
    return Problem(
        f"lattice gas, {name}", [FERMION] * length, terms + on_sites(heights, "N"), sector
    )


def _solved(rng, label, spaces, terms):
    return Problem(label, spaces, terms, {}, partial(levels, spaces, terms), 64).maybe_turned(
        rng, 0.6
    )
