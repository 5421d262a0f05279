"""Whether an ordered state is stable against walls between its vacua.

An order of no period, or of a long one, locks into a short cell as a local minimum that no pass can
leave. Walls of negative energy give it away: a lattice of them is lower (Bak, Rep. Prog. Phys. 45,
587, 1982).
"""

import cmath
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise

from automps.algorithms.infinite.asymptotes import right_vacua
from automps.algorithms.infinite.candidate import Candidate
from automps.algorithms.infinite.dispersion import Excitations, NoExcitationError
from automps.algorithms.infinite.symmetries import TRANSLATION, Map, maps
from automps.environments.uniform_spectrum import distance
from automps.mps.uniform_mpo import UniformMPO
from automps.mps.uniform_mps import UniformMPS

_WIDEST_BOND, _MAX_SHIFT, _MAX_ORBIT = 24, 4, 6
_MATVECS, _RESIDUAL = 16, 1e-4  # a wall that has not converged is too high, which is safe
_SAFETY = 10


def negative_wall(candidate: Candidate, broken: Sequence[str]) -> float | None:
    """The least energy of a wall, if it is clearly negative, in the units of H."""
    if not broken:
        return None
    rungs, problem = candidate.rungs, candidate.problem
    rung = next((one for one in rungs[::-1] if one.bond <= _WIDEST_BOND and one.settled), rungs[0])
    energies = _wall_energies(rung.state.astype(complex), problem.request.hamiltonian, broken)
    if (least := min(energies, default=0)) >= 0:
        return None
    # Any excitation gains a little, by mending the bond's error around it. It is also linear in
    # what the passes left of the state's error, where the energy is quadratic.
    mended = rung.variance / candidate.scale * (candidate.cell + max(rung.lengths.values()))
    noise = (_SAFETY * mended + math.sqrt(rung.remaining + candidate.threshold)) * problem.unit
    return least if least < -noise else None


def _wall_energies(
    state: UniformMPS, hamiltonian: UniformMPO, broken: Sequence[str]
) -> Iterator[float]:
    period = len(hamiltonian.sites)
    for shift, beyond in right_vacua(state, period):
        if 0 < min(shift, len(state) - shift) <= _MAX_SHIFT * period:
            with suppress(NoExcitationError):
                yield _least_energy(state, shift, beyond, hamiltonian)
    for name, image_of in maps(state):
        # The energy of one such wall depends on how H is cut into terms, and that of a round of
        # them does not.
        if name in broken and TRANSLATION not in name and (orbit := _orbit(state, image_of)):
            for way in [orbit] if len(orbit) == 3 else [orbit, orbit[::-1]]:
                with suppress(NoExcitationError):
                    each = [_least_energy(a, 0, b, hamiltonian) for a, b in pairwise(way)]
                    yield sum(each) / len(each)


def _orbit(state: UniformMPS, image_of: Map) -> list[UniformMPS]:
    """From the state through its images back to it. Empty if that takes long."""
    orbit = [state, image_of(state)]
    step = distance(state, orbit[1], 1e-4)
    while len(orbit) <= _MAX_ORBIT:
        if distance(state, image := image_of(orbit[-1]), 1e-4) < min(step, 1) / 100:
            return [*orbit, state]
        orbit.append(image)
    return []


def _least_energy(
    state: UniformMPS, shift: int, beyond: UniformMPS, hamiltonian: UniformMPO
) -> float:
    """At three momenta, and at the bottom of the cosine through them."""
    walls = Excitations(state, [(shift, beyond)], hamiltonian, state.symmetry.neutral, room=0)

    def energy(angle: float) -> float:
        return walls.lowest(angle / len(state), _MATVECS, _RESIDUAL)[0]

    band = {angle: energy(angle) for angle in (0, 2 * math.pi / 3, -2 * math.pi / 3)}
    bottom = cmath.phase(-sum(cmath.rect(value, angle) for angle, value in band.items()))
    return min(*band.values(), energy(bottom))
