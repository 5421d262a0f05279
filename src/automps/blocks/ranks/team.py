"""Rank 0 leads: it alone runs the algorithm, and has all the ranks do each large job together.

The others draw no random number of their own and compare nothing with a threshold. So the ranks
cannot drift apart, however their processors round.
"""

import os
import platform
import sys
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any, NamedTuple, NoReturn

from automps.base.errors import AutompsError, warn
from automps.blocks.ranks.messages import NOTICE, Messages, packed

Job = Callable[..., Any]
"""A function of a module, which takes the team first. Every rank calls it at once."""


class _Thread(threading.local):
    team: "Team | None" = None


_thread = _Thread()


def current_team() -> "Team | None":
    """The team that this thread leads, if it has other ranks and they can still work."""
    team = _thread.team
    return team if team and team.size > 1 and not team.is_broken else None


def require_one_rank(what: str) -> None:
    if current_team():
        raise AutompsError(
            f"{what} cannot be shared over MPI ranks. Run it without --mpi or `comm`."
        )


def warn_of_waste(useful: int) -> None:
    """Once in a run, if there are more ranks than the operator has work for."""
    if (team := current_team()) and useful < team.size and not team.has_warned:
        team.has_warned = True
        warn(
            f"this operator has too few channels for {team.size} ranks: those beyond {useful} are "
            "wasted. Use fewer ranks, with more threads each."
        )


class Key(NamedTuple):
    """Stands for a `Held` in a message. Each rank looks its own version up in `Team.held`."""

    number: int


class Held:
    """Rank 0's `value`, of which every rank has a version. They all last as long as this does."""

    def __init__(self, team: "Team", key: Key, value: Any) -> None:
        self.key, self.value = key, value
        weakref.finalize(self, team.later, _drop, key.number)


class Order(NamedTuple):
    """Jobs without messages, and then one with them, whose result is kept under `key`."""

    earlier: list[tuple[Job, tuple[Any, ...]]]
    job: Job
    arguments: tuple[Any, ...]
    key: Key | None
    threads: int


class Team(Messages):
    """It is broken once a job has failed on some rank, since the others may wait for that one."""

    def __init__(self, comm: Any) -> None:
        self.is_broken, self.has_warned, self.threads = False, False, 1
        self.users_comm = comm
        self.on_signal: Callable[[int], object] = lambda _: None  # on rank 0
        self.unsent_signals: set[int] = set()  # on the others
        self.held: dict[int, Any] = {}
        self._mirrors: weakref.WeakKeyDictionary[Any, Held] = weakref.WeakKeyDictionary()
        self._earlier: list[tuple[Job, tuple[Any, ...]]] = []
        self._keys = map(Key, count())
        super().__init__(comm)
        self.machine = platform.node()
        cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else {0}
        near = [its for host, its in self.in_turn((self.machine, cores)) if host == self.machine]
        # The ranks that share this one's memory, and its cores.
        self.on_machine, self.on_cores = len(near), sum(bool(its & cores) for its in near)

    @contextmanager
    def led(self) -> Iterator[None]:
        """Meanwhile, the caches and factorizations of this thread are shared out."""
        outer, _thread.team = _thread.team, self
        try:
            yield
        finally:
            _thread.team = outer

    def close(self) -> None:
        self.held.clear()
        self._mirrors.clear()
        self.comm.free()

    def abort(self, status: int) -> NoReturn:
        """End all the ranks."""
        sys.stdout.flush()
        sys.stderr.flush()
        time.sleep(0.2)  # or the launcher may drop the last words
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add a message of its own
        sys.modules["mpi4py.MPI"].COMM_WORLD.Abort(status)
        os._exit(status)

    def run(self, job: Job, *arguments: Any, **own: Any) -> Any:
        """Rank 0's result. Each rank gets its version of a `Held`, and rank 0 alone gets `own`."""
        return self._ordered(job, arguments, own, None)

    def make(self, job: Job, *arguments: Any, **own: Any) -> Held:
        """As `run`, and each rank keeps its result."""
        key = next(self._keys)
        return Held(self, key, self._ordered(job, arguments, own, key))

    def mirror(self, original: object, make: Callable[[], Held]) -> Held:
        """Made once, and kept for as long as `original` is."""
        if original not in self._mirrors:
            self._mirrors[original] = make()
        return self._mirrors[original]

    def later(self, job: Job, *arguments: Any) -> None:
        """For the other ranks alone, before their next job. It must send nothing."""
        self._earlier.append((job, _as_sent(arguments)))

    def listen(self) -> None:
        """The other ranks tell rank 0 of their signals and their failures."""
        if self.rank:
            if self.unsent_signals:
                self.comm.send(self.unsent_signals.pop(), 0, NOTICE)
        elif self.comm.Iprobe(tag=NOTICE):
            if isinstance(notice := self.comm.recv(tag=NOTICE), BaseException):
                self.is_broken = True
                raise notice
            self.on_signal(notice)

    def _ordered(
        self, job: Job, arguments: tuple[Any, ...], own: dict[str, Any], key: Key | None
    ) -> Any:
        earlier, self._earlier = self._earlier, []
        parcel = packed(Order(earlier, job, _as_sent(arguments), key, self.threads))
        self.is_broken = True
        self.listen()
        self.announce(parcel)
        values = [one.value if isinstance(one, Held) else one for one in arguments]
        result = job(self, *values, **own)
        self.is_broken = False
        return result


def as_given(_: Team, value: Any) -> Any:
    """The job that only hands every rank a value."""
    return value


def _as_sent(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(one.key if isinstance(one, Held) else one for one in arguments)


def _drop(team: Team, number: int) -> None:
    del team.held[number]
