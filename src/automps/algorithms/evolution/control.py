"""How long a step may be, and how finely it is taken, for a given tolerance."""

import math
from dataclasses import dataclass, replace

import numpy as np

from automps.algorithms.evolution.distance import departures, local_distance
from automps.algorithms.evolution.records import Memo, Moment
from automps.algorithms.evolution.rules import Rules
from automps.algorithms.evolution.tdvp import Accuracy, Outcome
from automps.algorithms.evolution.timeline import Timeline
from automps.base.arrays import Array

ROUNDING = 1e-14


@dataclass(frozen=True)
class StepControl:
    """Times have no sign here."""

    timeline: Timeline
    bond: int
    rules: Rules

    def accuracy(self, tolerance: float, share: float, memo: Memo) -> Accuracy:
        """For two passes over this share of the run. Short ones keep lighter states, to grow."""
        cutoff = max(self.rules.cutoff * tolerance**2 * share**1.5, ROUNDING**2)
        return Accuracy(
            bond=self.bond,
            cutoff=cutoff,
            steep=cutoff / self.rules.flat_bond**3,
            krylov=max(self.rules.krylov * tolerance * share, 0.1 * ROUNDING),
            single=tolerance
            >= self.rules.single_precision * max(10, self.timeline.phase(math.inf)),
            room=min(self.rules.room * 2 ** (memo.widened + memo.redone), self.rules.most_room),
        )

    def rougher(self, accuracy: Accuracy, heaviest_cut: Array | None = None) -> Accuracy:
        """The companion's. Where the cap has cut the state, it is cut deeper."""
        rules = self.rules
        return replace(
            accuracy,
            cutoff=rules.rough_cutoff * accuracy.cutoff,
            steep=rules.rough_cutoff * accuracy.steep,
            krylov=rules.rough_krylov * accuracy.krylov,
            room=3 * accuracy.room // 4,
            raised=None if heaviest_cut is None else rules.cut_at_cap * heaviest_cut,
        )

    def error(self, distance: float, moment: Moment) -> float:
        """From the distance between the state and its companion.

        In a narrow bond a cut's error goes as the root of its weight, and in a wide one as the
        weight itself, which leaves the companion further behind. Under a very low cap the two go
        wrong alike, and only the weight that was cut shows it.
        """
        (least, most), memo = self.rules.shares, moment.memo
        share = most * math.sqrt(self.rules.narrow_bond / max(moment.state.bonds, default=1))
        share = self.rules.share_at_cap if moment.capped else min(max(share, least), most)
        error = share * distance + least * memo.shared_error + ROUNDING * (1 + moment.steps)
        return float(max(error, min(memo.lost_to_cap**2 * 2, 2.0)))

    def first_step(self, tolerance: float) -> float:
        early = 0.01 * self.timeline.span
        size = self.timeline.phase(early) / early
        return min(self.timeline.span, 4 * tolerance ** (1 / 3) / size if size else math.inf)

    def allowed(self, tolerance: float, time: float, length: float) -> float:
        """The error of a step that is taken whole."""
        share = self.rules.step * self.timeline.share(
            time, length
        ) + self.rules.early_step * length / (time + length)
        return tolerance * share + 10 * ROUNDING

    def longest(self, time: float, memo: Memo) -> float:
        return min(memo.proposed, memo.trusted) if self._is_late(time, memo) else memo.proposed

    def needs_test(self, time: float, length: float, steps: int, memo: Memo) -> bool:
        if not self.timeline.is_constant or length > 1.06 * memo.trusted:
            return True
        is_due = memo.untested >= min(self.rules.longest_pause, steps // 2)
        return is_due and not self._is_late(time, memo)

    def tested(
        self, halves: Outcome, whole: Outcome, length: float, allowed: float, memo: Memo
    ) -> Memo:
        """What step doubling shows. A step that fails leaves no length `trusted`.

        The whole state is compared, since neighbours see a step's error only later. What they
        do not see yet counts for less.
        """
        error = self._worst_window(departures(halves.state, whole.state)[0])
        excess = error / math.hypot(
            allowed, self.rules.truncation * self._worst_window(halves.discarded)
        )
        if error < self.rules.unseen * allowed:
            seen = local_distance(halves.state, whole.state) * self.rules.seen
            excess = min(excess, max(seen, error / self.rules.unseen) / allowed)
        if excess > 1.5:
            # If a shorter step has not helped, the bonds lack directions that the terms need.
            widened = memo.widened + (not memo.trusted and memo.widened < 8)
            shorter = length * max(0.1, 0.85 * excess**-0.4)
            return replace(memo, proposed=shorter, trusted=0.0, widened=widened)
        factor = min(max(0.95 * max(excess, 1e-9) ** (-1 / 3), 1.0), 3.0)
        # A step that a mark cut short says nothing against longer ones.
        proposed = max(length * factor, memo.proposed * (factor == 3))
        trusted, error = length * min(factor, 1.15), min(error, allowed)
        return replace(memo, proposed=proposed, trusted=trusted, tested_error=error, untested=0)

    def _is_late(self, time: float, memo: Memo) -> bool:
        """Whether too few steps are left for a test to pay."""
        return self.timeline.is_constant and self.timeline.span - time <= 3.15 * memo.trusted

    def _worst_window(self, weights: Array) -> float:
        """The largest amplitude on a few neighbouring sites."""
        return math.sqrt(np.convolve(np.append(weights, 0), np.ones(self.rules.window)).max())
