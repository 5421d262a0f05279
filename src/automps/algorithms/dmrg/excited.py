"""Keeping a state away from the lower ones, with no penalty for the user to choose."""

import math
from collections.abc import Sequence

import numpy as np

from automps.arrays import thin_svd
from automps.mps.canonical import as_stored, move_center
from automps.mps.vectorized import state_train, to_state
from automps.chain.directed import LEFTWARD, RIGHTWARD
from automps.algorithms.dmrg.found import Found
from automps.mps.random import prepared
from automps.algorithms.sweep.center import Workspace, normalized
from automps.environments.cache import Tensors, expectation
from automps.chain.factorization import centered, truncated
from automps.mps.mps import MPS
from automps.mps.state_algebra import added, scaled

_LEAST_PENALTY = 0.2
_SMALL_CORRECTION = 1e-3
_NEGLIGIBLE, _ORTHOGONAL = 1e-11, 1e-6


def fitting_penalty(present: float, energy: float, lower: Sequence[Found]) -> float:
    """A penalty above the height of a state of this energy: the present one, if that will do.

    A state that sank into a lower one has the whole penalty in its energy, so this triples it.
    It is no larger than needed, because a large one slows the eigensolver.
    """
    needed = 1.5 * max(energy - min(one.scaled_energy for one in lower), 0) + _LEAST_PENALTY
    return present if needed <= present <= 4 * needed else 2 * needed


def orthogonalized(
    work: Workspace, lower: Sequence[Found], bond: int, accuracy: float
) -> tuple[Tensors, bool]:
    """The state less what the penalty left of the lower ones, and whether the bond allowed it.

    Its energy, which is good to `accuracy`, moves by less than that.
    """
    if _project_at_the_middle(work, math.sqrt(0.1 * accuracy)) < _NEGLIGIBLE:
        return work.state, True
    state = MPS(work.operator.chain, as_stored(work.state))
    for other in lower:
        if _NEGLIGIBLE < abs(share := overlap(other.mps, state)) < _SMALL_CORRECTION:
            train = centered(state_train(added(state, scaled(other.mps, -share))), 0)
            state = to_state(state.chain, truncated(train, bond, _NEGLIGIBLE).train)
    largest = max(abs(overlap(other.mps, state)) for other in lower)
    return prepared(state, bond, work.dtype), largest < _ORTHOGONAL


def _project_at_the_middle(work: Workspace, largest_share: float) -> float:
    """Project within the tensor that sees most of the lower states; return the overlap left."""
    middle = len(work.state) // 2
    while work.site != middle:
        work.direction = RIGHTWARD if work.site < middle else LEFTWARD
        move_center(work.state, work.site, work.direction)
        work.site += work.direction
    center, lower = work.state.facing(middle, work.direction), np.array(work.lower_vectors())
    directions = thin_svd(lower)[2]
    shares = directions.conj() @ center.data
    # A larger share lies along a direction that the lower states hardly have here. It is the
    # state's own, and removing it would raise the energy by about its square.
    data = normalized(center.data - (shares * (abs(shares) < largest_share)) @ directions)
    work.state[middle] = center.with_data(data)
    return float(abs(lower.conj() @ data).max())


def overlap(bra: MPS, ket: MPS) -> complex:
    value, log_scale = expectation(bra, None, ket)
    return value * math.exp(log_scale)
