"""Watching one pass for `stop_below`. It only looks: the sweep goes the same way without it."""

from collections.abc import Callable

from automps.algorithms.sweep.parameters import Tally
from automps.algorithms.dmrg.found import Found
from automps.algorithms.sweep.center import Workspace

_SINGLE_ROUNDING = 1e-7


class Target:
    """In single precision the true energy costs a walk along the chain. So it is measured once
    when the rough energy is clearly under the target, and at the end if it may be."""

    def __init__(self, energy: float | None, unit: float, snapshot: Callable[[], Found]) -> None:
        self.energy, self.unit, self.snapshot = energy, unit, snapshot
        self.missed = False

    def reached(self, work: Workspace, tally: Tally) -> Found | None:
        """The present state, if its energy is at or under the target."""
        if self.energy is None or (self.missed and not tally.complete):
            return None
        doubt = work.single * _SINGLE_ROUNDING * (len(work.state) ** 0.5 + abs(tally.energy))
        limit = self.energy / self.unit + (doubt if tally.complete else -doubt)
        if tally.energy > limit or work.energy() > limit:
            return None
        found = self.snapshot()
        self.missed = work.single
        return found if found.energy <= self.energy else None
