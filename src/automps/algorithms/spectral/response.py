"""The evolutions behind a spectrum, one after the other (White and Feiguin, PRL 93, 076401, 2004).

Under SU(2) an excited state is split by its total spin, and each part evolves in reduced form.
"""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from automps.algorithms.evolution.evolver import evolution
from automps.algorithms.evolution.generator import Generator
from automps.algorithms.evolution.records import Moment, Settings
from automps.algorithms.spectral.result import Spectrum
from automps.algorithms.spectral.starts import Start
from automps.algorithms.spectral.transform import Signal, Window, aliased
from automps.base.arrays import Array
from automps.measurements.overlaps import matrix_element
from automps.measurements.transitions import Excitation
from automps.measurements.variance import log_variance
from automps.mps.mpo import MPO
from automps.mps.mps import MPS
from automps.mps.spin_state import projected

# The share of a line's weight beyond k standard deviations falls about as exp(−k / _TAIL).
_TAIL, _BELOW = 0.7, 4.0
_MAX_WIDENING, _LEAST_STRICTNESS = 2**10, 0.02
_AT_CAP = 4  # where the cap binds, the companion is not much rougher than the state
_OF_ONE_SITE = 0.2  # about the share of the error in a sum over sites that one of them has
_NEGLIGIBLE = 1e-2  # a share of the tolerance


@dataclass(frozen=True)
class Problem:
    """`ground` is normalized. If it and `hamiltonian` are reduced, `member` is the state meant.

    `phases` holds q·r by momentum and tensor, and `weight` is the mean of ⟨O_j† O_j⟩.
    """

    hamiltonian: MPO
    ground: MPS
    member: MPS
    energy: float
    energy_error: float
    starts: Sequence[Start]
    phases: Array
    weight: float
    window: Window


class _Part:
    """An excited state of one spin, and what is read from it at each time."""

    def __init__(self, problem: Problem, start: Start, state: MPS, sz: int = 0) -> None:
        self.problem, self.start, self.state, self._sz = problem, start, state, sz
        self.weight = math.exp(2 * state.log_scale)
        self.scale = max(self.weight, problem.weight)
        self._reading, self._lowering = start.reading(problem.phases), start.excitation.adjoint()
        # The error's estimate and the samples ask for the same two states.
        self._elements = lru_cache(2)(self._transition_elements)

    def band(self, tolerance: float) -> tuple[float, float]:
        """The frequencies that are likely to hold its weight, from their mean and variance."""
        hamiltonian, unit = self.problem.hamiltonian, replace(self.state, log_scale=0.0)
        mean = matrix_element(unit, hamiltonian, unit).real - self.problem.energy
        spread = math.exp(log_variance(unit, hamiltonian) / 2)
        low = mean - _BELOW * spread
        if self.state.charge == self.problem.ground.charge:
            low = max(low, 0)
        return low, mean + max(_BELOW, -_TAIL * math.log(tolerance)) * spread

    def distance(self, first: MPS, second: MPS) -> float:
        change = self._elements(first) - self._elements(second)
        by_momentum = abs(self._reading @ change).max() / abs(self._reading).max()
        largest = by_momentum if self.start.source is not None else 0
        return float(_OF_ONE_SITE * max(largest, np.linalg.norm(change)) / self.scale)

    def sample(self, moment: Moment) -> Array:
        """Each momentum's value, the same for the companion, and the two numbers for `aliased`."""
        problem, states = self.problem, (moment.state, moment.companion)
        overlap = matrix_element(self.state, None, moment.state)
        energy = matrix_element(self.state, problem.hamiltonian, moment.state)
        row = [self._reading @ self._elements(state) for state in states]
        row.append(np.array([overlap, energy - problem.energy * overlap]))
        return np.asarray(np.concatenate(row) * np.exp(1j * problem.energy * moment.time))

    def _transition_elements(self, state: MPS) -> Array:
        return self._lowering.elements(self.problem.ground, state, self._sz)


class Response:
    """`memo` holds all that a run needs to go on, beside the latest `Moment`."""

    def __init__(self, problem: Problem, settings: Settings, empty: Spectrum) -> None:
        window = problem.window
        self._problem, self._result, self._moment = problem, empty, empty._moment
        self._memo: dict[str, Any] = {
            "weight": problem.weight,
            "start": 0,
            "part": 0,
            "widening": 1,
            "strictness": 1.0,
            "samples": [],
            "signals": [],
        } | empty._memo

        # An error counts only as far as the window lets its time count.
        def leniency(at: float) -> float:
            return math.exp(0.3 * min(window.width * abs(at), window.reach) ** 2)

        self._tolerance = settings.tolerance
        self._settings = replace(settings, leniency=leniency)
        self._generator = Generator([problem.hamiltonian], hermitian=True)
        self._parts = lru_cache(1)(lambda number: list(self._split(problem.starts[number])))
        self._shared_bands: dict[Excitation, tuple[float, float]] = {}
        self._began = time.perf_counter() - empty.seconds

    def __iter__(self) -> Iterator[Spectrum]:
        """The spectrum so far after each step. It ends early if it is interrupted."""
        starts, memo = self._problem.starts, self._memo
        self._transform()
        yield self._so_far(min(self._result._done, 0.999))
        while memo["start"] < len(starts):
            parts = self._parts(memo["start"])
            while memo["part"] < len(parts):
                part = parts[memo["part"]]
                band = self._band(part)
                times = part.start.direction * self._problem.window.times(*band)
                aim = self._tolerance * memo["strictness"] / 3
                settings = replace(self._settings, distance=part.distance, tolerance=aim)
                marks = times.tolist()
                for moment in evolution(self._generator, part.state, marks, settings, self._moment):
                    self._take(part, moment)
                    done = (memo["part"] + moment.time / times[-1]) / len(parts)
                    yield self._so_far(min((memo["start"] + done) / len(starts), 0.999))
                if len(memo["samples"]) < len(times):
                    return
                self._close(part, Signal(times, np.array(memo["samples"]), *band))
            memo.update(start=memo["start"] + 1, part=0)
            self._transform()
        yield self._so_far(1.0)

    def _band(self, part: _Part) -> tuple[float, float]:
        """A source is read at other sites too, so the sources of one operator share their band."""
        own, window = part.start, self._problem.window
        if own.source is None:
            low, high = part.band(self._tolerance)
        else:
            if own.excitation not in self._shared_bands:
                ends = [
                    each.band(self._tolerance)
                    for number, start in enumerate(self._problem.starts)
                    if start.excitation is own.excitation and start.direction == 1
                    for each in self._parts(number)
                ]
                self._shared_bands[own.excitation] = float(np.min(ends)), float(np.max(ends))
            low, high = self._shared_bands[own.excitation]
        reach = self._memo["widening"] * ((high - low) / 2 + (window.reach + 0.5) * window.width)
        return (low + high) / 2 - reach, (low + high) / 2 + reach

    def _split(self, start: Start) -> Iterator[_Part]:
        problem = self._problem
        state = start.excitation.applied(start.weights(problem.phases), problem.member)
        left, least = math.exp(2 * state.log_scale), (_NEGLIGIBLE * self._tolerance) ** 2
        least *= problem.weight
        if problem.hamiltonian.chain._symmetry.is_abelian:
            yield from [_Part(problem, start, state)] * (left > least)
            return
        sz, rank = state.charge[-1], 2 * max(int(t[:, -1].max()) for t in state.chain.charges)
        least = max(least, 1e-13 * left)
        for spin in range(abs(sz), problem.ground.charge[-1] + rank + 1, 2):
            if left > least and spin >= problem.ground.charge[-1] - rank:
                part = _Part(problem, start, projected(state, spin), sz)
                left -= part.weight
                yield from [part] * (part.weight > least)

    def _take(self, part: _Part, moment: Moment) -> None:
        self._moment, result = moment, self._result
        if moment.mark is not None:
            self._memo["samples"] = [*self._memo["samples"], part.sample(moment)]
        bond = max([result.max_bond, *moment.state.bonds])
        self._result = replace(result, max_bond=bond, capped=result.capped or moment.capped)

    def _close(self, part: _Part, signal: Signal) -> None:
        """Keep a finished evolution, unless weight lay outside the band or it was too rough."""
        memo, window, samples = self._memo, self._problem.window, signal.samples
        excess = aliased(window, signal._replace(samples=samples[:, -2]), samples[:, -1])
        change = np.subtract(*np.split(samples[:, :-2], 2, axis=1))
        share = part.start.share if part.start.source is not None else 1
        noise = signal._replace(samples=change).peak(window) / share
        allowed = self._tolerance / 3 * part.scale * window.height
        is_capped, self._moment, memo["samples"] = self._moment and self._moment.capped, None, []
        if excess > max(allowed, 3 * noise) and memo["widening"] < _MAX_WIDENING:
            memo["widening"] *= 2
            return
        if noise > 2 * allowed and not is_capped and memo["strictness"] > _LEAST_STRICTNESS:
            memo["strictness"] *= allowed / noise
            return
        largest = abs(samples[:, : len(part.start.rows)]).max(axis=0)
        floor = share * excess + window.left_out * largest * window.height
        kept = memo["start"], floor, *signal._replace(samples=samples[:, :-2])
        memo.update(signals=[*memo["signals"], kept], part=memo["part"] + 1)
        if part.start.source is None:
            memo["widening"] = 1

    def _transform(self) -> None:
        problem, result, window = self._problem, self._result, self._problem.window
        values, rougher, floors = np.zeros((3, len(result.momenta), len(result.frequencies)))
        integrals, scales = np.zeros(len(values)), np.maximum(result.weights, problem.weight or 1)
        for number, floor, *fields in self._memo["signals"]:
            start, signal = problem.starts[number], Signal(*fields)
            rows, frequencies = start.rows, start.sign * result.frequencies
            both = signal.spectrum(window, frequencies)
            values[rows] += both[: len(rows)]
            rougher[rows] += both[len(rows) :]
            integrals[rows] += signal.integral(window, frequencies)[: len(rows)]
            floors[rows] += floor[:, None]
        for start in problem.starts[self._memo["start"] :]:
            values[start.rows], integrals[start.rows] = np.nan, np.nan
        # A ground state that is too high by δE moves the lines by up to as much.
        shift = min(problem.energy_error / window.width, 1)
        errors = (
            abs(values - rougher) * (_AT_CAP if result.capped else 1) + floors + shift * abs(values)
        )
        error = float(np.nan_to_num(errors / scales[:, None]).max() / window.height)
        self._result = replace(
            result, values=values, errors=errors, integrals=integrals, error=error
        )

    def _so_far(self, done: float) -> Spectrum:
        seconds, memo = time.perf_counter() - self._began, dict(self._memo)
        return replace(self._result, seconds=seconds, _moment=self._moment, _memo=memo, _done=done)
