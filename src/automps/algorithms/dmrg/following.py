"""Following converged states through a small change of the Hamiltonian, as CASSCF needs.

Passes without expansion cut nothing and draw no random numbers, so the energy is a smooth function
of the Hamiltonian. At a binding cap they also creep on for long, by far less than the cap costs.
A caller that compares energies would never see them settle. So states that would gain only a
negligible amount are left exactly as they are.
"""

from collections.abc import Sequence

from automps.algorithms.dmrg.eigenproblem import Minimizer
from automps.algorithms.dmrg.excited import fitting_penalty, orthogonalized
from automps.algorithms.dmrg.found import Found
from automps.algorithms.dmrg.problem import Problem
from automps.algorithms.dmrg.request import Request
from automps.algorithms.sweep.center import prepared
from automps.algorithms.sweep.parameters import SweepParameters
from automps.algorithms.sweep.sweep import sweep
from automps.mps.mps import MPS

_MATVECS, _REDUCTION, _EXPANSION = 8, 1e-2, 0.15
_SINGLE_ROUNDING = 1e-11  # of a pass's gain, which is of second order in the rounding


def followed(
    request: Request, negligible: Sequence[float], *, expand: bool
) -> tuple[list[MPS], float]:
    """The new states and what they have gained, or else the starts and zero.

    Each has up to `max_passes`, until one gains under half of its `negligible`. Where the cap
    does not bind, passes may `expand` the bonds.
    """
    problem, moved, gains = Problem(request), list[Found](), list[float]()
    for state, least in zip(request.starts, negligible, strict=True):
        start, least = prepared(state, request.bond, request.dtype), least / problem.unit
        height = Found(problem, start, request.bond).scaled_energy if moved else 0
        center = Minimizer(problem, start, moved, fitting_penalty(0, height, moved))
        parameters = SweepParameters(
            request.bond,
            cutoff=max(2e-16, 1e-4 * least * expand),
            expansion=_EXPANSION * expand,
            matvecs=_MATVECS,
            residual=1e-2 * least / len(start),
            reduction=_REDUCTION,
            single=least > _SINGLE_ROUNDING,
        )
        gains.append(0)
        for _ in range(request.max_passes):
            tally = sweep(center, parameters, request.control.should_stop)
            gains[-1] += tally.gained * problem.unit
            if tally.gained < least / 2:
                break
        found = Found(problem, center.state, request.bond)
        moved.append(orthogonalized(center, moved, least)[0] if moved else found)
        center.release()
    if all(gain <= least for gain, least in zip(gains, negligible, strict=True)):
        return list(request.starts), 0
    return [one.mps for one in moved], sum(gains)
