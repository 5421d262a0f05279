"""Where steps must end: at the corners of the weights, and short of what their nodes would miss."""

import math

import numpy as np

from automps.algorithms.evolution.generator import Generator
from automps.algorithms.evolution.stepper import nodes
from automps.base.arrays import Array

SAMPLES = 2**14  # over the whole run
_ZOOM = 32
_SPIKE, _ROUNDING = 8.0, 1e-11
_UNSEEN = 0.02  # the share of a weight's change in a step that may escape its nodes
_CLOSE = 1e-12  # of the whole time


class Timeline:
    """The weights on a fine grid from 0 to `end`. Times are counted without their sign.

    `fault` is the first time at which a weight is not finite.
    """

    def __init__(self, generator: Generator, end: float) -> None:
        self._generator, self._sign, self.span = generator, np.sign(end), abs(end) or 1.0
        self.is_constant = generator.is_constant or not end
        self._grid = grid = np.linspace(0, self.span, 2 if self.is_constant else SAMPLES + 1)
        values, corners = self._sampled(grid), [abs(time) for time in generator.corners]
        self.fault = float(grid[~np.isfinite(values).all(axis=1)].min(initial=math.inf))
        for peak in () if self.is_constant else _spikes(values):
            low, high = grid[peak], grid[peak + 4]
            found = self._closed_in(low, high)
            corners += [] if any(low <= time <= high for time in corners) else [found]
        self._corners = np.sort([*corners, math.inf])
        if corners:
            beside = np.add.outer(corners, np.array([-3, 3]) * _CLOSE * self.span)
            self._grid = np.unique(np.append(self._grid, beside).clip(0, self.span))
            values = self._sampled(self._grid)
        self._values = np.where(abs(values) < 1e200, values, 0)
        self.is_complex = bool(self._values.imag.any())
        sizes = abs(self._values).max(axis=1)
        self._phases = np.append(0, np.cumsum(np.diff(self._grid) * (sizes[1:] + sizes[:-1]) / 2))

    def phase(self, time: float) -> float:
        """Roughly the integral of H's largest local term, up to then."""
        return float(np.interp(time, self._grid, self._phases))

    def share(self, time: float, length: float) -> float:
        """How much of the run a step is. A strong pulse counts for more than its length."""
        if not self._phases[-1]:
            return length / self.span
        turned = self.phase(time + length) - self.phase(time)
        return (length / self.span + turned / float(self._phases[-1])) / 2

    def next_corner(self, time: float) -> float:
        return float(self._corners[np.searchsorted(self._corners, time + 2 * _CLOSE * self.span)])

    def is_same(self, time: float, other: float) -> bool:
        """Whether a step between the two would be only rounding."""
        return abs(time - other) <= _CLOSE * self.span

    def is_resolved(self, time: float, length: float, allowed: float) -> bool:
        """Whether the cubic through a step's four nodes is near the weights all along it."""
        margin = 2 * _CLOSE * self.span
        inside = slice(*np.searchsorted(self._grid, [time + margin, time + length - margin]))
        times, values = self._grid[inside], self._values[inside]
        if len(times) < 2:
            return True
        seen = np.linalg.solve(np.vander(nodes(0, 1, 2), 4), self._sampled(nodes(time, length, 2)))
        widths = np.gradient(times)
        missed = widths @ abs(np.vander((times - time) / length, 4) @ seen - values)
        change = widths @ abs(values - widths @ values / widths.sum())
        return not (missed > _UNSEEN * change + allowed).any()

    def _sampled(self, times: Array) -> Array:
        return self._generator.strengths(self._sign * times)

    def _closed_in(self, low: float, high: float) -> float:
        """The sharpest point between the two. A weight that keeps growing there is a `fault`."""
        heights = [math.inf]
        while high - low > 0.1 * _CLOSE * self.span:
            times = np.linspace(low, high, _ZOOM + 1)
            values, self._grid = self._sampled(times), np.append(self._grid, times)
            rough = _roughness(values, 2)
            heights.append(float(np.nan_to_num(abs(values), posinf=0).max()))
            if rough.max() <= 1e-14 * heights[-1]:
                return (low + high) / 2
            peak = int(rough.argmax())
            low, high = times[max(peak - 1, 0)], times[min(peak + 3, _ZOOM)]
        if heights[-1] > 1.05 * heights[-4:][0]:
            self.fault = min(self.fault, float(f"{low:.10g}"))
        return (low + high) / 2


def _spikes(values: Array) -> list[int]:
    """Jumps, kinks and very short pulses stand out in the fourth differences."""
    rough = _roughness(values, 4)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(rough, 6, mode="reflect"), 13)
    is_peak = around[:, 3:10].argmax(axis=1) == 3
    background = np.minimum(around[:, :2].max(axis=1), around[:, -2:].max(axis=1))
    size = np.fmax.accumulate(abs(values).max(axis=1))[4:]
    return np.flatnonzero(is_peak & (rough > _SPIKE * background + _ROUNDING * size)).tolist()


def _roughness(values: Array, order: int) -> Array:
    with np.errstate(invalid="ignore"):
        differences = abs(np.diff(values, order, axis=0)).sum(axis=1)
    return np.where(np.isfinite(differences), differences, 0)
