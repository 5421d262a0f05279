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
_FIRST_BOND = K("FIRST", 16)
_GROWTH = K("GROWTH", 1.7)
_MOST_WARM_UPS = K("WARM", 10)
_SINGLE_ROUNDING = 2e-7
_DOUBLE_ROUNDING = 4e-15


class Stage(Enum):
    WARM_UP = auto()
    CLIMB = auto()
    SETTLE = auto()
    POLISH = auto()
    DONE = auto()


class Schedule:
    """For one state. `bond` is the start's, and a `settled` start needs no warm-up."""

    def __init__(
        self, cap: int, tolerance: float, length: int, mean: float, bond: int, settled: bool
    ) -> None:
        self.cap, self.tolerance, self.length, self.mean = cap, tolerance, length, mean
        self.ladder = [cap]
        while self.ladder[0] / _GROWTH >= max(_FIRST_BOND / math.sqrt(_GROWTH), bond):
            self.ladder.insert(0, round(self.ladder[0] / _GROWTH))
        self.stage = Stage.CLIMB if settled else Stage.WARM_UP
        self.single = True
        self.passes = self.passes_on_rung = 0
        self.energy = self.change = math.inf
        self.truncation = 0.0  # the energy that the latest widening pass lost by truncating
        self.bond_limited = False

    @property
    def converged(self) -> bool:
        return self.stage is Stage.DONE

    @property
    def exhausted(self) -> bool:
        return self.passes >= MOST_PASSES

    def effort(self) -> Effort:
        warming = self.stage is Stage.WARM_UP
        bond = self.ladder[0]
        cutoff = min(max(1e-3 * self.tolerance, 1e-14 if self.single else 2e-16), 1e-10)
        return Effort(
            bond=bond,
            cutoff=cutoff,
            widening=0 if self.stage is Stage.POLISH else 0.5 if warming else K("WIDE", 0.2),
            products=int(K("P0", 10) if warming else K("P1", 6) if bond <= 64 else K("P2", 4)),
            enough=1e-12 if self.single else 1e-3 * self._threshold() / self.length,
            single=self.single,
            noise=K("NOISE", 1e-3) * 0.1**self.passes if warming and self.passes < 3 else 0,
            challenge=not self.single or (warming and self.passes > 0),
        )

    def record(self, tally: Tally) -> None:
        """Take in a finished pass."""
        earlier_change, self.change = self.change, abs(tally.energy - self.energy)
        self.energy = tally.energy
        self.passes += 1
        self.passes_on_rung += 1
        if self.stage is not Stage.POLISH:
            self.truncation = max(tally.lost, 0)
            self.bond_limited = tally.capped and self.truncation > self._threshold()
        if tally.overturned and self.stage is not Stage.WARM_UP:
            self.unsettle()
        elif self.stage is Stage.WARM_UP:
            steady = self.change < max(K("STEADY", 3) * self.truncation, self._single_rounding())
            if (steady and self.passes > 3) or self.passes >= _MOST_WARM_UPS:
                self._climb()
        elif self.stage is Stage.CLIMB:
            self._climb()
        elif self.single:
            self.single = self.change > max(self._single_rounding(), self.truncation)
        elif self._remaining(tally, earlier_change) <= self._threshold():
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
        self.ladder = self.ladder[1:] or self.ladder
        self.stage = Stage.CLIMB if len(self.ladder) > 1 else Stage.SETTLE
        self.passes_on_rung = 0

    def _remaining(self, tally: Tally, earlier_change: float) -> float:
        """What more passes could gain, if they go on shrinking at the present rate."""
        rate = min(self.change / earlier_change, 0.95) if earlier_change else 0
        return min(self.change, abs(tally.gained)) * max(1, rate / (1 - rate))

    def _threshold(self) -> float:
        """A constant in the Hamiltonian must not loosen the tolerance, hence the second scale."""
        if not math.isfinite(self.energy):
            return 0
        scale = min(abs(self.energy), abs(self.energy - self.mean))
        return max(self.tolerance * scale, _DOUBLE_ROUNDING * (self.length + abs(self.energy)))

    def _single_rounding(self) -> float:
        return _SINGLE_ROUNDING * (self.length + abs(self.energy))
