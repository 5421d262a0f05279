"""Free fermions on a graph."""

import numpy as np

from ..exact.free import fillings, lowest
from ..graphs import SHAPES, between, graph, phases, pick, potential
from ..problem import Problem, hop, on_sites
from ..spaces import ELECTRON, FERMION


def spinless(rng, small):
    shape = pick(rng, *SHAPES)
    length = between(rng, 16, 40 if shape in ("chain", "weak links") else 22)
    length = between(rng, 7, 10) if small else length
    number = between(rng, length // 5, 4 * length // 5)
    sector = pick(rng, {"N": number}, {"N": number}, {"N": number}, {"parity": number % 2}, {})
    return spinless_on(rng, shape, length, sector)


def spinless_on(rng, shape, length, sector, relief=1):
    label, matrix = one_body(rng, shape, length, relief)
    return of_matrix(f"spinless fermions, {label}", matrix, sector)


def of_matrix(label, matrix, sector):
    def exact(count):
        sums = fillings(np.linalg.eigvalsh(matrix), count)
        if "N" in sector:
            return sums[sector["N"]]
        return lowest(sums[sector["parity"] :: 2] if sector else sums, count)

    terms = hops(matrix) + on_sites(matrix.diagonal().real, "N")
    return Problem(label, [FERMION] * len(matrix), terms, sector, exact)


def electrons(rng, small):
    shape = pick(rng, *SHAPES)
    length = 5 if small else between(rng, 9, 14 if shape in ("chain", "weak links") else 10)
    return electrons_on(rng, shape, length)


def electrons_on(rng, shape, length, relief=1):
    label, matrix = one_body(rng, shape, length, relief)
    number = between(rng, length // 2, 3 * length // 2)
    up = number // 2 + pick(rng, 0, 0, 1)
    sector = pick(rng, {"N": number, "Up": up}, {"N": number, "Up": up}, {"N": number})
    field = pick(rng, 0, 0, 1) * rng.normal(size=length)
    flip = (0 if "Up" in sector else pick(rng, 0, 0.5)) * rng.normal(size=length)
    ups, downs = matrix + np.diag(field / 2), matrix - np.diag(field / 2)

    def exact(count):
        if "Up" in sector:
            one, other = (fillings(np.linalg.eigvalsh(part), count) for part in (ups, downs))
            return lowest([np.add.outer(one[up], other[number - up])], count)
        whole = np.block([[ups, np.diag(flip)], [np.diag(flip), downs]])
        return fillings(np.linalg.eigvalsh(whole), count)[number]

    terms = hops(matrix, "up") + hops(matrix, "dn") + on_sites(matrix.diagonal().real, "N")
    terms += on_sites(field, "Sz") + on_sites(flip, "Sp") + on_sites(flip, "Sm")
    return Problem(f"free electrons, {label}", [ELECTRON] * length, terms, sector, exact)


def one_body(rng, shape, length, relief=1):
    """A description and the matrix. `relief` scales the potential."""
    bonds, (name, heights) = graph(rng, shape, length), potential(rng, length)
    factors = phases(rng, len(bonds))
    matrix = np.diag(relief * heights + rng.uniform(-1, 1)).astype(factors.dtype)
    for (i, j, strength), phase in zip(bonds, factors, strict=True):
        matrix[i, j], matrix[j, i] = -strength * phase, -strength * np.conj(phase)
    return f"{shape}, {name}" + ", complex" * np.iscomplexobj(matrix), matrix


def hops(matrix, spin=""):
    pairs = np.argwhere(np.triu(matrix, 1))
    return [one for i, j in pairs for one in hop(matrix[i, j], i, j, f"Cdag{spin}", f"C{spin}")]
