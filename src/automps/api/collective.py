"""What `comm=` does. All ranks make the same call, rank 0 works it out, and all get the answer."""

import pickle
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

from automps.base.errors import AutompsError, type_name
from automps.blocks.ranks.messages import packed
from automps.blocks.ranks.serving import Outcome, serve
from automps.blocks.ranks.team import Team, current_team

_T = TypeVar("_T")


def together(function: Callable[..., _T], arguments: Mapping[str, Any]) -> _T:
    """Call it again without its `comm`, with those ranks at its service."""
    work = partial(function, **{**arguments, "comm": None})
    if _is_at_service(arguments["comm"]):
        return work()
    with closing(_team(arguments["comm"])) as team:
        return _outcome(team, work)


def steps_together(
    function: Callable[..., Iterator[_T]],
    arguments: Mapping[str, Any],
    evaluated: Callable[[_T], _T] = lambda result: result,
) -> Iterator[_T]:
    """The same for a function that yields. Between two steps, each rank is on its own."""
    if _is_at_service(arguments["comm"]):
        return function(**{**arguments, "comm": None})
    team, started = _team(arguments["comm"]), list[Iterator[_T]]()

    def start() -> None:
        started.append(map(evaluated, function(**{**arguments, "comm": None})))

    def steps() -> Iterator[_T]:
        with closing(team):
            while (result := _outcome(team, lambda: next(started[0], None))) is not None:
                yield result

    try:
        _outcome(team, start)
    except BaseException:
        team.close()
        raise
    return steps()


def _is_at_service(comm: object) -> bool:
    """So it is within a callback such as `measure`, where the other ranks could not join a call."""
    return (team := current_team()) is not None and team.users_comm == comm


def _team(comm: object) -> Team:
    mpi = sys.modules.get("mpi4py.MPI")
    if not (mpi and isinstance(comm, mpi.Intracomm) and comm != mpi.COMM_NULL):
        raise AutompsError(
            f"comm must be an mpi4py communicator, such as MPI.COMM_WORLD, not {type_name(comm)}."
        )
    return Team(comm)


def _outcome(team: Team, work: Callable[[], _T]) -> _T:
    outcome = serve(team) if team.rank else _led(team, work)
    if outcome.error:
        raise outcome.error
    value: _T = outcome.value
    return value


def _led(team: Team, work: Callable[[], object]) -> Outcome:
    try:
        with team.led():
            text, arrays = parcel = packed(Outcome(work()))
        # The same copy as the others get, so that what each computes from it rounds alike.
        outcome: Outcome = pickle.loads(text, buffers=arrays)
    except BaseException as error:
        if team.is_broken:  # the others are halfway through a job, and cannot be told
            traceback.print_exception(error)
            team.abort(2 if isinstance(error, AutompsError) else 1)
        outcome, parcel = Outcome(error=error), packed(Outcome(error=_portable(error)))
    team.announce(parcel)
    return outcome


def _portable(error: BaseException) -> BaseException:
    """The user's own class of error may not survive the journey."""
    if isinstance(error, AutompsError):
        return AutompsError(str(error))
    if type(error).__module__ == "builtins":
        try:
            return type(error)(str(error))
        except TypeError:
            pass
    return RuntimeError(f"rank 0 raised {type(error).__name__}: {error}")
