"""What each pass does, and when to stop, from what the earlier passes showed.

A run warms up at a small bond, where passes are nearly free and the slow, long-wavelength
convergence happens. It then climbs a ladder of bonds to the cap, and stays until the energy
settles. If truncation is what keeps it moving, passes without widening finish the center: they cut
nothing, so they can only lower the energy. Only a pass in double precision can end a run.
"""

import math
from enum import Enum, auto

from automps.algorithms.sweep.parameters import SweepParameters, Tally

_FIRST_BOND = 14
_NOISE = (1e-3, 1e-4, 1e-5)
_MAX_WARM_UPS = 10
_MAX_PASSES_ON_A_RUNG = 3
_MAX_POLISHES = 40
_SINGLE_ROUNDING = 1e-7
_DOUBLE_ROUNDING = 4e-15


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
    """For one state. `mean` is the average of all the energies."""

    def __init__(
        self, cap: int, tolerance: float, length: int, mean: float, max_passes: int
    ) -> None:
        self.max_passes = max_passes
        self.cap, self.tolerance, self.length, self.mean = cap, tolerance, length, mean
        self.rungs = [cap]
        self.stage, self.single = Stage.WARM_UP, True
        self.passes = self.passes_here = 0
        self.energy = 0.0
        self.change = self.gained = math.inf
        self.gained_on_arrival = math.inf  # by the first pass on the latest rung
        self.rate = 0.1  # by which the gain of a pass has been shrinking
        self.depth = 1  # of the local solves, raised while convergence is slow
        self.truncation = 0.0  # the energy that the latest widening pass lost by truncating
        self.hidden_loss = 0.0
        self.bond_limited = self.is_exact = False

    @property
    def converged(self) -> bool:
        return self.stage is Stage.DONE

    @property
    def exhausted(self) -> bool:
        return self.passes >= self.max_passes

    @property
    def is_coarse(self) -> bool:
        """Whether truncation costs more than single precision would."""
        return self.truncation > self._single_rounding()

    def parameters(self) -> SweepParameters:
        warming, polishing = self.stage is Stage.WARM_UP, self.stage is Stage.POLISH
        noisy = warming and self.passes_here < len(_NOISE)
        cutoff = min(max(1e-3 * self.tolerance, 1e-14 if self.single else 2e-16), 1e-10)
        # One huge term sets the unit, and the gaps that matter are then far under 1.
        gap = min(1, self._scale() / self.length)
        return SweepParameters(
            bond=self.rungs[0],
            cutoff=2e-16 if polishing else cutoff,
            expansion=0 if polishing else 0.3 if warming else 0.15,
            matvecs=10 if warming else 8 * self.depth,
            residual=1e-14 if self.single else 1e-4 * self.threshold() * gap / self.length,
            reduction=1e-4 if warming else (0.1 * self.rate) ** self.depth,
            single=self.single,
            noise=_NOISE[self.passes_here] if noisy else 0,
            bridging=not (self.single or self.is_exact),
            restart=not self.single or (warming and not noisy),
        )

    def record(self, tally: Tally) -> None:
        """Take in a finished pass."""
        earlier_change, self.change = self.change, abs(tally.energy - tally.first_energy)
        if 0 < self.gained < math.inf:
            self.rate = min(max(tally.gained / self.gained, 0.01), 0.5)
        self.energy, self.gained = tally.energy, tally.gained
        self.passes += 1
        self.passes_here += 1
        if self.stage is not Stage.POLISH:
            if self.stage is Stage.SETTLE and tally.bridged and tally.capped:
                # The expansion added states of zero weight, so the loss understates the truncation.
                self.hidden_loss = self.hidden_loss or 0.01 * tally.gained
            self.truncation = max(tally.lost, self.hidden_loss)
            capped = tally.capped or self.hidden_loss > 0
            self.bond_limited = capped and self.truncation > self.threshold()
        if self.stage in (Stage.WARM_UP, Stage.CLIMB):
            if self._rung_is_done():
                self._climb(to_the_cap=not tally.capped and tally.bond < self.rungs[0] // 2)
        elif self.single:
            self.single = self.change * self.rate > max(self._single_rounding(), self.truncation)
        else:
            self._judge(tally, earlier_change)

    def restart(self, bond: int, settled: bool) -> None:
        """Begin with a state of this bond. One that is `settled` needs no warm-up."""
        self.rungs, self.stage, self.passes_here = ladder(self.cap, bond), Stage.WARM_UP, 0
        self.single = True
        if settled:
            self.rungs.insert(0, bond)
            self._climb()
            self.single = bond < self.cap

    def skip_to_the_cap(self) -> None:
        """The state is as good as exact, so only its truncation is left to judge."""
        self._climb(to_the_cap=True)
        self.single, self.is_exact = False, True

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
        rate = min(self.change / earlier_change, 0.95) if earlier_change else 0
        remaining = self.change * max(1, rate / (1 - rate))
        truncation_matters = self.truncation > self.threshold()
        if self.stage is Stage.POLISH:
            # Small bonds are polished further, because their passes cost next to nothing.
            share = min(0.7, self.cap / 128) ** 3 if self.passes_here < _MAX_POLISHES else 1
            if remaining <= max(share * self.truncation, self.threshold()):
                self.stage = Stage.DONE
        elif remaining <= self.threshold() and not truncation_matters:
            self.stage, self.passes_here = Stage.POLISH if tally.bridged else Stage.DONE, 0
        elif truncation_matters and (
            remaining < self.truncation or tally.energy > tally.first_energy
        ):
            self.stage, self.passes_here = Stage.POLISH, 0
        elif rate > 0.3 and self.change > 10 * self.truncation:
            self.depth = min(2 * self.depth, 8)

    def threshold(self) -> float:
        """The change in energy that counts as none."""
        rounding = _DOUBLE_ROUNDING * (self.length + abs(self.energy))
        return max(self.tolerance * self._scale(), rounding)

    def accuracy(self) -> float:
        """How far a converged energy can be from the exact one, in order of magnitude."""
        return max(self.threshold(), self.truncation)

    def _scale(self) -> float:
        """A constant in the Hamiltonian must not loosen the tolerance, hence the second term."""
        return min(abs(self.energy), abs(self.energy - self.mean))

    def _single_rounding(self) -> float:
        return _SINGLE_ROUNDING * (self.length + abs(self.energy))
