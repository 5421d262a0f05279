"""What a worker does for one point. Only built-in types travel, in either direction."""

import pickle
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from automps.base.errors import AutompsError
from automps.base.memory import usable_bytes
from automps.model.dynamics.job import Interrupt
from automps.model.dynamics.jobs import JOBS
from automps.model.model import Model
from automps.scans.columns import Row, infinite_cells, measured_cells, result_cells
from automps.scans.dynamics import dynamics_cells
from automps.scans.job import Job
from automps.scans.neighbours import offer_neighbour, remember
from automps.scans.points import Point

_MAX_MESSAGE = 1000
# A solve takes all of its worker's threads, so scans that share a worker take turns.
_ONE_AT_A_TIME = threading.Lock()


def packed(job: Job, point: Point) -> bytes:
    """The argument of `run`, as bytes so that the scheduler has no need of automps."""
    return pickle.dumps((vars(job), point), protocol=5)


def run(task: bytes) -> Row:
    from distributed.worker import get_worker

    fields, point = pickle.loads(task)
    job, worker = Job(**fields), get_worker()
    options, key = job.options_at(point), worker.get_current_task()
    options["threads"] = min(options.get("threads", 1024), worker.state.nthreads)
    if job.keeps_environments and (limit := worker.memory_manager.memory_limit):
        options.setdefault("memory", min(limit, usable_bytes()) / 2)

    def abandoned() -> bool:
        state = worker.state.tasks.get(key)
        return state is None or state.state == "cancelled"

    with _ONE_AT_A_TIME:
        return solve_point(job, point, options, abandoned)


def solve_point(
    job: Job, point: Point, options: dict[str, Any], interrupt: Callable[[], bool]
) -> Row:
    """The point's cells. A failure goes under `error`, beside whatever was found before it."""
    began = time.perf_counter()
    row: Row = {}
    try:
        with job.model_at(point) as model:
            work = _solve if job.command == "solve" else _advance
            for cells in work(job, model, point, options, interrupt):
                row |= cells
    except Exception as error:
        row |= failure(error)
    return row | {"threads": options["threads"], "seconds": round(time.perf_counter() - began, 3)}


def _solve(
    job: Job, model: Model, point: Point, options: dict[str, Any], interrupt: Interrupt
) -> Iterator[Row]:
    offer_neighbour(model, job, point, options)
    result = _ended(model.sweeps(interrupt=interrupt, **options))
    remember(job, point, result)
    yield result_cells(result, options["ansatz"], point) | infinite_cells(result, options, point)
    for level, state in enumerate(result.states):
        yield measured_cells(model._measure(state, options), level)


def _advance(
    job: Job,
    model: Model,
    point: Point,
    options: dict[str, Any],
    interrupt: Interrupt,
) -> Iterator[Row]:
    work = JOBS[job.command](model, options)
    yield dynamics_cells(work, _ended(work.stages(None, interrupt)), point)


def _ended(results: Iterator[Any]) -> Any:
    if (result := deque(results, maxlen=1)[0]).interrupted:
        raise AutompsError("the solve was interrupted.")
    return result


def failure(error: BaseException) -> Row:
    if isinstance(error, MemoryError):
        message = "Out of memory. Lower `bond`, or set `memory`."
    elif isinstance(error, AutompsError):
        message = str(error)
    else:
        message = f"{type(error).__name__}: {error}"
    words = [word for word in message.split() if word.strip("^")]  # a caret needs its own line
    return {"error": " ".join(words)[:_MAX_MESSAGE]}
