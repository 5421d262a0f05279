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
    """
    ours, theirs = [
        (2 * state.log_scale, energy_of(state, hamiltonian) / unit) for state in (first, second)
    ]
    extensive = float(abs(np.subtract(ours, theirs)).max()) / len(first.sites)
    return max(extensive, physical_distance(first, second))


def energy_of(state: MPS, hamiltonian: MPO) -> float:
    """Of a canonical state of any norm."""
    unit = replace(state, log_scale=0.0)
    return matrix_element(unit, hamiltonian, unit).real
