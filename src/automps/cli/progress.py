"""Progress on standard error: a line for each pass, and on a terminal a live line below them."""

import math
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from types import TracebackType
from typing import Self

from automps.algorithms.sweep.records import Pass
from automps.base.progress import listening
from automps.cli.outputs import notice

_HEADING = f"{'pass':>4} {'state':>5} {'energy':>22} {'change':>9} {'discarded':>9} {'bond':>6}"
_HEADING += f" {'seconds':>8}"
_SILENT_SECONDS = 10
_HOW_TO_STOP = "Ctrl-C stops, and keeps the best state so far"


class Progress:
    def __init__(self, *, quiet: bool) -> None:
        self._quiet, self._begun, self._live = quiet, False, None
        self._listening, self._said_at = ExitStack(), time.perf_counter()
        if not quiet and sys.stderr.isatty():
            from rich import console, progress

            self._live = progress.Progress(
                progress.SpinnerColumn(),
                progress.TextColumn("{task.description}"),
                progress.TimeElapsedColumn(),
                console=console.Console(stderr=True, highlight=False, soft_wrap=True),
                transient=True,
                refresh_per_second=5,
                redirect_stdout=False,
            )
            self._task = self._live.add_task("Building the operator", total=None)

    def __enter__(self) -> Self:
        self._listening.enter_context(listening(self._hear))
        if self._live:
            try:
                self._live.start()
            except RuntimeError:  # no thread is left for the live line, and the solve needs none
                self._live.stop()
                self._live = None
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        self._listening.close()
        if self._live:
            with suppress(OSError):
                self._live.stop()

    def doing(self, work: str) -> None:
        if self._live:
            self._live.update(self._task, description=work)

    def show(self, passes: Sequence[Pass]) -> None:
        """The last of `passes`."""
        if not passes:
            return
        if not self._begun:
            self.say(_HEADING, style="bold")
            self._begun = True
        last, count = passes[-1], sum(not done.search for done in passes)
        if last.search:
            self._show_search(last, passes[-2].search if len(passes) > 1 else "")
            return
        energy = f"~{last.energy:.7g}" if last.rough else f"{last.energy:.13g}"
        self.say(
            f"{count:>4} {last.level:>5} {energy:>22} {_small(last.change)} "
            f"{_small(last.discarded)} {last.bond:>6} {last.seconds:>8.2f}"
        )
        self.doing(f"Pass {count + 1}. {_HOW_TO_STOP}")

    def _show_search(self, report: Pass, before: str) -> None:
        """A log gets a line for each change of proposal. A terminal has the live line for that."""
        if not before or (report.search != before and not self._live):
            words = f"searching for a lower state: {report.search}"
            self.say(f"{'':>4} {words:<55} {report.seconds:>8.2f}")
        self.doing(f"Searching: {report.search}. {_HOW_TO_STOP}")

    def _hear(self, what: str, share: float) -> None:
        """A log gets a line whenever it has been silent for long."""
        if self._live:
            self.doing(f"{what}: {share:.0%}")
        elif time.perf_counter() - self._said_at > _SILENT_SECONDS:
            self.say(f"{what}: {share:.0%}")

    def say(self, line: str, style: str | None = None) -> None:
        self._said_at = time.perf_counter()
        if self._live:
            with suppress(OSError):  # the terminal has been closed
                self._live.console.print(line, style=style, markup=False, emoji=False)
        elif not self._quiet:
            notice(line)


def _small(value: float) -> str:
    return f"{value:>9.1e}" if math.isfinite(value) else " " * 9
