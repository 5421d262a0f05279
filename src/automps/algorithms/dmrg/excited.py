"""Keeping a state away from the lower ones, with no penalty for the user to choose."""

import math
from collections.abc import Sequence

import numpy as np

from automps.algorithms.dmrg.found import Found
from automps.algorithms.sweep.center import Center, normalized, prepared
from automps.base.arrays import thin_svd
from automps.measurements.overlaps import matrix_element
from automps.mps.canonical import canonical, truncated
from automps.mps.mps import MPS
from automps.mps.state_algebra import added, scaled
from automps.mps.tensors import Tensors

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
    center: Center, lower: Sequence[Found], bond: int, accuracy: float
) -> tuple[Tensors, bool]:
    """The state less what the penalty left of the lower ones, and whether the bond allowed it.

    Its energy, which is good to `accuracy`, moves by less than that.
    """
    if _project_at_the_middle(center, math.sqrt(0.1 * accuracy)) < _NEGLIGIBLE:
        return center.state, True
    state = MPS(center.operator.chain, center.state.as_stored())
    for other in lower:
        if _NEGLIGIBLE < abs(share := overlap(other.mps, state)) < _SMALL_CORRECTION:
            rest = canonical(added(state, scaled(other.mps, -share)))
            state = truncated(rest, bond, _NEGLIGIBLE).state
    largest = max(abs(overlap(other.mps, state)) for other in lower)
    return prepared(state, bond, center.dtype), largest < _ORTHOGONAL


def _project_at_the_middle(center: Center, largest_share: float) -> float:
    """Project within the tensor that sees most of the lower states; return the overlap left."""
    center.move_to(len(center.state) // 2)
    tensor, lower = center.tensor, np.array(center.projections())
    directions = thin_svd(lower)[2]
    shares = directions.conj() @ tensor.data
    # A larger share lies along a direction that the lower states hardly have here. It is the
    # state's own, and removing it would raise the energy by about its square.
    data = normalized(tensor.data - (shares * (abs(shares) < largest_share)) @ directions)
    center.state[center.site] = tensor.with_data(data)
    return float(abs(lower.conj() @ data).max())


def overlap(bra: MPS, ket: MPS) -> complex:
    return matrix_element(bra, None, ket)
