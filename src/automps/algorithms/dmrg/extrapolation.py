"""The energy at zero discarded weight."""

from collections.abc import Callable

import numpy as np

from automps.algorithms.sweep.parameters import Effort
from automps.algorithms.sweep.sweep import sweep
from automps.algorithms.sweep.center import Workspace
from automps.algorithms.sweep.records import Extrapolation

_SHARES_OF_THE_BOND = (1, 0.8, 0.65, 0.5)


def extrapolate(
    work: Workspace, unit: float, interrupt: Callable[[], bool]
) -> Extrapolation | None:
    """Step a converged state down in bond, and fit its energy against the discarded weight.

    Going down, each point starts from a better state than it can hold, so two passes converge it.
    The error is a fifth of the distance extrapolated, as is usual, or the spread between the
    lines through neighbouring points if that is more. None if there are too few points.
    """
    bond = work.state.widest_bond()
    bonds = sorted({max(1, round(share * bond)) for share in _SHARES_OF_THE_BOND}, reverse=True)
    weights, energies = [], []
    for keep in bonds:
        for _ in range(2):
            for tally in sweep(work, Effort(keep, 0, widening=1, products=5, enough=0)):
                weight = tally.total_discarded
                if interrupt():
                    return None
        weights.append(weight)
        energies.append(work.energy())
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
