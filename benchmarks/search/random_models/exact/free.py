"""The lowest levels of free fermions and free Majoranas."""

from itertools import product

import numpy as np
from scipy.linalg import hessenberg


def fillings(energies, count: int) -> list[np.ndarray]:
    """For each number of particles, the lowest sums of that many one-particle energies."""
    best, none = [np.zeros(1)], np.zeros(0)
    for energy in energies:
        pairs = zip([*best, none], [none, *best], strict=True)
        best = [lowest([empty, full + energy], count) for empty, full in pairs]
    return best


def lowest(parts, count: int) -> np.ndarray:
    return np.sort(np.concatenate(parts, axis=None))[:count]


def majorana_levels(matrix: np.ndarray, parity: int, count: int) -> np.ndarray:
    """Of H = i Σ_{m<n} A_mn γ_m γ_n with A antisymmetric, where Π (−i γ_2k γ_2k+1) = `parity`."""
    modes = np.linalg.eigvalsh(1j * matrix)[len(matrix) // 2 :]
    # The vacuum's parity is the sign of the Pfaffian. If that is zero, both parities are alike.
    tridiagonal, rotation = hessenberg(matrix, calc_q=True)
    vacuum = np.linalg.det(rotation) * np.prod(np.copysign(1, tridiagonal.diagonal(1)[::2]))
    sums = fillings(2 * modes[: count + 1], count)
    return lowest(sums[int(vacuum * parity < 0) :: 2], count) - modes.sum()


def kitaev_levels(bonds: list[tuple[int, int, int, float]], count: int) -> np.ndarray:
    """Of Σ J σ^a_i σ^a_j over bonds (i, j, a, J), three to a site, in every flux sector.

    With σ^a = i b^a c, a bond is −i J u c_i c_j, where u = i b_i b_j = ±1. The constraint
    b^x b^y b^z c = 1 on every site ties the parity of the c to the product of the u.
    """
    i, j, axis, coupling = map(np.array, zip(*bonds, strict=True))
    size, tree, loops = 2 * len(bonds) // 3, np.arange(len(bonds)), []
    for bond in range(len(bonds)):  # the gauge is u = 1 on a spanning tree
        if tree[i[bond]] == tree[j[bond]]:
            loops.append(bond)
        tree[tree == tree[i[bond]]] = tree[j[bond]]
    gauges = np.ones((2 ** len(loops), len(bonds)))
    gauges[:, loops] = list(product([1, -1], repeat=len(loops)))
    matrices = np.zeros((len(gauges), size, size))
    matrices[:, i, j], matrices[:, j, i] = -coupling * gauges, coupling * gauges
    order = [*np.column_stack([4 * i + axis, 4 * j + axis]).flat, *range(3, 4 * size, 4)]
    sign = np.linalg.det(np.eye(4 * size)[order]) * (-1) ** (size // 2)
    vacua = -np.sqrt(abs(np.linalg.eigvalsh(matrices @ matrices))).sum(axis=1) / 2
    found = np.full(count, np.inf)
    for sector in np.argsort(vacua):
        if vacua[sector] > found[-1] + 1e-5:  # the root of a zero mode is rough
            break
        parity = sign * gauges[sector].prod()
        found = lowest([found, majorana_levels(matrices[sector], parity, count)], count)
    return found
