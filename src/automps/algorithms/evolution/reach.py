"""Times that an evolution cannot reach, or only after very long."""

import math
from collections.abc import Sequence

from automps.algorithms.evolution.generator import Generator
from automps.algorithms.evolution.records import Moment
from automps.algorithms.evolution.timeline import Timeline
from automps.base.errors import AutompsError, warn

_LARGE_PHASE, _LARGEST_PHASE = 1e6, 1e9
_MANY_STEPS, _STEPS_TO_TELL = 10_000, 30


class Reach:
    """Marks are the `times` without their sign."""

    def __init__(
        self, generator: Generator, timeline: Timeline, times: Sequence[float], imaginary: bool
    ) -> None:
        self._generator, self._timeline = generator, timeline
        self._sign, self._count = math.copysign(1, times[-1]), len(times)
        self._is_cooling, self._has_warned = imaginary and generator.is_constant, False
        self._end = max(filter(self._is_reachable, map(abs, times)), default=0.0)

    def require(self, mark: float) -> None:
        if self._timeline.fault <= mark:
            self._generator.refuse(self._sign * self._timeline.fault + 0.0)
        if not self._is_reachable(mark):
            raise AutompsError(
                f"{self._turned(mark)}, which is too many oscillations to follow. "
                "Check the weights and the units of the times."
            )

    def warn_if_far(self, now: Moment) -> None:
        """Once. The steps may yet lengthen, so this is no refusal."""
        if self._has_warned:
            return
        time, end, phase = abs(now.time), self._end, self._timeline.phase
        steps = now.steps - now.memo.wasted
        forecast = steps * max(end / time, phase(end) / (1 + phase(time)))
        if phase(end) > _LARGE_PHASE:
            reason = "it is very cold" if self._is_cooling else self._turned(end)
        elif steps >= _STEPS_TO_TELL and forecast > max(_MANY_STEPS, 2 * self._count):
            reason = f"at this rate it needs {forecast:.0e} steps"
        else:
            return
        self._has_warned = True
        advice = (
            "For the ground state, `solve` is far quicker."
            if self._is_cooling
            else "Check for a very large or very fast weight, and the units of the times."
        )
        warn(f"this run may take very long: {reason}. {advice}")

    def _is_reachable(self, mark: float) -> bool:
        is_followed = self._is_cooling or self._timeline.phase(mark) <= _LARGEST_PHASE
        return mark < self._timeline.fault and is_followed

    def _turned(self, mark: float) -> str:
        phase = self._timeline.phase(mark)
        return f"by time {self._sign * mark:g} a term has turned by {phase:.0e} radians"
