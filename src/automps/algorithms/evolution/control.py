"""How long a step may be, and how finely it is taken, for a given tolerance.

These rules only aim at the tolerance. The error that is reported is measured, and does not rest
on them. The numbers were fitted with benchmarks/dynamics/coverage.py.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from automps.algorithms.evolution.distance import departures
from automps.algorithms.evolution.records import Memo
from automps.algorithms.evolution.tdvp import Accuracy, Outcome
from automps.base.arrays import Array

ROUNDING = 1e-14


@dataclass(frozen=True)
class Rules:
    """Errors are in units of the tolerance."""

    step: float = 3.0  # for the companion's steps, over the whole time
    early_step: float = 0.75  # and for each doubling of the time, since the first steps are short
    truncation: float = 2.0  # a step may always err so many times as much as its truncations do
    window: int = 6  # sites whose errors add up in one observable
    longest_pause: int = 6  # steps between two tests
    cutoff: float = 0.002  # times the tolerance squared
    flat_bond: int = 8  # beyond it, the cutoff rises as the cube of the bond
    relief: float = 8.0  # on that rise at the very end, where a cut has no time to show
    krylov: float = 0.75
    room: int = 12  # the fewest directions that an expansion adds
    most_room: int = 200
    single_precision: float = 1e-6  # the error that it makes in a unit of time
    rough_cutoff: float = 25.0  # the companion's factors
    rough_krylov: float = 4.0


RULES = Rules()


@dataclass(frozen=True)
class StepControl:
    """For a run of length `span`, under terms of about this `size`. Times have no sign."""

    span: float
    size: float
    bond: int
    is_constant: bool

    def accuracy(self, tolerance: float, length: float, end: float, memo: Memo) -> Accuracy:
        """For two passes of this length together. Short ones must keep lighter states, to grow."""
        share = length / self.span
        cutoff = max(RULES.cutoff * tolerance**2 * share**1.5, ROUNDING**2)
        relief = RULES.relief * math.exp(-3 * (self.span - end + length) * self.size)
        return Accuracy(
            bond=self.bond,
            cutoff=cutoff,
            steep=cutoff / RULES.flat_bond**3 * (1 if memo.redone else max(1, relief)),
            krylov=max(RULES.krylov * tolerance * share, 0.1 * ROUNDING),
            single=tolerance >= RULES.single_precision * max(10, self.span * self.size),
            room=min(RULES.room * 2 ** (memo.widened + memo.redone), RULES.most_room),
        )

    def rougher(self, accuracy: Accuracy, fine: Outcome) -> Accuracy:
        """The companion's. Where the cap has cut the state, it is cut deeper."""
        cutoff = RULES.rough_cutoff * accuracy.cutoff
        return replace(
            accuracy,
            cutoff=cutoff,
            steep=cutoff / RULES.flat_bond**3,
            krylov=RULES.rough_krylov * accuracy.krylov,
            room=3 * accuracy.room // 4,
            raised=RULES.rough_cutoff * fine.heaviest_cut,
        )

    def allowed(self, tolerance: float, time: float, length: float) -> float:
        """The error of a step that is taken whole."""
        share = RULES.step * length / self.span + RULES.early_step * length / (time + length)
        return tolerance * share + 10 * ROUNDING

    def longest(self, time: float, memo: Memo) -> float:
        return min(memo.proposed, memo.trusted) if self._is_late(time, memo) else memo.proposed

    def needs_test(self, time: float, length: float, steps: int, memo: Memo) -> bool:
        if not self.is_constant or length > 1.06 * memo.trusted:
            return True
        is_due = memo.untested >= min(RULES.longest_pause, steps // 2)
        return is_due and not self._is_late(time, memo)

    def tested(
        self, halves: Outcome, whole: Outcome, length: float, allowed: float, memo: Memo
    ) -> Memo:
        """What step doubling shows. A step that fails leaves no length `trusted`.

        The whole state is compared, since neighbours see a step's error only later.
        """
        error = _worst_window(departures(halves.state, whole.state)[0])
        excess = error / math.hypot(allowed, RULES.truncation * _worst_window(halves.discarded))
        if excess > 1.5:
            # If a shorter step has not helped, the bonds lack directions that the terms need.
            widened = memo.widened + (not memo.trusted and memo.widened < 8)
            shorter = length * max(0.1, 0.85 * excess**-0.4)
            return replace(memo, proposed=shorter, trusted=0.0, widened=widened)
        factor = min(0.95 * max(excess, 1e-9) ** (-1 / 3), 3.0)
        # A step that a mark cut short says nothing against longer ones.
        proposed = max(length * factor, memo.proposed * (factor == 3))
        trusted, error = length * min(factor, 1.15), min(error, allowed)
        return replace(memo, proposed=proposed, trusted=trusted, tested_error=error, untested=0)

    def _is_late(self, time: float, memo: Memo) -> bool:
        """Whether too few steps are left for a test to pay."""
        return self.is_constant and self.span - time <= 3.15 * memo.trusted


def _worst_window(weights: Array) -> float:
    """The largest amplitude on a few neighbouring sites."""
    return math.sqrt(np.convolve(np.append(weights, 0), np.ones(RULES.window)).max())
