"""The run of an evolution: its steps, its measured error, and what is done when that is too large.

Two states are evolved. The companion takes each step whole, with a higher cutoff, and the state
takes it in two halves. Their distance measures the error, with all that became of earlier errors.
It cannot say which step was at fault, so a step's length is tested apart, by step doubling.
"""

import math
import time as clock
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from automps.algorithms.evolution.distance import departures, local_distance
from automps.algorithms.evolution.generator import Generator
from automps.algorithms.evolution.records import Memo, Moment, Settings
from automps.algorithms.evolution.stepper import Stepper
from automps.algorithms.evolution.tdvp import Accuracy, Interrupted, Outcome
from automps.algorithms.evolution.timeline import Timeline
from automps.algorithms.sweep.run import Control
from automps.base.errors import AutompsError
from automps.blocks.threads import on_threads
from automps.mps.canonical import canonical
from automps.mps.mps import MPS
from automps.mps.tensors import Tensors

K = dict(cutoff=0.002, rough=12.0, share=0.5, krylov=6.0, step=3.0, early=0.25, noise=2.0, first=2.0, capshare=1.5, raised=30.0, relief=8.0, speed=3.0, trust=1.15, kr=8, log=False)
_WINDOW = 6  # sites whose errors add up in one observable
_MAX_REDONE, _LONGEST_PAUSE = 3, 6
_ROUNDING, _SINGLE_ROUNDING = 1e-14, 1e-7


def evolution(
    generator: Generator,
    start: MPS,
    times: Sequence[float],
    settings: Settings,
    resume: Moment | None = None,
) -> Iterator[Moment]:
    """The moment after each step. `times` lead away from 0, and each is the `mark` of one moment."""
    if not len(times):
        return
    moments = _Evolver(generator, start, times, settings).moments(resume)
    began = clock.perf_counter() - (resume.seconds if resume else 0)
    try:
        while moment := on_threads(settings.threads, partial(next, moments, None)):
            yield replace(moment, seconds=clock.perf_counter() - began)
    except Interrupted:
        return


class _Evolver:
    """Within it, times are counted without their sign."""

    def __init__(
        self, generator: Generator, start: MPS, times: Sequence[float], settings: Settings
    ) -> None:
        self.generator, self.start, self.settings = generator, start, settings
        self.marks, self.sign = [abs(float(t)) for t in times], -1.0 if times[-1] < 0 else 1.0
        self.span, self.timeline = self.marks[-1] or 1.0, Timeline(generator, times[-1])
        self.stepper = Stepper(generator, settings, Control(settings.interrupt).should_stop)
        is_real = settings.imaginary and not (generator.is_complex or self.timeline.is_complex)
        self.dtype = np.result_type(start.dtype, float if is_real else complex)

    def moments(self, resume: Moment | None) -> Iterator[Moment]:
        first = min(self.span, K["first"] * self.settings.tolerance ** (1 / 3) / (self.timeline.size or 1e-300))
        now = self._resumed(resume) if resume else self._begun(Memo(first))
        while (finished := now.memo.finished) < len(self.marks):
            if self.timeline.fault <= self.marks[finished]:
                self.generator.refuse(self.sign * self.timeline.fault + 0.0)
            if not self.timeline.is_same(abs(now.time), self.marks[finished]):
                now = self._advanced(now)
            is_mark = self.timeline.is_same(abs(now.time), self.marks[finished])
            shown = self._judged(now, is_mark)
            if not self._is_within(shown) and self._can_do_better(shown):
                now = self._begun_again(shown, first)
                continue
            if is_mark:
                memo = replace(shown.memo, finished=finished + 1)
                shown = replace(
                    shown, mark=finished, time=self.sign * self.marks[finished] + 0.0, memo=memo
                )
            now = replace(shown, state=now.state, companion=now.companion, mark=None)
            yield shown

    def _begun(self, memo: Memo) -> Moment:
        tolerance = self._tolerance(0, memo)
        accuracy = self._accuracy(tolerance, 0.01 * self.span, math.inf)
        fine = self.stepper.prepared(self.start, accuracy, self.dtype)
        rough = self.stepper.prepared(self.start, self._rougher(accuracy, fine), self.dtype)
        lost = float(fine.lost_to_cap.max(initial=0))
        return Moment(
            0.0, fine.state, rough.state, replace(memo, lost_to_cap=lost), capped=lost > 0
        )

    def _resumed(self, moment: Moment) -> Moment:
        accuracy = Accuracy(self.settings.bond, _ROUNDING**2, 0, 0, single=False)
        state, companion = (
            self.stepper.prepared(one, accuracy, self.dtype).state
            for one in (moment.state, moment.companion)
        )
        return replace(moment, state=state, companion=companion, mark=None)

    def _can_do_better(self, moment: Moment) -> bool:
        memo = moment.memo
        at_rounding = memo.strictness * self.settings.tolerance < 10 * _ROUNDING
        return not (moment.capped or at_rounding or memo.redone >= _MAX_REDONE)

    def _begun_again(self, moment: Moment, first: float) -> Moment:
        """An error shows long after it was made, so only a new start can remove it."""
        memo, time = moment.memo, abs(moment.time)
        foreseen = moment.error / self._lenient(time) * self.span / max(time, 0.1 * self.span)
        strictness = memo.strictness * min(max(0.4 / foreseen, 0.01), 0.3)
        if K["log"]:
            print("REDO", moment.time, moment.error, strictness)
        again = Memo(first, strictness=strictness, redone=memo.redone + 1, finished=memo.finished)
        return replace(self._begun(again), steps=moment.steps)

    def _advanced(self, now: Moment) -> Moment:
        """One step, shortened until it passes its test."""
        time, memo, seed = abs(now.time), now.memo, now.steps + 1
        tolerance = self._tolerance(time, memo)
        while True:
            length, end = self._next_step(time, memo, tolerance)
            pause = min(_LONGEST_PAUSE, now.steps // 2) if self.generator.is_constant else 0
            due = memo.untested >= pause and not (pause and self.span - time <= 3.15 * memo.trusted)
            is_short = length <= 0.5 * memo.trusted and not due
            parts = 1 if is_short else 2
            accuracy = self._accuracy(tolerance, length / parts, math.inf if memo.redone else self.span - time - length / 2)
            step = partial(self.stepper.step, time=now.time, length=self.sign * length)
            fine = step(now.state, parts=parts, accuracy=accuracy, seed=3 * seed)
            if length <= 1.06 * memo.trusted and not due:
                shared = memo.tested_error * (length / memo.trusted) ** 3 * is_short
                memo = replace(
                    memo, untested=memo.untested + 1, shared_error=memo.shared_error + shared
                )
                break
            whole = step(now.state, parts=1, accuracy=accuracy, seed=3 * seed + 1)
            passed, memo = self._tested(
                fine, whole, length, self._allowed(time, length, tolerance), memo
            )
            if passed:
                break
            if self.timeline.is_same(time, time + 10 * memo.proposed):
                raise AutompsError(
                    f"the step has shrunk to nothing at time {now.time:g}. A weight may grow "
                    "without bound there."
                )
        rough = step(
            now.companion, parts=1, accuracy=self._rougher(accuracy, fine), seed=3 * seed + 2
        )
        lost = memo.lost_to_cap + float(fine.lost_to_cap.max(initial=0))
        return replace(
            now,
            time=self.sign * end,
            state=fine.state,
            companion=rough.state,
            memo=replace(memo, lost_to_cap=lost),
            capped=lost > 0,
            steps=seed,
        )

    def _next_step(self, time: float, memo: Memo, tolerance: float) -> tuple[float, float]:
        """Its length and its end. The way to the next mark or corner is divided evenly."""
        goal = self.marks[memo.finished]
        if not self.timeline.is_same(corner := self.timeline.next_corner(time), goal):
            goal = min(goal, corner)
        longest = memo.proposed
        if self.span - time <= 3.15 * memo.trusted:  # too late for a test to pay
            longest = min(longest, memo.trusted)
        count = math.ceil((goal - time) / (1.05 * longest))
        while not self.timeline.is_resolved(
            time, length := (goal - time) / count, 0.1 * self._allowed(time, length, tolerance)
        ):
            count *= 2
        return length, goal if count == 1 else time + length

    def _allowed(self, time: float, length: float, tolerance: float) -> float:
        """The error of a whole step. The first ones are short but few, and get a share of their own."""
        share = length / self.span + K["early"] * length / (time + length)
        return K["step"] * tolerance * share + 10 * _ROUNDING

    def _tested(
        self, fine: Outcome, whole: Outcome, length: float, allowed: float, memo: Memo
    ) -> tuple[bool, Memo]:
        """Whether a step agrees with its two halves, as far as truncation lets it."""
        outside, _ = departures(fine.state, whole.state)
        error = math.sqrt(_worst_window(outside))
        noise = K["noise"] * math.sqrt(_worst_window(fine.discarded))
        excess = error / math.hypot(allowed, noise)
        if K["log"]:
            print(f"   test h={length:.3g} e={error:.1e} allowed={allowed:.1e} noise={noise:.1e}")
        if excess > 1.5:
            shorter = length * max(0.1, 0.85 * excess ** (-1 / 2.5))
            return False, replace(memo, proposed=shorter, trusted=0.0)
        factor = min(0.95 * max(excess, 1e-9) ** (-1 / 3), 3.0)
        trusted, proposed = length * min(factor, K["trust"]), length * factor
        if factor > 1:  # a step that a mark cut short says nothing against longer ones
            proposed = max(proposed, memo.proposed * (factor == 3))
        return True, replace(
            memo, proposed=proposed, trusted=trusted, tested_error=min(error, allowed), untested=0
        )

    def _judged(self, now: Moment, is_mark: bool) -> Moment:
        """With its error, and with the room for distant terms cut back to the cap."""
        settings, memo = self.settings, now.memo
        state, companion = map(self._within_cap, (now.state, now.companion))
        distance = settings.distance(state, companion)
        if is_mark and settings.at_marks:
            distance = max(distance, settings.at_marks(state, companion))
        share = K["capshare"] if now.capped else K["share"]
        error = share * distance + 0.3 * memo.shared_error + _ROUNDING * (1 + now.steps)
        error = max(error, min(memo.lost_to_cap**2, 2.0))
        judged = replace(now, state=state, companion=companion, error=error)
        if K["log"]:
            print(
                f"t={now.time:.3g} err={error:.1e} chi={max(state.bonds)},{max(companion.bonds)} cpu={clock.process_time():.2f}"
            )
        still_holds = self._is_within(judged) and not memo.has_failed
        if still_holds:
            return replace(judged, held_until=now.time)
        return replace(judged, memo=replace(memo, has_failed=True))

    def _within_cap(self, state: MPS) -> MPS:
        if max(state.bonds, default=1) <= self.settings.bond:
            return state
        narrow = Tensors(state.sites).narrowed(self.settings.bond)
        return canonical(replace(state, sites=narrow.as_stored()))

    def _is_within(self, moment: Moment) -> bool:
        return moment.error <= self._lenient(abs(moment.time))

    def _lenient(self, time: float) -> float:
        leniency = self.settings.leniency
        return self.settings.tolerance * (leniency(self.sign * time) if leniency else 1)

    def _tolerance(self, time: float, memo: Memo) -> float:
        return min(max(self._lenient(time) * memo.strictness, _ROUNDING), 0.03)

    def _accuracy(self, tolerance: float, length: float, left: float) -> Accuracy:
        """For two passes of this length together. Short ones must keep lighter states, to grow."""
        share = length / self.span
        cutoff = max(K["cutoff"] * tolerance**2 * share**1.5, _ROUNDING**2)
        single = tolerance >= 10 * _SINGLE_ROUNDING * max(10, self.span * self.timeline.size)
        krylov = max(K["krylov"] * tolerance * share / 2, 0.1 * _ROUNDING)
        relief = max(1, K["relief"] * math.exp(-K["speed"] * left * (self.timeline.size or 1)))
        return Accuracy(self.settings.bond, cutoff, cutoff * relief / 8**3, min(krylov, 1e-3), single)

    def _rougher(self, accuracy: Accuracy, fine: Outcome) -> Accuracy:
        return replace(
            accuracy,
            cutoff=K["rough"] * 3 * accuracy.cutoff,
            steep=K["rough"] * 3 * accuracy.cutoff / 8**3,
            krylov=K['kr'] * accuracy.krylov,
            raised=K["raised"] * fine.heaviest_cut,
        )


def _worst_window(weights: np.ndarray) -> float:
    return float(np.convolve(np.append(weights, 0), np.ones(_WINDOW)).max())
