"""Dense references, built from Kronecker products and sharing no code with the library.

Sites are given by name ("spin-1/2", "fermion", …). A term is (weight, [(operator, site), …]).
"""

from fractions import Fraction
from functools import cache, reduce

import numpy as np


@cache
def site_operators(kind):
    """The named matrices of a kind of site. "parity" is the fermion parity."""
    family, _, size = kind.replace("qubit", "spin-1/2").partition("-")
    operators = {
        "spin": _spin,
        "fermion": _fermion,
        "electron": _electron,
        "boson": _boson,
        "qudit": _qudit,
    }[family](size)
    identity = np.eye(len(next(iter(operators.values()))))
    return {"I": identity, "parity": identity} | operators


def _spin(size):
    s = float(Fraction(size))
    m = np.arange(s, -s - 1, -1)
    up = np.zeros((len(m), len(m)))
    for k in range(1, len(m)):
        up[k - 1, k] = np.sqrt((s - m[k]) * (s + m[k] + 1))
    spin = {"Sp": up, "Sm": up.T, "Sz": np.diag(m), "Sx": (up + up.T) / 2, "Sy": (up - up.T) / 2j}
    if s != 0.5:
        return spin
    pauli = {"X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}
    projectors = {"P0": [[1, 0], [0, 0]], "P1": [[0, 0], [0, 1]]}
    return spin | {name: np.array(matrix) for name, matrix in (pauli | projectors).items()}


def _fermion(_):
    c = np.array([[0.0, 1], [0, 0]])
    return {"C": c, "Cdag": c.T, "N": c.T @ c, "parity": np.diag([1.0, -1])}


def _electron(_):
    """Two fermion modes, up before down, in the order empty, up, down, both."""
    mode = _fermion("")
    order = np.ix_([0, 2, 1, 3], [0, 2, 1, 3])
    up, down = np.kron(mode["C"], np.eye(2))[order], np.kron(mode["parity"], mode["C"])[order]
    raising, n_up, n_down = up.T @ down, up.T @ up, down.T @ down
    return {
        "Cup": up,
        "Cdagup": up.T,
        "Cdn": down,
        "Cdagdn": down.T,
        "Nup": n_up,
        "Ndn": n_down,
        "N": n_up + n_down,
        "Sz": (n_up - n_down) / 2,
        "Sp": raising,
        "Sm": raising.T,
        "Sx": (raising + raising.T) / 2,
        "Sy": (raising - raising.T) / 2j,
        "parity": np.diag([1.0, -1, -1, 1]),
    }


def _boson(size):
    b = np.diag(np.sqrt(np.arange(1.0, int(size) + 1)), 1)
    return {"B": b, "Bdag": b.T, "N": np.diag(np.arange(int(size) + 1.0))}


def _qudit(size):
    d = int(size)
    return {
        "Z": np.diag(np.exp(2j * np.pi * np.arange(d) / d)),
        "X": np.eye(d, k=-1) + np.eye(d, k=d - 1),
    }


def dimensions(kinds):
    return [len(site_operators(kind)["I"]) for kind in kinds]


def operator_on(kinds, name, site):
    """One operator on the whole chain, with the Jordan–Wigner string on the sites before it."""
    return reduce(np.kron, _site_factors(kinds, name, site))


def _site_factors(kinds, name, site):
    tables = [site_operators(kind) for kind in kinds]
    string = "parity" if name.startswith("C") else "I"
    return [
        table[string if k < site else name if k == site else "I"] for k, table in enumerate(tables)
    ]


def dense_terms(kinds, terms):
    """The matrix of a sum of terms. Each term's factors multiply in the order given."""
    size = int(np.prod(dimensions(kinds)))
    total = np.zeros((size, size), complex)
    for weight, factors in terms:
        product = [site_operators(kind)["I"] for kind in kinds]
        for name, site in factors:
            product = [
                a @ b for a, b in zip(product, _site_factors(kinds, name, site), strict=True)
            ]
        total += weight * reduce(np.kron, product)
    return total


def cut_ranks(array, dims, tolerance=1e-11):
    """The rank of a matrix or a vector across each inner cut; 1 where it is zero."""
    count = len(dims)
    if array.ndim == 2:
        paired = [axis for site in range(count) for axis in (site, count + site)]
        array, dims = array.reshape(*dims, *dims).transpose(paired), [d * d for d in dims]
    ranks, rest = [], array.reshape(1, -1)
    for dimension in dims[:-1]:
        _, values, right = np.linalg.svd(
            rest.reshape(len(rest) * dimension, -1), full_matrices=False
        )
        ranks.append(max(1, int((values > tolerance * values[0]).sum())))
        rest = values[: ranks[-1], None] * right[: ranks[-1]]
    return ranks
