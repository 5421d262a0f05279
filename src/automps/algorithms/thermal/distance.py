"""How far apart two thermal states are, in the units of the tolerance."""

from dataclasses import replace

import numpy as np

from automps.algorithms.evolution.distance import physical_distance
from automps.measurements.overlaps import matrix_element
from automps.mps.mpo import MPO
from automps.mps.mps import MPS


def thermal_distance(hamiltonian: MPO, unit: float, first: MPS, second: MPS) -> float:
    """The largest difference in a local operator, or in ln Z or ⟨H⟩ / `unit` for each site.

    The last two see terms of any range, which the density matrices of neighbours may not.
    ln Z grows with β, so above 1 for each site it counts by its relative error.
    """
    ours, theirs = [
        (2 * state.log_scale, energy_of(state, hamiltonian) / unit) for state in (first, second)
    ]
    sizes = max(len(first.sites), abs(ours[0])), len(first.sites)
    extensive = float((abs(np.subtract(ours, theirs)) / sizes).max())
    return max(extensive, physical_distance(first, second))


def energy_of(state: MPS, hamiltonian: MPO) -> float:
    """Of a canonical state of any norm."""
    unit = replace(state, log_scale=0.0)
    return matrix_element(unit, hamiltonian, unit).real
