"""One run of `evolve`: the engine's moments, gathered into results."""

import math
import time as clock
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from automps.algorithms.evolution.distance import local_distance, typical_distance
from automps.algorithms.evolution.evolver import evolution
from automps.algorithms.evolution.generator import Generator
from automps.algorithms.evolution.records import Moment, Settings
from automps.algorithms.evolution.result import Evolution
from automps.api.mps import MPS
from automps.api.multiplet import Multiplet
from automps.api.two_times import Correlator
from automps.measurements.overlaps import matrix_element
from automps.mps import mps

_ROUNDING = 1e-12
_SHORT_CHAIN = 16  # on a longer one, the error in ln of the norm counts for so many sites


@dataclass
class Quench:
    """`unit` is the `start` as the `generator` acts on it, with norm 1."""

    generator: Generator
    start: MPS
    unit: mps.MPS
    times: list[float]
    settings: Settings
    measure: Callable[[MPS], Any] | None
    correlators: dict[str, Correlator]
    keep_states: bool
    began: float
    _moments: list[Moment] = field(default_factory=list)
    _latest: tuple[mps.MPS | None, Any] = (None, None)  # a state, and what was observed of it

    def results(self, resume: Evolution | None) -> Iterator[Evolution]:
        """After each step. A time is finished when every evolving state has reached it."""
        result = replace(resume or self._nothing, tolerance=self.settings.tolerance)
        result, began = replace(result, interrupted=False), self.began - result.seconds
        self._moments = list(result.moments)
        runs = self._runs()
        if len(result.times) == len(self.times):
            yield result
        for mark in range(len(result.times), len(self.times)):
            for number, run in enumerate(runs):
                for moment in run if self._is_before(number, mark) else ():
                    self._moments[number : number + 1] = [moment]
                    if moment.mark is not None and number == len(runs) - 1:
                        result = self._with_time(result)
                    result = self._up_to_date(result, clock.perf_counter() - began)
                    yield result
                    if moment.mark is not None:
                        break
                if self._is_before(number, mark):
                    yield replace(result, interrupted=True, seconds=clock.perf_counter() - began)
                    return

    def _runs(self) -> list[Iterator[Moment]]:
        watched = [(self.unit, self._results_apart)] + [
            (one.excited, partial(self._values_apart, one))
            for one in self.correlators.values()
            if not one.is_zero
        ]
        return [
            evolution(
                self.generator,
                start,
                self.times,
                replace(self.settings, distance=self._distance, at_marks=apart),
                self._moments[number] if number < len(self._moments) else None,
            )
            for number, (start, apart) in enumerate(watched)
        ]

    def _is_before(self, number: int, mark: int) -> bool:
        return number >= len(self._moments) or self._moments[number].memo.finished <= mark

    def _distance(self, first: mps.MPS, second: mps.MPS) -> float:
        """Whatever is measured is compared too. Without that, any operator may be wanted."""
        is_known = self.measure and not self.keep_states
        norms = abs(first.log_scale - second.log_scale) * min(1, _SHORT_CHAIN / len(first.sites))
        return max((typical_distance if is_known else local_distance)(first, second), norms)

    def _results_apart(self, state: mps.MPS, companion: mps.MPS) -> float:
        ours, theirs = self._observed(state), self._observed(companion)
        self._latest = state, ours
        return floats_apart(ours, theirs)

    def _observed(self, state: mps.MPS) -> tuple[complex, Any]:
        overlap = matrix_element(self.unit, None, replace(state, log_scale=0.0))
        return overlap, self.measure(self._public(state)) if self.measure else None

    def _values_apart(self, correlator: Correlator, excited: mps.MPS, rough: mps.MPS) -> float:
        main = self._moments[0]
        return floats_apart(
            correlator.value(main.state, excited), correlator.value(main.companion, rough)
        )

    def _with_time(self, result: Evolution) -> Evolution:
        main, excited = self._moments[0], iter(self._moments[1:])
        seen, observed = self._latest
        overlap, measured = observed if seen is main.state else self._observed(main.state)
        unit, (operator, size) = replace(main.state, log_scale=0.0), self.generator.at(main.time)
        energy = size * matrix_element(unit, operator, unit)
        is_real = self.generator.is_hermitian(self.generator.weights(np.array([main.time])))
        is_real |= abs(energy.imag) <= _ROUNDING * size
        correlators = {}
        for name, one in self.correlators.items():
            value = one.value(main.state, one.excited if one.is_zero else next(excited).state)
            correlators[name] = np.array([*result.correlators.get(name, ()), value])
        return replace(
            result,
            times=np.append(result.times, main.time),
            energies=np.append(result.energies, energy.real if is_real else energy),
            errors=np.append(result.errors, max(moment.error for moment in self._moments)),
            overlaps=np.append(result.overlaps, overlap),
            log_norms=np.append(result.log_norms, main.state.log_scale),
            measurements=result.measurements + (measured,) * bool(self.measure),
            correlators=correlators,
            states=result.states + (self._public(main.state),) * self.keep_states,
        )

    def _up_to_date(self, result: Evolution, seconds: float) -> Evolution:
        moments = tuple(self._moments)
        return replace(
            result,
            state=self._public(moments[0].state),
            time=moments[0].time,
            max_bond=max(result.max_bond, *(b for m in moments for b in m.state.bonds), 1),
            seconds=seconds,
            held_until=min((moment.held_until for moment in moments), key=abs),
            capped=any(moment.capped for moment in moments),
            moments=moments,
        )

    def _public(self, state: mps.MPS) -> MPS:
        state = replace(state, log_scale=state.log_scale + self.start.log_norm())
        is_reduced = isinstance(self.start, Multiplet) and not state.chain._symmetry.is_abelian
        public = self.start._holding(state) if is_reduced else MPS._wrap(state)
        public._canonical = state
        return public

    @property
    def _nothing(self) -> Evolution:
        none = np.zeros(0)
        return Evolution(
            times=none,
            energies=none,
            errors=none,
            overlaps=none + 0j,
            log_norms=none,
            measurements=(),
            correlators=dict.fromkeys(self.correlators, none + 0j),
            states=(),
            start=self.start,
            state=self.start,
            time=0.0,
            max_bond=1,
            seconds=0.0,
            tolerance=self.settings.tolerance,
            held_until=0.0,
            capped=False,
            interrupted=False,
            moments=(),
        )


def floats_apart(ours: Any, theirs: Any) -> float:
    """The largest difference between the floats in two results, relative to any above 1."""
    if isinstance(ours, Mapping) and isinstance(theirs, Mapping):
        return max(
            (floats_apart(ours[key], theirs[key]) for key in ours if key in theirs), default=0.0
        )
    if isinstance(ours, tuple | list) and isinstance(theirs, tuple | list):
        return max(map(floats_apart, ours, theirs), default=0.0)
    is_number = all(
        isinstance(one, float | complex | np.inexact | np.ndarray) for one in (ours, theirs)
    )
    if not is_number or np.shape(ours) != np.shape(theirs) or np.result_type(ours).kind not in "fc":
        return 0.0
    ours, theirs = (np.nan_to_num(one, posinf=0, neginf=0) for one in (ours, theirs))
    gap = float(np.max(abs(ours - theirs), initial=0) / np.max(abs(ours), initial=1))
    return gap if math.isfinite(gap) else 0.0
