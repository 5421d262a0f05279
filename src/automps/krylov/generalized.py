"""The one-site eigenproblem H·S = λ N·S of rings, grids and networks of any shape.

A factor S is [inner indices…, basis state], and N acts on the inner indices alone. N is
singular wherever the rest of the network cannot see a direction of S, and an approximate
environment leaves it slightly asymmetric and indefinite as well.
"""

from math import prod

import numpy as np
from scipy.linalg import eigh

from automps.base.arrays import Array

# The gauge raises no direction's norm, and so no rounding error, by more than 1 over this.
_GAUGE_FLOOR = 1e-8
_ROUNDING = 1e-15  # of an element of H or N, beside the whole matrix


def lowest_factor(
    hamiltonian: Array, norm: Array, factor: Array, *, cutoff: float = 1e-11, damping: float = 0.0
) -> tuple[float, Array]:
    """The lowest λ and its factor, at unit length. `factor` itself is kept if nothing is lower.

    Directions whose norm is under `cutoff` times the largest are dropped. `damping` charges for
    a long step in the weak directions, where the errors of an approximate H and N count most.
    """
    states = factor.shape[-1]
    hamiltonian, norm = _hermitian(hamiltonian), _hermitian(norm)
    basis = _orthonormal_basis(norm, factor.shape[:-1], cutoff)
    inner, kept = basis.shape
    if not kept:
        return np.inf, factor
    current = factor.reshape(inner, states) / np.linalg.norm(factor)

    # [inner, state, inner, state] -> [kept, state, kept, state]
    half = (basis.conj().T @ hamiltonian.reshape(inner, -1)).reshape(-1, inner, states)
    reduced = (basis.T @ half).reshape(kept * states, -1)
    # Each direction pays for the most that rounding could give it, so that none can win by that.
    doubt, charge = _ROUNDING * np.linalg.norm(hamiltonian), damping * np.linalg.norm(norm)
    lengths, here = np.kron(basis.conj().T @ basis, np.eye(states)), basis.conj().T @ current
    reduced = reduced + (doubt + charge) * lengths - charge * np.outer(here, here.conj())
    vector = eigh(reduced, subset_by_index=(0, 0))[1]
    found = basis @ vector.reshape(kept, states)

    before, after = (_quotient(hamiltonian, norm, each) for each in (current, found))
    energy, best = (after, found) if after < before else (before, current)
    return energy, (best / np.linalg.norm(best)).reshape(factor.shape)


def inverse_norm(norm: Array, floor: float) -> Array:
    """(N + `floor` × its largest eigenvalue)⁻¹, with the negative part of N taken as zero."""
    weights, vectors = np.linalg.eigh(_hermitian(norm))
    return np.asarray(vectors / (weights.clip(0) + floor * weights[-1]) @ vectors.conj().T)


def _hermitian(matrix: Array) -> Array:
    return np.asarray((matrix + matrix.conj().T) / 2)


def _quotient(hamiltonian: Array, norm: Array, factor: Array) -> float:
    weight = np.vdot(factor, norm @ factor).real
    if weight <= 0:
        return np.inf
    return float(np.vdot(factor, hamiltonian @ factor.ravel()).real / weight)


def _orthonormal_basis(norm: Array, legs: tuple[int, ...], cutoff: float) -> Array:
    """Columns V with V† N V = 1, for the directions that N can tell from zero."""
    gauge = _gauge(norm, legs)
    weights, vectors = np.linalg.eigh(gauge.conj().T @ norm @ gauge)
    vectors = gauge @ vectors
    noise = 100 * _ROUNDING * np.linalg.norm(norm) * np.linalg.norm(vectors, axis=0) ** 2
    keep = weights > np.maximum(cutoff * weights[-1], noise)
    return np.asarray(vectors[:, keep] / np.sqrt(weights[keep]))


def _gauge(norm: Array, legs: tuple[int, ...]) -> Array:
    """One matrix on each inner index that evens out N's partial trace there.

    It keeps a direction from being dropped only because its bond is written in small units.
    """
    gauge = np.ones((1, 1))
    for axis, size in enumerate(legs):
        around = (prod(legs[:axis]), size, prod(legs[axis + 1 :]))
        weights, vectors = np.linalg.eigh(np.einsum("aibajb->ij", norm.reshape(around * 2)))
        relative = weights / (np.abs(weights).max() or 1)
        gauge = np.kron(gauge, vectors / np.sqrt(relative.clip(_GAUGE_FLOOR ** (1 / len(legs)))))
    return gauge
