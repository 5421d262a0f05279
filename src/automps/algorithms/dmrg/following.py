"""Following converged states through a small change of the Hamiltonian, as CASSCF needs.

Passes without expansion cut nothing and draw no random numbers, so the energy is a smooth function
of the Hamiltonian. At a binding cap they also creep on for long, by far less than the cap costs.
A caller that compares energies would never see them settle. So states that would gain only a
negligible amount are left exactly as they are.
"""

from collections.abc import Sequence
from typing import NamedTuple

from automps.algorithms.dmrg.eigenproblem import Minimizer
from automps.algorithms.dmrg.excited import fitting_penalty, orthogonalized
from automps.algorithms.dmrg.found import Found
from automps.algorithms.dmrg.problem import Problem
from automps.algorithms.dmrg.request import Request
from automps.algorithms.sweep.center import prepared
from automps.algorithms.sweep.parameters import SweepParameters
from automps.algorithms.sweep.sweep import sweep

_MATVECS, _REDUCTION, _EXPANSION = 8, 1e-2, 0.15
_SINGLE_ROUNDING = 1e-9  # of a pass's gain, which is a sum of differences


class Followed(NamedTuple):
    """`gain` is that of all the states. It is zero if they are the starts."""

    states: list[Found]
    gain: float


def followed(
    request: Request, negligible: Sequence[float], *, expand: bool = False, rough: bool = False
) -> Followed:
    """Each start, after up to `max_passes`, or until a pass gains under half of its `negligible`.

    `rough` states keep the energies that their last passes saw, which saves a walk.
    """
    problem = Problem(request)
    starts = [prepared(start, request.bond, request.dtype) for start in request.starts]
    moved, gains, energies = list[Found](), list[float](), list[float]()
    for start, least in zip(starts, negligible, strict=True):
        least /= problem.unit
        height = Found(problem, start, request.bond).scaled_energy if moved else 0
        center = Minimizer(problem, start.copy(), moved, fitting_penalty(0, height, moved))
        parameters = SweepParameters(
            request.bond,
            cutoff=2e-16,
            expansion=_EXPANSION * expand,
            matvecs=_MATVECS,
            residual=1e-4 * least / len(start),
            reduction=_REDUCTION,
            single=least > _SINGLE_ROUNDING,
        )
        gains.append(0)
        for number in range(request.max_passes):
            tally = sweep(center, parameters, request.control.should_stop)
            gains[-1] += tally.gained
            energies += [tally.first_energy] * (number == 0)
            if tally.gained < least / 2:
                break
        if rough:
            moved.append(Found(problem, center.state, request.bond, tally.energy))
        elif moved:
            moved.append(orthogonalized(center, moved, least)[0])
        else:
            moved.append(center.found(request.bond))
        center.release()
    if any(gain * problem.unit > least for gain, least in zip(gains, negligible, strict=True)):
        return Followed(moved, sum(gains) * problem.unit)
    pairs = zip(starts, energies, strict=True)
    return Followed(
        [Found(problem, one, request.bond, e if rough else None) for one, e in pairs], 0
    )
