"""The energy at zero discarded weight (White and Chernyshev, Phys. Rev. Lett. 99, 127004, 2007)."""

import numpy as np

from automps.algorithms.dmrg.eigenproblem import Minimizer
from automps.algorithms.sweep.parameters import SweepParameters
from automps.algorithms.sweep.records import Extrapolation
from automps.algorithms.sweep.run import Control
from automps.algorithms.sweep.sweep import sweep

_SHARES_OF_THE_BOND = (1, 0.8, 0.65, 0.5)


def extrapolate(center: Minimizer, unit: float, control: Control) -> Extrapolation | None:
    """Step a converged state down in bond, and fit its energy against the discarded weight.

    Going down, each point starts from a better state than it can hold, so two passes converge it.
    The error is a fifth of the distance extrapolated, as is usual, or the spread between the
    lines through neighbouring points if that is more. None if there are too few points.
    """
    bond = center.state.widest_bond()
    bonds = sorted({max(1, round(share * bond)) for share in _SHARES_OF_THE_BOND}, reverse=True)
    weights, energies = [], []
    for keep in bonds:
        for _ in range(2):
            tally = sweep(center, SweepParameters(keep, 0, 1, matvecs=5), control.should_stop)
            if control.should_stop():
                return None
        weights.append(tally.total_discarded)
        energies.append(center.energy())
    if len(bonds) < 3 or not (np.diff(weights) > 0).all():
        return None
    # Relative weights, since the points span decades and the line matters most near zero.
    slope, limit = np.polyfit(
        weights, energies, 1, w=weights[0] / np.array(weights) if weights[0] else None
    )
    by_pairs = energies[:-1] - np.diff(energies) / np.diff(weights) * weights[:-1]
    error = max(abs(slope) * weights[0] / 5, float(abs(by_pairs[:2] - limit).max()))
    scaled = tuple(float(energy) * unit for energy in energies)
    return Extrapolation(
        float(limit) * unit, float(error) * unit, tuple(bonds), tuple(weights), scaled
    )
