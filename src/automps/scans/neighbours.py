"""The states that a worker has found on an infinite chain, as starts for the points beside them.

Such a start only joins the candidates of the search, so it cannot hold a run in the wrong phase
beyond a first-order transition. Without a search it could, and it is not used.
"""

from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

from automps.algorithms.sweep.result import Result
from automps.api.infinite_mps import InfiniteMPS
from automps.model.model import Model
from automps.scans.job import Job
from automps.scans.points import CAPS, Point


class _Solved(NamedTuple):
    job: Job
    point: Point
    state: InfiniteMPS


_recent: deque[_Solved] = deque(maxlen=4)


def offer_neighbour(model: Model, job: Job, point: Point, options: Mapping[str, Any]) -> None:
    """Give the model the state of the nearest recent point that has its sites and its filling."""
    if (line := model._line) is None or options["search"] == "off":
        return
    charges = job.tables.get("conserve") or {}
    fitting = [
        each
        for each in _recent
        if each.job == job
        and each.point.keys() == point.keys()
        and all(each.point[name] == point[name] for name in point if name in charges)
        and each.state._line.conserving([]) == line.conserving([])
        and all(line.sector.get(name) == value for name, value in each.state.sector.items())
    ]
    if fitting:
        model._neighbour = min(fitting, key=lambda each: _distance(each.point, point)).state


def remember(job: Job, point: Point, result: Result) -> None:
    if result.converged and isinstance(state := result.state, InfiniteMPS):
        _recent.appendleft(_Solved(job, point, InfiniteMPS._of(state._core)))


def _distance(first: Point, second: Point) -> float:
    return sum(abs(first[name] - second[name]) for name in first if name not in CAPS)
