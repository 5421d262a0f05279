"""The run loop of every solver. It owns the threads, the clock, stopping and checkpoints."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from automps.algorithms.sweep.records import Pass
from automps.algorithms.sweep.result import Deferred, Result
from automps.blocks.threads import on_threads


@dataclass
class Control:
    """What may end a run early. A solver asks at each step, and the first yes stays."""

    interrupt: Callable[[], bool] | None = None
    stop_below: float | None = None
    interrupted: bool = False
    target_reached: bool = False

    def should_stop(self, *_: object) -> bool:
        if self.interrupt and not (self.interrupted or self.target_reached):
            self.interrupted = bool(self.interrupt())
        return self.interrupted or self.target_reached

    def offer(self, energy: float) -> bool:
        """Take note of a state's true energy, and say whether that ends the run."""
        self.target_reached = self.stop_below is not None and energy <= self.stop_below
        return self.target_reached


def run(
    solver: Iterator[Result],
    control: Control,
    *,
    threads: int | None,
    publish: Callable[[Any], Any],
    earlier: tuple[Pass, ...] = (),
    checkpoint: Callable[[Result], object] | None = None,
) -> Iterator[Result]:
    """The result so far after each pass, with each state made what `publish` returns for it.

    `solver` yields results that hold only their new passes. `earlier` are those of a resumed run.
    """
    passes, began = earlier, time.perf_counter() - (earlier[-1].seconds if earlier else 0)
    while (found := on_threads(threads, partial(next, solver, None))) is not None:
        seconds = time.perf_counter() - began
        passes += tuple(replace(done, seconds=seconds) for done in found.passes)
        result = replace(
            found,
            states=Deferred(partial(_each, publish, found.states)),
            passes=passes,
            interrupted=control.interrupted and not found.converged,
            target_reached=control.target_reached and not found.converged,
        )
        if checkpoint:
            checkpoint(result)
        yield result
        if control.interrupted or control.target_reached:
            return


def _each(function: Callable[[Any], Any], items: Iterable[Any]) -> tuple[Any, ...]:
    return tuple(map(function, items))
