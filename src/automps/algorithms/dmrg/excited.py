"""Keeping a state away from the lower ones, with no penalty for the user to choose."""

import math
from collections.abc import Sequence

import numpy as np

from automps.algorithms.dmrg.eigenproblem import Minimizer
from automps.algorithms.dmrg.found import Found
from automps.algorithms.dmrg.mixing import combination
from automps.algorithms.sweep.center import normalized
from automps.base.arrays import thin_svd

_LEAST_PENALTY = 0.2
_SMALL_CORRECTION = 1e-3
_NEGLIGIBLE, _ORTHOGONAL = 1e-11, 1e-6


def fitting_penalty(present: float, energy: float, lower: Sequence[Found]) -> float:
    """A penalty above the height of a state of this energy: the present one, if that will do.

    A state that sank into a lower one has the whole penalty in its energy, so this triples it.
    It is no larger than needed, because a large one slows the eigensolver.
    """
    if not lower:
        return 0.0
    needed = 1.5 * max(energy - min(one.scaled_energy for one in lower), 0) + _LEAST_PENALTY
    return present if needed <= present <= 4 * needed else 2 * needed


def orthogonalized(
    center: Minimizer, lower: Sequence[Found], accuracy: float
) -> tuple[Found, bool]:
    """The state less what the penalty left of the lower ones, and whether the bond allowed it.

    Its energy, which is good to `accuracy`, moves by less than that.
    """
    problem = center.problem
    left = _project_at_the_middle(center, math.sqrt(0.1 * accuracy))
    found = Found(problem, center.state, problem.request.bond)
    if left < _NEGLIGIBLE:
        return found, True
    for other in lower:
        if _NEGLIGIBLE < abs(share := other.overlap(found)) < _SMALL_CORRECTION:
            found, _ = combination(problem, [found, other], [1, -share])
    return found, max(abs(other.overlap(found)) for other in lower) < _ORTHOGONAL


def _project_at_the_middle(center: Minimizer, largest_share: float) -> float:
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
