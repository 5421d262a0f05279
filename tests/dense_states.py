"""Random dense vectors and matrices of one sector, and operators by Kronecker products."""

from functools import reduce

import numpy as np
from hypothesis import strategies as st

import automps as am

_KINDS = [
    ("qubit", None, 6),
    ("qubit", "Sz", 6),
    ("qubit", "parity", 5),
    ("spin-1", "Sz", 4),
    ("qudit-3", "charge", 4),
    ("fermion", None, 6),
    ("fermion", "N", 6),
    ("fermion", "parity", 5),
    ("electron", None, 3),
    ("electron", ("N", "Sz"), 3),
    (("electron", "boson-2", "fermion"), None, 3),
]
seeds = st.integers(0, 2**32).map(np.random.default_rng)


@st.composite
def chains(draw, shorter=0):
    sites, conserve, longest = draw(st.sampled_from(_KINDS))
    shortest = 1 if isinstance(sites, str) else len(sites)
    longest = max(longest - shorter, shortest, 3)
    return am.Chain(sites, longest - draw(st.integers(0, longest - shortest)), conserve=conserve)


def wrap(chain, charges):
    return np.where(chain.moduli > 0, charges % np.maximum(chain.moduli, 1), charges)


def totals(chain):
    """The charges of each basis state of the whole chain."""
    states = np.indices([site.dimension for site in chain.sites]).reshape(len(chain), -1)
    return wrap(chain, sum(table[row] for table, row in zip(chain.charges, states, strict=True)))


def noise(rng, *shape):
    return rng.normal(size=shape) + (1j * rng.normal(size=shape) if rng.random() < 0.5 else 0)


def vectors(chain, rng, count):
    """Vectors that share a sector."""
    charges = totals(chain)
    inside = (charges == charges[rng.integers(len(charges))]).all(axis=1)
    return [noise(rng, len(charges)) * inside for _ in range(count)]


def matrices(chain, rng, count, neutral=False):
    """Matrices that add one charge, the same for all."""
    changes = wrap(chain, totals(chain)[:, None] - totals(chain))
    size = len(changes)
    change = changes[0, 0] if neutral else changes[rng.integers(size), rng.integers(size)]
    return [noise(rng, size, size) * (changes == change).all(axis=2) for _ in range(count)]


def on_site(chain, index, matrix):
    """A one-site matrix on the whole chain, its odd part with a Jordan–Wigner string."""
    parity = chain.sites[index].parity
    odd = matrix * (parity[:, None] != parity)
    after = [np.eye(site.dimension) for site in chain.sites[index + 1 :]]
    plain = [np.eye(site.dimension) for site in chain.sites[:index]]
    string = [np.diag((-1.0) ** site.parity) for site in chain.sites[:index]]
    return reduce(np.kron, [*plain, matrix - odd, *after]) + reduce(np.kron, [*string, odd, *after])


def ranks(array, sizes):
    """The rank across each inner cut of an array with one index for each site."""
    rows = np.cumprod(sizes)[:-1]
    return [np.linalg.matrix_rank(array.reshape(count, -1)) for count in rows]
