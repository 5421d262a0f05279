"""A Dask cluster on this machine, which shares out its cores and is closed to its other users.

The workers are plain subprocesses. Dask's own would import the user's script again, and would set
OMP_NUM_THREADS=1 in the user's process.
"""

import logging
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from automps.base.errors import AutompsError
from automps.base.extras import optional_module
from automps.blocks.threads import available_threads
from automps.scans import local_worker
from automps.scans.scratch import scratch_folder

_MAX_FALSE_STARTS = 2
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def thread_shares(points: int, workers: int | None, threads: int | None) -> list[int]:
    """The threads of each worker. Whole solves side by side gain more than threads do."""
    cores = optional_module("dask.system", extra="scan").cpu_count()  # within affinity and cgroups
    count = min(points, workers or max(1, cores // (threads or 1)))
    each, spare = divmod(cores, count)
    most = threads or available_threads()
    return [max(1, min(most, each + (number < spare))) for number in range(count)]


@contextmanager
def local_cluster(
    shares: list[int], out: Path | None = None
) -> Iterator[tuple[str, Callable[[], None]]]:
    """The scheduler's address, and a function that replaces the workers that have died.

    If the scan is killed, the workers remove its temporary folder and the lock file of `out`.
    """
    distributed = optional_module("distributed", extra="scan")
    config = optional_module("dask.config", extra="scan")
    from automps.scans.private_protocol import KEY, KEY_VARIABLE, SCHEME

    with ExitStack() as stack:
        folder = stack.enter_context(scratch_folder())
        settings: dict[str, Any] = {
            "distributed.scheduler.http.routes": [],
            "distributed.scheduler.worker-ttl": None,
            "temporary-directory": str(folder),
        }
        with config.set(settings):
            cluster = distributed.LocalCluster(
                n_workers=0,
                protocol=SCHEME,
                host="127.0.0.1",
                dashboard_address=None,
                # Dask opens an HTTP port even when it has nothing to serve.
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
        stack.enter_context(cluster)
        workers = []
        for number, threads in enumerate(shares):
            arguments = [cluster.scheduler_address, str(threads), str(folder), str(out or "")]
            variables = dict.fromkeys(_THREAD_VARIABLES, str(threads)) | {KEY_VARIABLE: KEY}
            workers.append(_Worker(arguments, variables, folder / str(number)))
            stack.callback(workers[-1].stop)

        def revive() -> None:
            for worker in workers:
                worker.revive()

        yield cluster.scheduler_address, revive


class _Worker:
    def __init__(self, arguments: list[str], variables: dict[str, str], folder: Path) -> None:
        folder.mkdir()
        self._command = [sys.executable, "-P", "-m", local_worker.__name__, *arguments]
        self._environment = (
            os.environ
            | variables
            | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "TMPDIR": str(folder)}
        )
        self._log, self._false_starts = folder / "log", 0
        self._process = self._start()

    def revive(self) -> None:
        if self._process.poll() is None:
            return
        said = self._log.read_text(errors="replace").strip()
        self._false_starts = 0 if local_worker.READY in said else self._false_starts + 1
        if self._false_starts == _MAX_FALSE_STARTS:
            cause = said.rpartition("\n")[2] or f"exit status {self._process.returncode}"
            raise AutompsError(f"a local Dask worker cannot start: {cause}")
        self.stop()
        self._process = self._start()

    def stop(self) -> None:
        with self._process:
            self._process.kill()

    def _start(self) -> subprocess.Popen[bytes]:
        with self._log.open("wb") as log:
            return subprocess.Popen(
                self._command,
                env=self._environment,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C is for the scan, which then ends its workers
            )
