"""From samples in time to a spectrum with Gaussian lines.

A Gaussian of width σ in frequency is the window exp(−σ²t²/2) in time. Samples a step apart repeat
the spectrum with the period 2π / step, so the step is set by the band that holds the weight.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array
from automps.base.errors import AutompsError

MAX_SAMPLES = 100_000


class Window(NamedTuple):
    """A line's `width`, and the number of standard deviations that are kept of a Gaussian."""

    width: float
    reach: float

    @classmethod
    def of(cls, width: float, tolerance: float) -> "Window":
        return cls(width, -NormalDist().inv_cdf(tolerance / 8))

    @property
    def duration(self) -> float:
        return self.reach / self.width

    @property
    def height(self) -> float:
        """Of a line of weight 1."""
        return 1 / (math.sqrt(2 * math.pi) * self.width)

    @property
    def left_out(self) -> float:
        """The share of the window that lies beyond `duration`."""
        return math.erfc(self.reach / math.sqrt(2))

    def times(self, low: float, high: float) -> Array:
        """From 0 to `duration`, close enough for a band of frequencies."""
        step = 2 * math.pi / (high - low)
        if not self.duration / step < MAX_SAMPLES:
            raise AutompsError(
                f"a width of {self.width:g} in a band of {high - low:.3g} would take more than "
                f"{MAX_SAMPLES:,} steps. Raise `width`."
            )
        return step * np.arange(math.ceil(self.duration / step) + 1)

    def weights(self, times: Array) -> Array:
        """The trapezoid rule for ∫ dt / 2π. Twice the real part then adds the other half line."""
        weights: Array = abs(times[1]) / math.pi * np.exp(-((self.width * times) ** 2) / 2)
        weights[0] /= 2
        return weights


class Signal(NamedTuple):
    """`samples` [time, …] of Σ w exp(−iωt), for lines between `low` and `high`."""

    times: Array
    samples: Array
    low: float
    high: float

    def spectrum(self, window: Window, frequencies: Array) -> Array:
        """[…, frequency]. It is zero outside the band, where the samples would repeat it."""
        weighted = self.samples.T * window.weights(self.times)
        values = np.zeros((*weighted.shape[:-1], len(frequencies)))
        inside = np.flatnonzero((self.low <= frequencies) & (frequencies <= self.high))
        for batch in np.array_split(inside, 1 + len(inside) * len(self.times) // 10**6):
            phases = np.exp(1j * np.outer(self.times, frequencies[batch]))
            values[..., batch] = (weighted @ phases).real
        return values

    def peak(self, window: Window) -> float:
        """The largest size of the spectrum anywhere."""
        return float(abs(self.spectrum(window, np.arange(self.low, self.high, window.width))).max())

    def integral(self, window: Window, frequencies: Array) -> Array:
        """Of the spectrum from the least to the greatest frequency, however few lie between."""
        low, high = np.clip([frequencies.min(), frequencies.max()], self.low, self.high)
        kernel = (high - low) * np.sinc((high - low) * self.times / (2 * math.pi))
        kernel = kernel * np.exp(0.5j * (high + low) * self.times)
        return np.asarray((self.samples.T @ (window.weights(self.times) * kernel)).real)


def aliased(window: Window, overlaps: Signal, energies: Array) -> float:
    """The largest value that weight from outside the band adds to the spectrum of `overlaps`.

    `energies` are the samples of Σ w ω exp(−iωt). They give each line's true frequency, which
    differs from the place where it appears by a whole number of periods.
    """
    times, samples, low, high = overlaps
    frequencies = np.arange(low, high, window.width)
    moved = overlaps._replace(samples=energies - 1j * window.width**2 * times * samples)
    excess = moved.spectrum(window, frequencies)
    excess -= frequencies * overlaps.spectrum(window, frequencies)
    return float(abs(excess).max()) / (high - low)
