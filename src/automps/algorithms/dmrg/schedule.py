"""What each pass does, and when to stop, from what the earlier passes showed.

A run warms up at a small bond, where passes are nearly free and the slow, long-wavelength
convergence happens. It then climbs a ladder of bonds to the cap, and stays until more passes would
gain little beside the tolerance, or beside what the cap costs. Passes without expansion finish
a state where they are cheap: they cut nothing, so they can only lower the energy.
"""

import math
from enum import Enum, auto

from automps.algorithms.dmrg.problem import Problem
from automps.algorithms.sweep.parameters import SweepParameters, Tally

_FIRST_BOND = 14
_CHEAP_BOND = 100  # passes under this cost little, so a run can afford to be careful
# On free fermions from chains to cylinders, at bonds of 4 to 500, the true factors were 0.4 to 10.
_ERROR_FOR_EACH_LOSS, _ERROR_FOR_EACH_LONG_LOSS = 12, 7
_ERROR_FOR_EACH_FLAT_CUT = 12
_NOISE = (1e-3, 1e-4, 1e-5)
_MAX_WARM_UPS = 10
_MAX_PASSES_ON_A_RUNG = 3
_MAX_POLISHES = 40
_FASTEST_RATE, _SLOWEST_RATE = 0.2, 0.95


class Stage(Enum):
    WARM_UP = auto()
    CLIMB = auto()
    SETTLE = auto()
    POLISH = auto()
    DONE = auto()


def ladder(cap: int, start: int) -> list[int]:
    """Ascending bonds from about the start's to the cap.

    One pass gets near the best state at a bond only if the bond before was not much smaller.
    Small bonds take longer steps, because their cost is the number of passes.
    """
    rungs = [cap]
    while (lower := round(rungs[0] / (1.55 if rungs[0] > 80 else 1.8))) >= max(_FIRST_BOND, start):
        rungs.insert(0, lower)
    return rungs


class Schedule:
    """For one state."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.cap, self.length = problem, problem.request.bond, len(problem.chain)
        self.rungs = [self.cap]
        self.stage, self.single = Stage.WARM_UP, True
        self.passes = self.passes_here = 0
        self.energy = 0.0
        self.change = self.gained = math.inf
        self.gained_on_arrival = math.inf  # by the first pass on the latest rung
        self.rate = 0.1  # by which the gain of a pass has been shrinking
        self.depth = 1  # of the local solves, raised while convergence is slow
        self.was_blind = False  # a pass gained what the expansion before it had not foreseen
        self.channels = max(problem.operator.bonds, default=1)
        self.roomy_bond = 0  # which is then filled, also with states of no weight
        self.flatness = 0.0
        self.truncation = 0.0  # the energy that the latest widening pass lost by truncating
        self.remaining = math.inf  # what more passes would gain
        self.bond_limited = False

    @property
    def converged(self) -> bool:
        return self.stage is Stage.DONE

    @property
    def exhausted(self) -> bool:
        return self.passes >= self.problem.request.max_passes

    @property
    def long_terms(self) -> bool:
        """Whether to expand by them too. Only a wide bond holds where all its channels lead."""
        is_narrow = self.rungs[0] < max(_CHEAP_BOND, 3 * self.channels)
        return is_narrow or self.was_blind or self.problem.is_thorough

    def parameters(self) -> SweepParameters:
        warming, polishing = self.stage is Stage.WARM_UP, self.stage is Stage.POLISH
        noisy = warming and self.passes_here < len(_NOISE)
        cutoff = min(
            max(1e-3 * self.problem.request.tolerance, 1e-14 if self.single else 2e-16), 1e-10
        )
        # One huge term sets the unit, and the gaps that matter are then far under 1.
        gap = min(1, self._scale() / self.length)
        return SweepParameters(
            bond=self.roomy_bond or self.rungs[0],
            cutoff=2e-16 if polishing else 0 if self.roomy_bond else cutoff,
            expansion=0 if polishing else 0.3 if warming else 0.15,
            matvecs=10 if warming else 8 * self.depth,
            residual=1e-14 if self.single else 1e-4 * self.threshold() * gap / self.length,
            reduction=1e-4 if warming else (0.1 * self.rate) ** self.depth,
            single=self.single,
            noise=_NOISE[self.passes_here] if noisy else 0,
            long_terms=warming or self.long_terms,
        )

    def record(self, tally: Tally) -> None:
        """Take in a finished pass."""
        earlier_change, self.change = self.change, abs(tally.energy - tally.first_energy)
        if 0 < self.gained < math.inf:
            self.rate = min(max(tally.gained / self.gained, 0.01), 0.5)
        self.energy, self.gained = tally.energy, tally.gained
        if self.stage in (Stage.CLIMB, Stage.SETTLE) and self.passes:
            foreseen = 4 * _ERROR_FOR_EACH_LOSS * self.truncation + earlier_change / 2
            self.was_blind |= tally.first_energy - tally.energy > max(
                foreseen, self._single_rounding()
            )
        self.passes += 1
        self.passes_here += 1
        if self.stage is not Stage.POLISH:
            self.truncation, self.flatness = tally.lost, tally.flatness
            self.bond_limited = (
                tally.capped and tally.bond == self.cap and self.truncation > self.threshold()
            )
        if self.stage in (Stage.WARM_UP, Stage.CLIMB):
            self.remaining = _SLOWEST_RATE / (1 - _SLOWEST_RATE) * self.change
            if self._rung_is_done():
                self._climb(to_the_cap=not tally.capped and tally.bond < self.rungs[0] // 2)
        else:
            self._judge(tally, earlier_change)

    def restart(self, bond: int, settled: bool) -> None:
        """Begin with a state of this bond. One that is `settled` needs no warm-up."""
        self.rungs, self.stage, self.passes_here = ladder(self.cap, bond), Stage.WARM_UP, 0
        self.single, self.roomy_bond = True, 0
        if settled:
            self.rungs.insert(0, bond)
            self._climb()
            self.single = bond < self.cap

    def _rung_is_done(self) -> bool:
        steady = self.change < max(3 * self.truncation, self._single_rounding())
        if self.stage is Stage.WARM_UP:
            return self.passes_here > len(_NOISE) and (steady or self.passes_here >= _MAX_WARM_UPS)
        # Slow progress is better sat out where a pass costs little beside one at the cap.
        slow = self.gained > 0.1 * self.gained_on_arrival and not steady
        if self.passes_here == 1:
            self.gained_on_arrival = self.gained
        worth_repeating = slow and 4 * self.rungs[0] <= self.cap
        return not worth_repeating or self.passes_here >= _MAX_PASSES_ON_A_RUNG

    def _climb(self, to_the_cap: bool = False) -> None:
        self.rungs = self.rungs[-1:] if to_the_cap else self.rungs[1:] or self.rungs
        self.stage = Stage.CLIMB if len(self.rungs) > 1 else Stage.SETTLE
        self.passes_here = 0

    def _judge(self, tally: Tally, earlier_change: float) -> None:
        """Decide from what more passes could gain, if they go on shrinking at the present rate."""
        rate = min(self.change / earlier_change, _SLOWEST_RATE) if earlier_change else 0
        truncation_matters = self.truncation > self.threshold()
        assumed = max(rate, _FASTEST_RATE if truncation_matters else 0.5)
        self.remaining = remaining = self.change * assumed / (1 - assumed)
        # Small bonds go further, because their passes cost next to nothing.
        share = min((self.cap / _CHEAP_BOND) ** 3, 1) * (0.03 if self.problem.is_thorough else 1.3)
        rounding = self._single_rounding() if self.single else self.threshold()
        if share > 1 and self.bond_limited and max(remaining, rounding) < share * self.truncation:
            self.stage = Stage.DONE
        elif self.single:
            can_end = share > 1 and self.bond_limited and self.truncation > rounding
            self.single = can_end or self.change * self.rate > max(rounding, self.truncation)
        elif self.stage is Stage.POLISH:
            share = share if self.passes_here < _MAX_POLISHES else 1
            if remaining <= max(share * self.truncation, self.threshold()):
                self.stage = Stage.DONE
        elif remaining <= self.threshold() and not truncation_matters:
            self.stage, self.passes_here = (
                Stage.POLISH if tally.padded or self.roomy_bond else Stage.DONE,
                0,
            )
        elif truncation_matters and 0 < self.roomy_bond < self.cap:
            self.roomy_bond = min(2 * self.roomy_bond, self.cap)
        elif truncation_matters and (
            remaining < self.truncation or tally.energy > tally.first_energy
        ):
            self.stage, self.passes_here = Stage.POLISH, 0
        elif self.passes_here > 2 and rate > 0.3 and self.change > 10 * self.truncation:
            # A slow mode grows out of weights that the cutoff would remove at each step.
            if self.depth > 1 and (not self.roomy_bond or self.passes_here % 10 == 0):
                self.roomy_bond = min(2 * tally.bond, self.cap)
            self.depth = min(2 * self.depth, 8)

    def threshold(self) -> float:
        """The change in energy that counts as none."""
        return self.problem.threshold(self.energy)

    def error(self) -> float:
        """The estimated distance to the exact level.

        The expansion lets each bond hold a little more than the cap, and cutting that off again
        loses a fairly steady share of all that the cap costs. But where the cap cuts through a flat
        spectrum, only a doubled bond would gain, and then as much as a whole term.
        """
        factor = _ERROR_FOR_EACH_LONG_LOSS if self.long_terms else _ERROR_FOR_EACH_LOSS
        flat = _ERROR_FOR_EACH_FLAT_CUT * self.flatness * self.bond_limited
        cap = math.hypot(factor * max(self.truncation, 0), flat)  # two estimates of one cost
        return cap + 3 * self.remaining + 10 * self.threshold()

    def accuracy(self) -> float:
        """How far a converged energy can be from the exact one, in order of magnitude."""
        return max(self.threshold(), self.truncation)

    def _scale(self) -> float:
        """A constant in the Hamiltonian must not loosen the tolerance, hence the second term."""
        return min(abs(self.energy), abs(self.energy - self.problem.mean))

    def _single_rounding(self) -> float:
        return self.problem.single_rounding(self.energy)
