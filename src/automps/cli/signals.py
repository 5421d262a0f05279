"""Ctrl-C, SIGTERM and a closed terminal let a solver finish its step. A second Ctrl-C does not."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager


class Stopped(BaseException):
    def __init__(self, number: int) -> None:
        self.status = 128 + number


class Signals:
    """A signal raises `Stopped`, unless a solver has begun to ask whether it should stop."""

    def __init__(self) -> None:
        self.received: int | None = None
        self.deferring = False
        self._has_come_here = False  # `received` may be another MPI rank's

    def should_stop(self) -> bool:
        from automps.blocks.ranks.team import current_team

        if team := current_team():
            team.listen()  # a pass on rank 0 alone awaits no message, and so would hear none
        self.deferring = True
        return self.received is not None

    def receive(self, number: int, _frame: object) -> None:
        # A scheduler may send SIGTERM both to a process and to its group, so only Ctrl-C insists.
        repeated, self._has_come_here, self.received = self._has_come_here, True, number
        insisted = repeated and number == signal.SIGINT
        if insisted or not (self.deferring or repeated):
            raise Stopped(number)


def stopping_signals() -> list[signal.Signals]:
    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        numbers.append(signal.SIGHUP)
    return numbers


@contextmanager
def handling_signals() -> Iterator[Signals]:
    signals = Signals()
    earlier = {number: signal.signal(number, signals.receive) for number in stopping_signals()}
    try:
        yield signals
    except ImportError:
        if signals.received is None:
            raise
        raise Stopped(signals.received) from None  # a compiled module's import hid it
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
