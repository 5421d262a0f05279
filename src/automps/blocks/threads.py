"""How the cores are shared: our threads work on separate blocks, and BLAS stays on one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from threadpoolctl import ThreadpoolController

from automps.blocks.dense import limit_threads

_libraries = ThreadpoolController()


def available_threads() -> int:
    """The cores that this process may use, or fewer if OMP_NUM_THREADS says so."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "").strip()
    limit = int(asked) if asked.isdecimal() else 0
    return min(cores or 1, limit) if limit else cores or 1


@contextmanager
def using_threads(count: int | None = None) -> Iterator[None]:
    """Run the kernels on this many threads, by default on all that are available."""
    earlier = limit_threads(count or available_threads())
    try:
        with _libraries.limit(limits=1, user_api="blas"):
            yield
    finally:
        limit_threads(earlier)
