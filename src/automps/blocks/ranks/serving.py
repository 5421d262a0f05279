"""What the ranks other than 0 do: the jobs that they are given, until they get an outcome."""

import sys
import time
from functools import partial
from typing import Any, NamedTuple, NoReturn

from automps.base.errors import AutompsError
from automps.blocks.ranks.messages import NOTICE
from automps.blocks.ranks.team import Job, Key, Order, Team
from automps.blocks.threads import on_threads

_GRACE_SECONDS = 60  # for rank 0 to keep its last pass


class Outcome(NamedTuple):
    """What rank 0's own work returned or raised."""

    value: Any = None
    error: BaseException | None = None


def serve(team: Team) -> Outcome:
    next_order = partial(team.hear, idle=True)

    def obey(order: Order | Outcome, threads: int) -> Order | Outcome:
        while isinstance(order, Order) and order.threads == threads:
            for job, arguments in order.earlier:
                _do(team, job, arguments)
            if order.key:
                team.held[order.key.number] = _do(team, order.job, order.arguments)
            else:
                _do(team, order.job, order.arguments)
            order = next_order()
        return order

    try:
        order: Order | Outcome = next_order()
        while isinstance(order, Order):
            order = on_threads(order.threads, partial(obey, order, order.threads))
    except BaseException as error:
        _give_up(team, error)
    return order


def _do(team: Team, job: Job, arguments: tuple[Any, ...]) -> Any:
    return job(team, *[team.held[one.number] if isinstance(one, Key) else one for one in arguments])


def _give_up(team: Team, error: BaseException) -> NoReturn:
    """Rank 0 reports the error and ends all the ranks. If it does not, this one ends them."""
    place = f"rank {team.rank} on {team.machine}"
    report: Exception = RuntimeError(f"{place}: {type(error).__name__}: {error}")
    if isinstance(error, MemoryError):
        report = AutompsError(f"{place}: out of memory. Lower `bond`, or set `memory`.")
    elif isinstance(error, AutompsError):
        report = AutompsError(f"{place}: {error}")
    try:
        team.held.clear()
        team.comm.send(report, 0, NOTICE)
        time.sleep(_GRACE_SECONDS)
        print(report, file=sys.stderr)
    finally:
        team.abort(1)
