"""The value of `time` in formulas, while an operator that depends on it is being built."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from automps.base.errors import AutompsError

TIME = "time"


class NoTimeError(AutompsError):
    """A weight depends on time, and is needed outside an evolution."""


class Clock(NamedTuple):
    """`readings` gathers each formula that asked for the time, with its other variables."""

    time: float
    readings: list[tuple[Any, Mapping[str, Any]]]


RUNNING: ContextVar[Clock | None] = ContextVar("clock", default=None)


@contextmanager
def at_time(time: float) -> Iterator[Clock]:
    clock = Clock(time, [])
    token = RUNNING.set(clock)
    try:
        yield clock
    finally:
        RUNNING.reset(token)
