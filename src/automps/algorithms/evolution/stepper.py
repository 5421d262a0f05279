"""Steps of any length and accuracy under one generator.

Where the weights change, the two passes of a step are the two exponentials of the commutator-free
Magnus rule of fourth order (Blanes and Moan, Appl. Numer. Math. 56, 1519, 2006).
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from automps.algorithms.evolution.generator import Generator
from automps.algorithms.evolution.records import Settings
from automps.algorithms.evolution.tdvp import Accuracy, Exponential, Outcome, propagated
from automps.algorithms.sweep.run import Control
from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.blocks.threads import available_threads, on_threads
from automps.blocks.two_threads import in_two_threads
from automps.mps.canonical import canonical
from automps.mps.mps import MPS

Job = Callable[[float, Callable[[], bool]], Outcome]
"""Passes that wait for their memory, and for a function that tells them to stop."""

_NARROWEST_SHARED, _MOST_SHARED = 8, 25_000  # a bond, and the numbers of an environment
_GAUSS = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
_MIXING = 0.5 + np.array([[1, -1], [-1, 1]]) / math.sqrt(3)


def nodes(time: float, length: float, parts: int) -> Array:
    """The times at which the weights are read, for a step that is taken in equal parts."""
    return np.ravel(time + length / parts * (np.arange(parts)[:, None] + _GAUSS))


class Stepper:
    """It holds no state, so a step can be tried, and tried again."""

    def __init__(self, generator: Generator, settings: Settings) -> None:
        self._generator, self._memory = generator, settings.memory
        self._direction: complex = -1.0 if settings.imaginary else -1j
        self._control = Control(settings.interrupt)
        self._threads = settings.threads or available_threads()
        self._channels = max(generator.all_terms().bonds, default=1)

    def prepared(self, state: MPS, accuracy: Accuracy, dtype: np.dtype) -> Outcome:
        """Canonical, within the cap, and with room in its bonds for what distant terms do first."""
        sites = tuple(site.with_data(site.data.astype(dtype)) for site in state.sites)
        state = canonical(replace(state, sites=sites), len(sites) - 1)
        if state.log_scale == -math.inf:
            raise AutompsError("the state to start from is zero.")
        idle = Exponential(self._generator.all_terms(), 0, hermitian=True)
        return self.alone(partial(propagated, state, [idle], accuracy, 0))

    def step(
        self, state: MPS, time: float, length: float, parts: int, accuracy: Accuracy, seed: int
    ) -> Job:
        """From `time` to `time` + `length`, in so many equal parts of two passes each."""
        weights = self._generator.weights(nodes(time, length, parts))
        mixed = np.concatenate(_MIXING @ weights.reshape(parts, 2, -1))
        z, hermitian = self._direction * length / (2 * parts), self._generator.is_hermitian(weights)
        sums = map(self._generator.weighted, mixed)
        exponentials = [Exponential(operator, z * unit, hermitian) for operator, unit in sums]
        return partial(propagated, state, exponentials, accuracy, seed)

    def alone(self, job: Job) -> Outcome:
        return on_threads(self._threads, partial(job, self._memory, self._control.should_stop))

    def shares_threads(self, bond: int, is_tested: bool) -> bool:
        """Whether blocks are too small for all threads to work on one state."""
        work = bond**2 * self._channels / (1 + 3 * is_tested)
        return self._threads > 1 and bond >= _NARROWEST_SHARED and work <= _MOST_SHARED

    def side_by_side(self, first: Job, others: Sequence[Job]) -> list[Outcome]:
        """Half of the threads take the first, and the rest the others in turn."""
        half, memory = self._threads // 2, self._memory / 2

        def the_others(has_failed: Callable[[], bool]) -> list[Outcome]:
            return [on_threads(half, partial(job, memory, has_failed)) for job in others]

        ours = partial(first, memory, self._control.should_stop)
        outcome, rest = in_two_threads(partial(on_threads, self._threads - half, ours), the_others)
        return [outcome, *rest]
