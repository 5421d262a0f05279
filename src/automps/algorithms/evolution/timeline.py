"""Where steps must end: at the corners of the weights, and short of what their nodes would miss."""

import numpy as np

from automps.algorithms.evolution.generator import Generator
from automps.algorithms.evolution.stepper import nodes
from automps.base.arrays import Array

SAMPLES = 2**14  # over the whole run
_ZOOM, _ZOOMS = 32, 16
_SPIKE, _ROUNDING = 8.0, 1e-11
_UNSEEN = 0.02  # the share of a weight's change in a step that may escape its nodes
_CLOSE = 1e-11  # of the whole time


class Timeline:
    """The weights on a fine grid from 0 to `end`. Times are counted without their sign."""

    def __init__(self, generator: Generator, end: float) -> None:
        self._generator, self._sign, self._span = generator, np.sign(end), abs(end)
        self._grid, corners = np.zeros(1), self._sign * np.array(generator.corners)
        if not generator.is_constant and end:
            self._grid = np.linspace(0, self._span, SAMPLES + 1)
        self._values = self._sampled(self._grid)
        finite = np.isfinite(self._values).all(axis=1)
        self.size = float(abs(self._values[finite]).max(initial=0))
        """Roughly the largest local term of H at any time."""
        self.is_complex = bool(self._values[finite].imag.any())
        self._corners = np.sort([*corners, *self._found_corners(), np.inf])

    def next_corner(self, time: float) -> float:
        return float(self._corners[np.searchsorted(self._corners, time + _CLOSE * self._span)])

    def is_same(self, time: float, other: float) -> bool:
        """Whether a step between the two would be only rounding."""
        return abs(time - other) <= _CLOSE * self._span

    def is_resolved(self, time: float, length: float, allowed: float) -> bool:
        """Whether the cubic through a step's four nodes is near the weights all along it."""
        margin = _CLOSE * self._span
        inside = slice(*np.searchsorted(self._grid, [time + margin, time + length - margin]))
        values = self._values[inside]
        if not len(values):
            return True
        if not np.isfinite(values).all():  # close in on it, so that earlier marks are reached
            if len(values) > 1:
                return False
            self._generator.weights(self._sign * self._grid[inside])
        seen = np.linalg.solve(np.vander(nodes(0, 1, 2), 4), self._sampled(nodes(time, length, 2)))
        missed = abs(np.vander((self._grid[inside] - time) / length, 4) @ seen - values)
        change = abs(values - values.mean(axis=0)).mean(axis=0)
        return not (missed.mean(axis=0) > _UNSEEN * change + allowed / length).any()

    def _sampled(self, times: Array) -> Array:
        return self._generator.strengths(self._sign * times)

    def _found_corners(self) -> list[float]:
        """Jumps and kinks stand out in the fourth differences. Each is then closed in on."""
        if len(self._grid) < SAMPLES:
            return []
        rough = _roughness(self._values, 4)
        padded = np.pad(rough, 6, mode="reflect")
        around = np.lib.stride_tricks.sliding_window_view(padded, 13)
        is_peak = around[:, 3:10].argmax(axis=1) == 3
        background = np.minimum(around[:, :2].max(axis=1), around[:, -2:].max(axis=1))
        peaks = np.flatnonzero(is_peak & (rough > _SPIKE * background + _ROUNDING * self.size))
        return [self._closed_in(self._grid[peak], self._grid[peak + 4]) for peak in peaks]

    def _closed_in(self, low: float, high: float) -> float:
        for _ in range(_ZOOMS):
            times = np.linspace(low, high, _ZOOM + 1)
            rough = _roughness(self._sampled(times), 2)
            if rough.max() <= 1e-14 * self.size or high - low < 1e-14 * self._span:
                break
            low, high = times[max(rough.argmax() - 1, 0)], times[min(rough.argmax() + 3, _ZOOM)]
        return (low + high) / 2


def _roughness(values: Array, order: int) -> Array:
    with np.errstate(invalid="ignore"):
        differences = abs(np.diff(values, order, axis=0)).sum(axis=1)
    return np.where(np.isfinite(differences), differences, 0)
