"""Steps of any length and accuracy under one generator.

Where the weights change, the two passes of a step are the two exponentials of the commutator-free
Magnus rule of fourth order (Blanes and Moan, Appl. Numer. Math. 56, 1519, 2006).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from automps.algorithms.evolution.generator import Generator
from automps.algorithms.evolution.records import Settings
from automps.algorithms.evolution.tdvp import Accuracy, Exponential, Outcome, propagated
from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.environments.spill import Budget
from automps.mps.canonical import canonical
from automps.mps.mps import MPS

_GAUSS = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
_MIXING = 0.5 + np.array([[1, -1], [-1, 1]]) / math.sqrt(3)


def nodes(time: float, length: float, parts: int) -> Array:
    """The times at which the weights are read, for a step that is taken in equal parts."""
    return time + length / parts * (np.arange(parts)[:, None] + _GAUSS).ravel()


class Stepper:
    """It holds no state, so a step can be tried, and tried again."""

    def __init__(self, generator: Generator, settings: Settings, stop: Callable[[], bool]) -> None:
        self._generator, self._stop = generator, stop
        self._direction: complex = -1.0 if settings.imaginary else -1j
        self._budget = Budget(settings.memory)

    def prepared(self, state: MPS, accuracy: Accuracy, dtype: np.dtype) -> Outcome:
        """Canonical, within the cap, and with room in its bonds for what distant terms do first."""
        sites = tuple(site.with_data(site.data.astype(dtype)) for site in state.sites)
        state = canonical(replace(state, sites=sites), len(sites) - 1)
        if state.log_scale == -math.inf:
            raise AutompsError("the state to start from is zero.")
        return self._passes(state, [Exponential(self._generator.all_terms(), 0, True)], accuracy, [0])

    def step(
        self, state: MPS, time: float, length: float, parts: int, accuracy: Accuracy, seed: Sequence[int]
    ) -> Outcome:
        """From `time` to `time` + `length`, in so many equal parts of two passes each."""
        weights = self._generator.weights(nodes(time, length, parts))
        mixed = np.concatenate(_MIXING @ weights.reshape(parts, 2, -1))
        z = self._direction * length / (2 * parts)
        sums = map(self._generator.weighted, mixed)
        hermitian = self._generator.is_hermitian(weights)
        exponentials = [Exponential(operator, z * unit, hermitian) for operator, unit in sums]
        return self._passes(state, exponentials, accuracy, seed)

    def _passes(
        self, state: MPS, exponentials: list[Exponential], accuracy: Accuracy, seed: Sequence[int]
    ) -> Outcome:
        return propagated(
            state,
            exponentials,
            accuracy,
            budget=self._budget,
            rng=np.random.default_rng(seed),
            stop=self._stop,
        )
