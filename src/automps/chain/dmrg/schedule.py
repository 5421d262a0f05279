"""What each pass does, and when to stop, from what the earlier passes showed.

A run warms up at a small bond, where passes are nearly free and the slow, long-wavelength
convergence happens. It then climbs a ladder of bonds to the cap, and stays until the energy
settles. If truncation is what keeps it moving, passes without widening finish the work: they cut
nothing, so they can only lower the energy.
"""

import math
import os
from enum import Enum, auto

from automps.chain.dmrg.sweep import Effort, Tally

K = lambda name, default: float(os.environ.get(name, default))
MOST_PASSES = 200
_FIRST_BOND = K("FIRST", 14)
_NOISY_PASSES = 3
_MOST_WARM_UPS = 10
_MOST_PASSES_ON_A_RUNG = K("RUNG", 3)
_SINGLE_ROUNDING = 2e-7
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
    while (lower := round(rungs[0] / (K("G1", 1.5) if rungs[0] > 80 else K("G0", 1.8)))) >= max(_FIRST_BOND, start):
        rungs.insert(0, lower)
    return rungs


class Schedule:
    """For one state. `bond` is the start's, and a `settled` start needs no warm-up."""

    def __init__(
        self, cap: int, tolerance: float, length: int, mean: float, bond: int, settled: bool
    ) -> None:
        self.cap, self.tolerance, self.length, self.mean = cap, tolerance, length, mean
        self.rungs = ladder(cap, bond)
        self.stage, self.single = Stage.WARM_UP, True
        self.passes = self.passes_on_rung = 0
        self.energy = self.change = self.gained = math.inf
        self.rate = 0.1  # by which the gain of a pass has been shrinking
        self.truncation = 0.0  # the energy that the latest widening pass lost by truncating
        self.bond_limited = False
        if settled:
            self.rungs.insert(0, bond)
            self._climb()

    @property
    def converged(self) -> bool:
        return self.stage is Stage.DONE

    @property
    def exhausted(self) -> bool:
        return self.passes >= MOST_PASSES

    def effort(self) -> Effort:
        warming = self.stage is Stage.WARM_UP
        return Effort(
            bond=self.rungs[0],
            cutoff=min(max(1e-3 * self.tolerance, 1e-14 if self.single else 2e-16), 1e-10),
            widening=0 if self.stage is Stage.POLISH else 0.5 if warming else K("WIDE", 0.15),
            products=int(K("P0", 10)) if warming else 8,
            enough=1e-12 if self.single else 1e-3 * self._threshold() / self.length,
            reduction=K("RED0", 1e-4) if warming else K("RED", 0.1) * self.rate,
            single=self.single,
            noise=K("NOISE", 1e-3) * 0.1**self.passes if warming and self.passes < _NOISY_PASSES else 0,
            challenge=not self.single or (warming and self.passes > 0),
        )

    def record(self, tally: Tally) -> None:
        """Take in a finished pass."""
        earlier_change, self.change = self.change, abs(tally.energy - self.energy)
        if 0 < self.gained < math.inf:
            self.rate = min(max(tally.gained / self.gained, 0.01), 0.5)
        self.energy, self.gained = tally.energy, tally.gained
        self.passes += 1
        self.passes_on_rung += 1
        os.environ.get('PR') and print(self.stage.name[0], round(tally.products/self.length,1), '%.0e/%.0e'%(self.change,tally.lost), end=' ')
        if self.stage is not Stage.POLISH:
            self.truncation = max(tally.lost, 0)
            self.bond_limited = tally.capped and self.truncation > self._threshold()
        steady = self.change < max(K("STEADY", 3) * self.truncation, self._single_rounding())

        if self.stage is Stage.WARM_UP:
            if (steady and self.passes > _NOISY_PASSES) or self.passes >= _MOST_WARM_UPS:
                self._climb()
        elif self.stage is Stage.CLIMB:
            # Slow progress is better sat out here, where a pass costs little beside one at the cap.
            cheap = self.rungs[0] <= self.cap / K("CHEAP", 4)
            slow = self.rate > K("SLOW", 0.25) and not steady
            if not (cheap and slow) or self.passes_on_rung >= _MOST_PASSES_ON_A_RUNG:
                self._climb()
        elif tally.overturned:
            self.unsettle()
        elif self.single:
            self.single = self.change > max(self._single_rounding(), self.truncation)
        elif self._remaining(earlier_change) <= self._threshold():
            self.stage = Stage.DONE
        elif self.stage is Stage.POLISH:
            self.stage = Stage.DONE if self.change < 0.02 * self.truncation else Stage.POLISH
        elif self.change < 0.2 * self.truncation:
            self.stage = Stage.POLISH

    def unsettle(self) -> None:
        """The problem has changed, so whatever seemed converged is not."""
        if self.stage in (Stage.POLISH, Stage.DONE):
            self.stage = Stage.SETTLE

    def _climb(self) -> None:
        self.rungs = self.rungs[1:] or self.rungs
        self.stage = Stage.CLIMB if len(self.rungs) > 1 else Stage.SETTLE
        self.passes_on_rung = 0

    def _remaining(self, earlier_change: float) -> float:
        """What more passes could gain, if they go on shrinking at the present rate."""
        rate = min(self.change / earlier_change, 0.95) if earlier_change else 0
        return min(self.change, abs(self.gained)) * max(1, rate / (1 - rate))

    def _threshold(self) -> float:
        """A constant in the Hamiltonian must not loosen the tolerance, hence the second scale."""
        if not math.isfinite(self.energy):
            return 0
        scale = min(abs(self.energy), abs(self.energy - self.mean))
        return max(self.tolerance * scale, _DOUBLE_ROUNDING * (self.length + abs(self.energy)))

    def _single_rounding(self) -> float:
        return _SINGLE_ROUNDING * (self.length + abs(self.energy))
