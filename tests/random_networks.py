"""Random states and operators with charges, and their dense forms by plain einsum."""

import itertools

import numpy as np

from automps.diagrams.transitions import Transitions
from automps.mps.mpo import MPO
from automps.mps.random import random_state
from automps.spaces.lattice import Chain
from automps.spaces.sectors import sector_charge

CHAINS = [
    Chain("spin-1/2", 6),
    Chain("spin-1/2", 6, conserve={"Sz": 1}),
    Chain("spin-1/2", 5, conserve={"parity": -1}),
    Chain("qudit-3", 4, conserve={"charge": 2}),
    Chain("electron", 4, conserve={"N": 4, "Sz": 0}),
    Chain(["boson-2", "fermion"], 5, conserve={"N": 3, "parity": -1}),
    Chain("spin-1", 1),
]


def some_state(chain, rng, dtype=float, bond=9):
    return random_state(chain, sector_charge(chain), bond, rng, dtype)


def some_operator(chain, rng, dtype=float):
    """Neutral, sparse, with a not-started channel first and a finished channel last."""
    neutral = np.zeros((1, len(chain.moduli)), np.int64)
    cuts = [neutral]
    for table in chain.charges[1:]:
        jumps = table[rng.integers(len(table), size=4)] - table[rng.integers(len(table), size=4)]
        cuts.append(chain._symmetry.wrapped(np.concatenate([neutral, jumps, neutral])))
    cuts.append(neutral)
    sites = []
    for index, table in enumerate(chain.charges):
        left, right = cuts[index : index + 2]
        elements = []
        for a, b, bra, ket in itertools.product(*map(range, map(len, (left, right, table, table)))):
            starting, ending = b == 0 and len(right) > 1, a == len(left) - 1 and len(left) > 1
            if starting or ending:
                if bra == ket and (a, b) in [(0, 0)] * starting + [(a, len(right) - 1)] * ending:
                    elements.append((a, b, bra, ket, 1))
            elif not chain._symmetry.wrapped(left[a] + table[bra] - table[ket] - right[b]).any():
                value = rng.normal() + (1j * rng.normal() if dtype is complex else 0)
                elements += [(a, b, bra, ket, value)] * (rng.random() < 0.6)
        *indices, values = zip(*elements, strict=True) if elements else [()] * 5
        indices = [np.array(column, np.int64) for column in indices]
        sites.append(Transitions(*indices, np.array(values, dtype), left, right))
    return MPO(chain, tuple(sites))


def vector_of(mps):
    vector = np.ones((1, 1))
    for site in mps.sites:
        vector = np.einsum("pl,lsr->psr", vector, site.dense()).reshape(-1, site.far.dimension)
    return vector[:, 0] * np.exp(mps.log_scale)


def matrix_of(mpo):
    matrix = np.ones((1, 1, 1))
    for site, space in zip(mpo.sites, mpo.chain.sites, strict=True):
        d = space.dimension
        w = np.zeros((len(site.source_charges), len(site.target_charges), d, d), complex)
        w[site.source, site.target, site.bra, site.ket] = site.value
        matrix = np.einsum("pqa,abst->psqtb", matrix, w).reshape(len(matrix) * d, -1, w.shape[1])
    return matrix[:, :, 0] * np.exp(mpo.log_scale)
