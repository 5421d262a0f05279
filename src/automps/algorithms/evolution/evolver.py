"""The run of an evolution: its steps, its measured error, and what is done when that is too large.

Two states are evolved. The companion takes each step whole, with a higher cutoff, and the state
takes it in two halves. Their distance measures the error, with all that became of earlier errors.
It cannot say which step was at fault, so a step's length is tested apart, by step doubling.
"""

import math
import time as clock
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from automps.algorithms.evolution.control import ROUNDING, StepControl
from automps.algorithms.evolution.generator import Generator
from automps.algorithms.evolution.reach import Reach
from automps.algorithms.evolution.records import Memo, Moment, Settings
from automps.algorithms.evolution.stepper import Job, Stepper
from automps.algorithms.evolution.tdvp import Accuracy, Interrupted, Outcome
from automps.algorithms.evolution.timeline import Timeline
from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.blocks.threads import on_threads
from automps.mps.canonical import canonical
from automps.mps.mps import MPS
from automps.mps.tensors import Tensors

_MAX_REDONE = 3
_MILDEST = 0.35  # the least strictness of a run that is redone


def evolution(
    generator: Generator,
    start: MPS,
    times: Sequence[float],
    settings: Settings,
    resume: Moment | None = None,
) -> Iterator[Moment]:
    """The moment after each step. `times` lead away from 0, and each is the `mark` of a moment."""
    if not len(times):
        return
    began = clock.perf_counter() - (resume.seconds if resume else 0)
    moments = _Evolver(generator, start, times, settings).moments(resume)
    try:
        while moment := on_threads(1, partial(next, moments, None)):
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
        self.timeline = timeline = Timeline(generator, times[-1])
        self.control = StepControl(timeline, settings.bond, settings.rules)
        self.stepper = Stepper(generator, settings)
        self.reach = Reach(generator, timeline, times, settings.imaginary)
        is_real = settings.imaginary and not (generator.is_complex or timeline.is_complex)
        self.dtype = np.result_type(start.dtype, float if is_real else complex)

    def moments(self, resume: Moment | None) -> Iterator[Moment]:
        now = self._resumed(resume) if resume else self._begun(Memo())
        while (finished := now.memo.finished) < len(self.marks):
            self.reach.require(mark := self.marks[finished])
            if not self.timeline.is_same(abs(now.time), mark):
                now = self._advanced(now)
                self.reach.warn_if_far(now)
            is_mark = self.timeline.is_same(abs(now.time), mark)
            shown = self._judged(now, is_mark)
            if self._fails(shown, is_mark) and self._can_do_better(shown):
                now = self._begun_again(shown)
                continue
            if is_mark:
                memo = replace(shown.memo, finished=finished + 1)
                shown = replace(shown, mark=finished, time=self.sign * mark + 0.0, memo=memo)
            now = replace(self._eased(shown), state=now.state, companion=now.companion, mark=None)
            yield shown

    def _begun(self, memo: Memo) -> Moment:
        tolerance = self._tolerance(0, memo)
        accuracy = self.control.accuracy(tolerance, 0.01, memo)
        fine = self.stepper.prepared(self.start, accuracy, self.dtype)
        rough = self.stepper.prepared(
            self.start, self.control.rougher(accuracy, fine.heaviest_cut), self.dtype
        )
        first = self.control.first_step(tolerance)
        lost = float(fine.lost_to_cap.max(initial=0))
        memo = replace(memo, proposed=first, trusted=first / 3, lost_to_cap=lost)
        return Moment(0.0, fine.state, rough.state, memo, capped=lost > 0)

    def _resumed(self, moment: Moment) -> Moment:
        """Storage forgets which tensors are isometries, and the cap may have changed."""
        accuracy = self.control.accuracy(0, 0, moment.memo)
        state, companion = (
            self.stepper.prepared(one, accuracy, self.dtype)
            for one in (moment.state, moment.companion)
        )
        lost = moment.memo.lost_to_cap + float(state.lost_to_cap.max(initial=0))
        memo = replace(moment.memo, lost_to_cap=lost)
        return replace(
            moment,
            state=state.state,
            companion=companion.state,
            memo=memo,
            capped=lost > 0,
            mark=None,
        )

    def _can_do_better(self, moment: Moment) -> bool:
        memo = moment.memo
        at_rounding = memo.strictness * self.settings.tolerance < 10 * ROUNDING
        return not (moment.capped or at_rounding or memo.redone >= _MAX_REDONE)

    def _begun_again(self, moment: Moment) -> Moment:
        """An error shows long after it was made, so only a new start can remove it."""
        memo, passed = moment.memo, max(abs(moment.time) / self.timeline.span, 0.1)
        factor = min(max(0.5 * passed / self._excess(moment), 0.01), _MILDEST)
        again = Memo(
            strictness=memo.strictness * factor,
            redone=memo.redone + 1,
            redone_at=abs(moment.time),
            wasted=moment.steps,
            finished=memo.finished,
        )
        return replace(self._begun(again), steps=moment.steps)

    def _eased(self, moment: Moment) -> Moment:
        """A new start expects the error to grow in step with the time. Often it levels off."""
        memo, time = moment.memo, abs(moment.time)
        is_past = memo.redone == 1 and 0 < 2 * memo.redone_at < time
        if not is_past or self._excess(moment) > 0.25 * time / self.timeline.span:
            return moment
        return replace(moment, memo=replace(memo, strictness=min(1.3 * memo.strictness, _MILDEST)))

    def _advanced(self, now: Moment) -> Moment:
        """One step, shortened until it passes its test."""
        time, memo, control = abs(now.time), now.memo, self.control
        tolerance = self._tolerance(time, memo)
        while True:
            end = self._end_of_step(time, memo, tolerance)
            length = end - time
            needs_test = control.needs_test(time, length, now.steps, memo)
            parts = 2 if needs_test or length > 0.5 * memo.trusted else 1
            accuracy = control.accuracy(tolerance, self.timeline.share(time, length) / parts, memo)
            fine, whole, rough = self._attempt(now, length, parts, accuracy, needs_test)
            if not whole:
                memo = replace(memo, untested=memo.untested + 1)
                break
            memo = control.tested(
                fine, whole, length, control.allowed(tolerance, time, length), memo
            )
            if memo.trusted:
                break
            if self.timeline.is_same(time, time + memo.proposed):
                raise AutompsError(
                    f"the step has shrunk to nothing at time {now.time:g}. A weight may grow "
                    "without bound there."
                )
        shared = memo.tested_error * (length / memo.trusted) ** 3 if parts == 1 else 0
        memo = replace(
            memo,
            shared_error=memo.shared_error + shared,
            lost_to_cap=memo.lost_to_cap + float(fine.lost_to_cap.max(initial=0)),
        )
        moved = replace(now, time=self.sign * end, state=fine.state, companion=rough().state)
        return replace(moved, memo=memo, capped=memo.lost_to_cap > 0, steps=now.steps + 1)

    def _attempt(
        self, now: Moment, length: float, parts: int, accuracy: Accuracy, is_tested: bool
    ) -> tuple[Outcome, Outcome | None, Callable[[], Outcome]]:
        """The state's step, the same taken whole if it is tested, and the companion's."""

        def step(state: MPS, parts: int, accuracy: Accuracy) -> Job:
            return self.stepper.step(
                state, now.time, self.sign * length, parts, accuracy, now.steps
            )

        def companion(heaviest_cut: Array | None = None) -> Job:
            return step(now.companion, 1, self.control.rougher(accuracy, heaviest_cut))

        own, beside = (
            step(now.state, parts, accuracy),
            [step(now.state, 1, accuracy) for _ in range(is_tested)],
        )
        widest = max(now.state.bonds, default=1)
        if is_early := not now.capped and self.stepper.shares_threads(widest, is_tested):
            fine, *others = self.stepper.side_by_side(own, [*beside, companion()])
        else:
            fine, *others = map(self.stepper.alone, [own, *beside])

        def rough() -> Outcome:
            if is_early and not fine.lost_to_cap.any():
                return others[-1]
            return self.stepper.alone(companion(fine.heaviest_cut))

        return fine, others[0] if is_tested else None, rough

    def _end_of_step(self, time: float, memo: Memo, tolerance: float) -> float:
        """The way to the next mark or corner is divided evenly."""
        goal, timeline = self.marks[memo.finished], self.timeline
        if not timeline.is_same(corner := timeline.next_corner(time), goal):
            goal = min(goal, corner)
        count = math.ceil((goal - time) / (1.05 * self.control.longest(time, memo)))
        while True:
            length = (goal - time) / count
            if timeline.is_resolved(
                time, length, 0.1 * self.control.allowed(tolerance, time, length)
            ):
                return goal if count == 1 else time + length
            count *= 2

    def _judged(self, now: Moment, is_mark: bool) -> Moment:
        """With its error, and with the room for distant terms cut back to the cap."""
        settings, memo = self.settings, now.memo
        state, companion = map(self._within_cap, (now.state, now.companion))
        distance = settings.distance(state, companion)
        if is_mark and settings.at_marks:
            distance = max(distance, settings.at_marks(state, companion))
        error = self.control.error(distance, now)
        judged = replace(now, state=state, companion=companion, error=error)
        if memo.has_failed or self._fails(judged, is_mark):
            return replace(judged, memo=replace(memo, has_failed=True))
        return replace(judged, held_until=now.time) if self._excess(judged) <= 1 else judged

    def _within_cap(self, state: MPS) -> MPS:
        if max(state.bonds, default=1) <= self.settings.bond:
            return state
        narrow = Tensors(state.sites).narrowed(self.settings.bond)
        return replace(canonical(MPS(state.chain, narrow.as_stored())), log_scale=state.log_scale)

    def _fails(self, moment: Moment, is_mark: bool) -> bool:
        """Imaginary time damps errors, so one between the marks may yet go away."""
        return self._excess(moment) > 1 and (is_mark or not self.settings.imaginary)

    def _excess(self, moment: Moment) -> float:
        return moment.error / self._aim(abs(moment.time))

    def _aim(self, time: float) -> float:
        leniency = self.settings.leniency
        return self.settings.tolerance * (leniency(self.sign * time) if leniency else 1)

    def _tolerance(self, time: float, memo: Memo) -> float:
        """That to which a step is taken."""
        return min(max(self._aim(time) * memo.strictness, ROUNDING), 0.03)
