"""Watching one pass for `stop_below`. It only looks: the sweep goes the same way without it."""

from collections.abc import Callable

from automps.algorithms.dmrg.found import Found
from automps.algorithms.sweep.center import Center
from automps.algorithms.sweep.parameters import Tally
from automps.algorithms.sweep.run import Control

_SINGLE_ROUNDING = 1e-7


class Target:
    """In single precision the true energy costs a walk along the chain. So it is measured once
    when the rough energy is clearly under the target, and at the end if it may be."""

    def __init__(self, control: Control, unit: float, snapshot: Callable[[], Found]) -> None:
        self.control, self.unit, self.snapshot = control, unit, snapshot
        self.missed = False
        self.found: Found | None = None

    def ends_the_pass(self, center: Center, tally: Tally) -> bool:
        """Whether the run is interrupted, or has `found` a state at or under the target."""
        if self._may_be_reached(center, tally):
            found, self.missed = self.snapshot(), center.single
            self.found = found if self.control.offer(found.energy) else None
        return self.control.should_stop()

    def _may_be_reached(self, center: Center, tally: Tally) -> bool:
        if (energy := self.control.stop_below) is None or (self.missed and not tally.complete):
            return False
        doubt = center.single * _SINGLE_ROUNDING * (len(center.state) ** 0.5 + abs(tally.energy))
        limit = energy / self.unit + (doubt if tally.complete else -doubt)
        return bool(tally.energy <= limit and center.energy() <= limit)
