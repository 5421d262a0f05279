"""Handing points to workers.

Each worker is given one point at a time, by name. Left to Dask, a worker with eight threads would
run eight solves in one process, and a point that killed it would take the blame with seven others.
"""

import operator
import pkgutil
import threading
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

from automps import __version__
from automps.base.errors import AutompsError
from automps.scans import task
from automps.scans.columns import Row
from automps.scans.job import Job
from automps.scans.points import Point

_MAX_DEATHS = 2  # the first may be no fault of the point's
_POLL_SECONDS = 0.2
_FETCH_SECONDS = 10


@dataclass
class _Attempt:
    point: Point
    deaths: int = 0


@dataclass
class _Worker:
    """It is first asked for its version. `entry` is `task.run`, as the worker has imported it."""

    entry: Any
    future: Any
    attempt: _Attempt | None = None


class Dispatcher:
    """`watch` is called a few times a second with the number of workers."""

    def __init__(
        self, client: Any, job: Job, points: Sequence[Point], watch: Callable[[int], None]
    ) -> None:
        self._client, self._job, self._watch = client, job, watch
        self._waiting = deque(map(_Attempt, points))
        self._workers: dict[str, _Worker] = {}
        self._news = threading.Event()

    def outcomes(self) -> Generator[tuple[Point, Row], None, None]:
        """Each point once, with its cells, as they arrive. Closing it withdraws those under way."""
        try:
            while self._waiting or any(worker.attempt for worker in self._workers.values()):
                self._news.clear()
                for address in list(self._workers):
                    yield from self._collect(address)
                    self._employ(address)
                yield from self._roll_call()
                self._news.wait(_POLL_SECONDS)
        finally:
            for address in list(self._workers):
                self._dismiss(address)

    def _roll_call(self) -> Iterator[tuple[Point, Row]]:
        if self._client.status == "closed":  # it has given up trying to connect again
            raise AutompsError("the connection to the Dask scheduler was lost.")
        if self._client.status != "running":
            return
        try:
            present = self._client.nthreads()
        except (OSError, RuntimeError, CancelledError):
            return
        for address in self._workers.keys() - present.keys():
            yield from self._bury(address)
        for address in present.keys() - self._workers.keys():
            # By way of the standard library, which a worker without automps can still run.
            version = self._submit(address, pkgutil.resolve_name, "automps:__version__")
            entry = self._submit(address, pkgutil.resolve_name, f"{task.__name__}:run")
            self._workers[address] = _Worker(entry, version)
        self._watch(len(present))

    def _collect(self, address: str) -> Iterator[tuple[Point, Row]]:
        from distributed.scheduler import KilledWorker

        worker = self._workers[address]
        if worker.future is None or not (worker.future.done() and worker.entry.done()):
            return
        try:
            answer = worker.future.result(timeout=_FETCH_SECONDS)
            if worker.attempt is None and answer == __version__ and worker.entry.status == "error":
                answer = worker.entry.exception()
        except (TimeoutError, OSError):
            return  # the roll call will tell whether the worker or the scheduler is gone
        except (KilledWorker, CancelledError):
            if self._client.status == "running":
                yield from self._bury(address)
            return
        except Exception as error:
            answer = task.failure(error) if worker.attempt else error
        attempt, worker.future, worker.attempt = worker.attempt, None, None
        if attempt is not None:
            yield attempt.point, answer
        elif answer != __version__:
            has = f"automps {answer}" if isinstance(answer, str) else f"no automps ({answer})"
            raise AutompsError(
                f"the worker at {address} has {has}, but this scan needs automps {__version__}. "
                "Install that where `dask worker` runs."
            )

    def _employ(self, address: str) -> None:
        worker = self._workers.get(address)
        if worker and worker.future is None and self._waiting and self._client.status == "running":
            worker.attempt = self._waiting.popleft()
            argument = task.packed(self._job, worker.attempt.point)
            worker.future = self._submit(address, operator.call, worker.entry, argument)

    def _bury(self, address: str) -> Iterator[tuple[Point, Row]]:
        if (attempt := self._dismiss(address)) is None:
            return
        attempt.deaths += 1
        if attempt.deaths < _MAX_DEATHS:
            self._waiting.appendleft(attempt)
            self._news.set()
        else:
            cause = "Two workers died while solving this point, perhaps for lack of memory."
            yield attempt.point, {"error": cause}

    def _dismiss(self, address: str) -> _Attempt | None:
        worker = self._workers.pop(address)
        for future in worker.future, worker.entry:
            if future is not None:
                future.release()
        return worker.attempt

    def _submit(self, address: str, function: Callable[..., object], *arguments: object) -> Any:
        key = f"automps-{uuid.uuid4().hex}"
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # the files have to travel
            future = self._client.submit(function, *arguments, key=key, workers=[address])
        future.add_done_callback(lambda _: self._news.set())
        return future
