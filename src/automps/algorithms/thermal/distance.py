"""How far apart two thermal states are, in the units of the tolerance."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from automps.algorithms.evolution.distance import local_distance
from automps.base.arrays import Array
from automps.blocks.densities import onward, weighted
from automps.measurements.overlaps import matrix_element
from automps.mps.mpo import MPO
from automps.mps.mps import MPS

_LARGEST_IN_PAIRS = 16  # states of a site with its ancilla, whose square is a pair's


def thermal_distance(hamiltonian: MPO, unit: float, first: MPS, second: MPS) -> float:
    """The largest difference in a local operator, or in ln Z or ⟨H⟩ / `unit` for each site.

    The last two see terms of any range, which the density matrices of neighbours may not.
    """
    totals = [
        (2 * state.log_scale, energy_of(state, hamiltonian) / unit) for state in (first, second)
    ]
    extensive = float(abs(np.subtract(*totals)).max()) / len(first.sites)
    if max(site.basis.dimension for site in first.sites) <= _LARGEST_IN_PAIRS:
        return max(extensive, local_distance(first, second))
    changes = map(np.subtract, _site_densities(first), _site_densities(second))
    return max(extensive, *(float(abs(np.linalg.eigvalsh(each)).sum()) for each in changes))


def energy_of(state: MPS, hamiltonian: MPO) -> float:
    """Of a canonical state of any norm."""
    unit = replace(state, log_scale=0.0)
    return matrix_element(unit, hamiltonian, unit).real


def _site_densities(state: MPS) -> Iterator[Array]:
    density = [np.ones((1, 1), state.dtype)]
    for tensor in state.sites:
        ket, matrix = (
            weighted(density, tensor),
            np.zeros((tensor.basis.dimension,) * 2, state.dtype),
        )
        alike: dict[tuple[int, int], list[tuple[int, Array, Array]]] = {}
        for (near, outcome, far, ours), (*_, theirs) in zip(
            tensor.blocks(), ket.blocks(), strict=True
        ):
            alike.setdefault((near, far), []).append((outcome, ours.ravel(), theirs.ravel()))
        for blocks in alike.values():
            outcomes, bras, kets = map(np.array, zip(*blocks, strict=True))
            matrix[np.ix_(outcomes, outcomes)] += bras.conj() @ kets.T
        yield matrix
        density = onward(tensor, ket)
