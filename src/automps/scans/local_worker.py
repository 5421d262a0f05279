"""A local worker: `python -m automps.scans.local_worker ADDRESS THREADS FOLDER OUT`."""

import asyncio
import os
import shutil
import sys
import threading
import time
from contextlib import suppress
from importlib import import_module

from automps.base.errors import AutompsError
from automps.files.lock import locked

READY = "The worker is ready."


async def _work(address: str, threads: int) -> None:
    import dask.config
    from distributed.worker import Worker

    import_module("automps.scans.task")
    import_module("automps.scans.private_protocol")
    dask.config.set(
        {"distributed.worker.profile.enabled": False, "distributed.worker.http.routes": []}
    )
    # Dask would pause a worker over its limit until memory is freed, which a solve never does.
    worker = Worker(address, nthreads=threads, host="127.0.0.1", memory_limit=0)
    await worker
    print(READY, flush=True)
    await worker.finished()  # type: ignore[no-untyped-call]


def _end_with_the_scan(folder: str, out: str) -> None:
    """A scan that ends in good order kills its workers, so this one was killed itself."""
    os.read(sys.stdin.fileno(), 1)  # returns when the scan's process ends, however it does
    for _ in range(2):  # the killed scan may not yet have let go, or a solve may still be writing
        with suppress(AutompsError), locked(out or None):
            pass  # leaving a lock removes its file
        time.sleep(0.05)
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    watcher = threading.Thread(target=_end_with_the_scan, args=sys.argv[3:], daemon=True)
    watcher.start()
    try:
        asyncio.run(_work(sys.argv[1], int(sys.argv[2])))
    finally:
        watcher.join(2)  # the scheduler may have gone because the scan was killed
    os._exit(0)  # without waiting for a solve that nobody will read
