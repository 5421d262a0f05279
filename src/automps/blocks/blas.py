"""Limiting the threads of NumPy's and SciPy's BLAS, from any number of Python threads.

MKL, and OpenBLAS on OpenMP, keep a limit for each calling thread. The others keep one for the
process: it is then the least that any thread asks for, and the last to leave restores it.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import product
from typing import Any

from threadpoolctl import ThreadpoolController

import automps.blocks.dense  # noqa: F401  (loads SciPy's BLAS, for the controller to find)

Exchange = Callable[[int], int]
"""Sets a library's number of threads, and returns the setting that it replaced."""


def _exchange(read: Callable[[], int], write: Callable[[int], object], count: int) -> int:
    before = read()
    write(count)
    return before


def _control(library: Any) -> tuple[Exchange, bool]:
    """A library's `Exchange`, and whether it acts on the calling thread alone.

    threadpoolctl's own setters differ between its releases in which threads they obey.
    """
    symbols, write = library.dynlib, library.set_num_threads
    if library.internal_api == "mkl":
        return symbols.MKL_Set_Num_Threads_Local, True
    if library.internal_api == "openblas":
        if library.threading_layer == "openmp" and hasattr(symbols, "omp_set_num_threads"):
            return partial(
                _exchange, symbols.omp_get_max_threads, symbols.omp_set_num_threads
            ), True
        for prefix, suffix in product(("", "scipy_"), ("", "64_", "_64")):
            write = getattr(symbols, f"{prefix}openblas_set_num_threads{suffix}", write)
    return partial(_exchange, library.get_num_threads, write), False


class Limits:
    """The limits that Python's threads have asked of some BLAS libraries."""

    def __init__(self, libraries: list[Any]) -> None:
        controls = list(map(_control, libraries))
        self._of_a_thread = [exchange for exchange, is_local in controls if is_local]
        self._of_the_process = [exchange for exchange, is_local in controls if not is_local]
        self._lock, self._asked, self._original = threading.Lock(), dict[int, int](), list[int]()

    @contextmanager
    def __call__(self, count: int = 1) -> Iterator[None]:
        thread = threading.get_ident()
        outer, before = self._asked.get(thread), [each(count) for each in self._of_a_thread]
        self._ask(thread, count)
        try:
            yield
        finally:
            self._ask(thread, outer)
            for exchange, setting in reversed(list(zip(self._of_a_thread, before, strict=True))):
                exchange(setting)

    def after_fork(self) -> None:
        """Only the calling thread lives on in the child."""
        self._lock = threading.Lock()
        for thread in self._asked.keys() - {threading.get_ident()}:
            self._ask(thread, None)

    def _ask(self, thread: int, count: int | None) -> None:
        with self._lock:
            before = min(self._asked.values(), default=None)
            if count is None:
                del self._asked[thread]
            else:
                self._asked[thread] = count
            if (least := min(self._asked.values(), default=None)) != before:
                wanted = [least] * len(self._of_the_process) if least else self._original
                replaced = [each(n) for each, n in zip(self._of_the_process, wanted, strict=True)]
                self._original = self._original if before else replaced


blas_threads = Limits(ThreadpoolController().select(user_api="blas").lib_controllers)
"""`with blas_threads(count):` limits BLAS, by default to one thread."""

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=blas_threads.after_fork)
