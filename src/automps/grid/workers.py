"""Independent contractions side by side. NumPy lets other threads run while it multiplies."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from threading import Thread
from typing import TypeVar

from automps.blocks.threads import blas_threads

_T = TypeVar("_T")


def side_by_side(jobs: Sequence[Callable[[], _T]], threads: int) -> list[_T]:
    """Their results, which do not depend on the threads. After a failure, no other job begins."""
    waiting, results = iter(list(enumerate(jobs))), dict[int, _T]()
    failures: list[BaseException] = []

    def work() -> None:
        try:
            with blas_threads(1):
                for number, job in waiting:
                    if not failures:
                        results[number] = job()
        except BaseException as failure:
            failures.append(failure)

    helpers = []
    with suppress(RuntimeError):  # the system starts no more threads, so fewer do the work
        for _ in range(min(threads, len(jobs)) - 1):
            (helper := Thread(target=work, name="automps", daemon=True)).start()
            helpers.append(helper)
    work()
    for helper in helpers:
        helper.join()
    if failures:
        raise failures[0]
    return [results[number] for number in range(len(jobs))]
