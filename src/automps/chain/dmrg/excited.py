"""Keeping a state away from the lower ones, with no penalty for the user to choose."""

from collections.abc import Sequence

import numpy as np

from automps.chain.canonical import move_centre
from automps.chain.directed import LEFTWARD, RIGHTWARD
from automps.chain.dmrg.found import Found
from automps.chain.dmrg.sweep import Sweeper

_SMALL_CORRECTION = 1e-3
ORTHOGONAL = 1e-6


def adapt_penalty(sweeper: Sweeper, energy: float, lower: Sequence[Found]) -> bool:
    """Keep the penalty above the state's own height, and say whether it had to be raised.

    A state that sank into a lower one has the whole penalty in its energy, so this doubles it.
    It is no larger than needed, because a large one slows the eigensolver.
    """
    needed = 1.5 * max(energy - min(one.scaled_energy for one in lower), 0) + 0.5
    too_low = sweeper.penalty < needed
    if too_low or sweeper.penalty > 4 * needed:
        sweeper.penalty = 2 * needed
    return too_low


def remove_overlaps(sweeper: Sweeper) -> float:
    """Project out what the penalty left of the lower states. Returns the largest overlap after.

    This is done at the middle, where one tensor sees the most of them, and cuts nothing.
    """
    middle = len(sweeper.state) // 2
    while sweeper.site != middle:
        sweeper.direction = RIGHTWARD if sweeper.site < middle else LEFTWARD
        move_centre(sweeper.state, sweeper.site, sweeper.direction)
        sweeper.site += sweeper.direction
    centre, lower = sweeper.state.facing(middle, sweeper.direction), sweeper.lower_vectors()
    directions = np.linalg.svd(lower, full_matrices=False)[2]
    shares = directions.conj() @ centre.data
    # A large share lies along a direction that the lower states hardly have: it is the state's own.
    data = centre.data - np.where(abs(shares) < _SMALL_CORRECTION, shares, 0) @ directions
    data /= np.linalg.norm(data)
    sweeper.state[middle] = centre.with_data(data)
    return float(abs(lower.conj() @ data).max())
