"""A progress bar on standard error: live on a terminal, and otherwise a line for each point."""

import sys
import time
from contextlib import suppress
from typing import Self

from automps.scans.columns import FINDINGS, Row, is_flagged
from automps.scans.points import Point, shown

_WIDTH = 20
_PATIENCE_SECONDS = 10


def verdict(row: Row) -> str:
    if row.get("error"):
        return f"failed: {row['error']}"
    doubts = ["bond-limited"] * row["bond_limited"] + ["localized"] * bool(row.get("localized"))
    doubts += [finding for finding in FINDINGS if is_flagged(row, finding)]
    return ", ".join(["converged" if row["converged"] else "not converged", *doubts])


class Progress:
    def __init__(self, done: int, total: int, *, quiet: bool) -> None:
        self._done, self._total, self._quiet, self._live = done, total, quiet, None
        self._last_staffed: float | None = time.monotonic()
        if not quiet and sys.stderr.isatty():
            from rich import console, progress

            self._live = progress.Progress(
                progress.BarColumn(),
                progress.MofNCompleteColumn(),
                progress.TimeElapsedColumn(),
                progress.TextColumn("{task.description}"),
                console=console.Console(stderr=True, highlight=False, soft_wrap=True),
                refresh_per_second=4,
                redirect_stdout=False,
            )
            self._task = self._live.add_task("starting", total=total, completed=done)

    def __enter__(self) -> Self:
        if self._done:
            self._say(f"{self._done} of {self._total} points are solved already.")
        if self._live:
            try:
                self._live.start()
            except RuntimeError:  # no thread can start: show the cursor again
                self._live.stop()
                raise
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            with suppress(OSError):
                self._live.stop()

    def workers(self, count: int) -> None:
        if self._live:
            self._live.update(self._task, description=f"{count} worker{'s' * (count != 1)}")
        if count:
            self._last_staffed = time.monotonic()
        elif self._last_staffed and time.monotonic() - self._last_staffed > _PATIENCE_SECONDS:
            self._say("Waiting for a worker to join the scheduler.")
            self._last_staffed = None

    def arrived(self, point: Point, row: Row) -> None:
        self._done += 1
        if not self._live:
            bar = f"[{'#' * (_WIDTH * self._done // self._total):<{_WIDTH}}]"
            self._say(f"{bar} {self._done}/{self._total} {shown(point)} {verdict(row)}")
            return
        self._live.update(self._task, completed=self._done)
        if "error" in row:
            self._say(f"{shown(point)} {verdict(row)}")

    def _say(self, line: str) -> None:
        with suppress(OSError):  # the scan goes on if nobody is left to read
            if self._live:
                self._live.console.print(line, markup=False, emoji=False)
            elif not self._quiet:
                print(line, file=sys.stderr, flush=True)
