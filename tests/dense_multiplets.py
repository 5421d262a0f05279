"""Dense vectors of definite total spin, and dense operators to measure in them."""

from unittest import mock

import numpy as np
from dense_states import noise, on_site, totals
from hypothesis import strategies as st

import automps as am

spin_chains = st.sampled_from(
    [
        ("spin-1/2", 6, "S"),
        ("spin-1/2", 5, "S"),
        ("spin-1", 4, "S"),
        ("electron", 3, ("N", "S")),
        ("electron", 3, ("parity", "S")),
        (("electron", "spin-1/2"), 4, ("N", "S")),
        (("spin-3/2", "fermion", "spin-1"), 4, ("N", "S")),
        ("spin-1", 1, "S"),
    ]
).map(lambda kind: am.Chain(kind[0], kind[1], conserve=kind[2]))


def without_members():
    """Within this, building a member of a multiplet fails."""
    return mock.patch("automps.api.multiplet.member", side_effect=AssertionError("built a member"))


def everywhere(chain, name):
    """An operator on each site as a matrix on the whole chain, which is zero if it has none."""
    return [
        on_site(chain, k, site.operators.get(name, np.zeros((site.dimension,) * 2)))
        for k, site in enumerate(chain.sites)
    ]


def spin_projectors(chain, count=None):
    """For each total spin of the first `count` sites, the projector on it."""
    up, z = (sum(everywhere(chain, name)[:count]) for name in ("Sp", "Sz"))
    values, vectors = np.linalg.eigh(up.T @ up + z @ z + z)
    spins = np.round(np.sqrt(1 + 4 * values) - 1) / 2 + 0
    return {S: vectors[:, spins == S] @ vectors[:, spins == S].T for S in np.unique(spins).tolist()}


def multiplets(chain, rng, count=1):
    """Pairs of a vector and its Multiplet. They share a sector, which is often a singlet."""
    charges, projectors = totals(chain), spin_projectors(chain)
    S = min(projectors) if rng.random() < 0.3 else rng.choice(list(projectors)).item()
    chosen = charges[rng.choice(np.flatnonzero(projectors[S].diagonal() > 1e-9))]
    inside = (charges == chosen).all(axis=1)
    vectors = [projectors[S] @ (noise(rng, len(inside)) * inside) * inside for _ in range(count)]
    return [(vector, am.MPS.from_dense(chain, vector).multiplet(S)) for vector in vectors]


def scalar(chain, rng):
    """A matrix that commutes with the total spin, and need not be Hermitian."""
    spins, size = [everywhere(chain, name) for name in ("Sx", "Sy", "Sz")], len(chain)
    terms = [sum(s[i] @ s[j] for s in spins).real for i in range(size) for j in range(i + 1)]
    ladders = [everywhere(chain, name) for name in ("Cup", "Cdn")]
    terms += [sum(c[i].T @ c[j] for c in ladders) for i in range(size) for j in range(size)]
    first, second = (np.tensordot(noise(rng, len(terms)), terms, 1) for _ in range(2))
    return first + first @ second / 10
