"""How the cores are shared: our threads work on separate blocks, and BLAS stays on one."""

import os
from collections.abc import Callable
from threading import Thread
from typing import TypeVar

from automps.base.errors import warn
from automps.blocks.blas import blas_threads
from automps.blocks.crew import Crew, can_gather
from automps.blocks.ranks.team import current_team

__all__ = ["available_threads", "blas_threads", "on_threads"]

_T = TypeVar("_T")
_MAX_BY_DEFAULT = 16  # a tensor seldom has enough blocks to feed more


def available_threads() -> int:
    """The cores that this process may use, or fewer if OMP_NUM_THREADS says so.

    Ranks that may use the same cores divide them.
    """
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if cores and (team := current_team()):
        cores //= team.on_cores
    asked = os.environ.get("OMP_NUM_THREADS", "").strip()
    return min(cores or 1, (int(asked) if asked.isdecimal() else 0) or _MAX_BY_DEFAULT)


def on_threads(count: int | None, function: Callable[[], _T]) -> _T:
    """Call `function` with the kernels on this many threads, by default all that are available."""
    count = count or available_threads()
    if (team := current_team()) and can_gather():
        team.threads = count
    with blas_threads(1):
        if count == 1 or not can_gather():
            return function()
        crew, helpers = Crew(), list[Thread]()
        try:
            if _start(crew, count, helpers):
                crew.lead(count)
                return function()
        finally:
            crew.dismiss()
            for helper in helpers:
                helper.join()
        warn(
            f"the system would not start {count} threads, so this runs on one. Lower `threads`, "
            "or raise the limit on processes or on memory."
        )
        return function()


def _start(crew: Crew, count: int, started: list[Thread]) -> bool:
    def serve(number: int) -> None:
        with blas_threads(1):
            crew.serve(number)

    for number in range(1, count):
        helper = Thread(target=serve, args=(number,), name="automps", daemon=True)
        try:
            helper.start()
        except (RuntimeError, MemoryError):
            return False
        started.append(helper)
    return True
