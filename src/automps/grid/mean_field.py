"""A mean-field product state, grown from one corner to avoid domain walls and vortices."""

from math import prod

import numpy as np

from automps.base.arrays import Array
from automps.grid.terms import Factors, Terms

_ATTEMPTS, _SWEEPS = 3, 12


def product_state(terms: Terms, random: np.random.Generator) -> list[Array]:
    """One ket for each site: the lowest of a few attempts."""
    touching: list[list[tuple[complex, int, Factors]]] = [[] for _ in terms.dimensions]
    for weight, factors in terms.products:
        for site, number in factors:
            touching[site].append((weight, number, tuple(f for f in factors if f[0] != site)))
    attempts = (_attempt(terms, touching, random) for _ in range(_ATTEMPTS))
    return min(attempts, key=lambda attempt: attempt[0])[1]


def _attempt(
    terms: Terms, touching: list[list[tuple[complex, int, Factors]]], random: np.random.Generator
) -> tuple[float, list[Array]]:
    """Each site in turn takes the lowest state in its field. Sites not yet set are fully mixed.

    A random field that fades away breaks ties, and lets a symmetry break spontaneously.
    """
    means = {
        factor: np.trace(terms.matrices[factor[1]]).item() / terms.dimensions[factor[0]]
        for _, factors in terms.products
        for factor in factors
    }
    kets = [np.empty(0)] * len(touching)
    for sweep in range(_SWEEPS):
        for site, size in enumerate(terms.dimensions):
            strengths: dict[int, complex] = {}
            for weight, number, others in touching[site]:
                part = weight * prod(means[factor] for factor in others)
                strengths[number] = strengths.get(number, 0.0) + part
            field: Array = 0.02 * 0.7**sweep * random.standard_normal((size, size))
            for number, strength in strengths.items():
                field = field + strength * terms.matrices[number]
            kets[site] = ket = np.linalg.eigh(field + field.conj().T)[1][:, 0]
            for number in strengths:
                means[site, number] = np.vdot(ket, terms.matrices[number] @ ket).item()
    energy = sum(weight * prod(means[f] for f in factors) for weight, factors in terms.products)
    return complex(energy).real, kets
