"""What the peers' drivers share: the job that they are given, and the clock.

A driver takes one argument, a JSON object with the fields of `Job`. It prints lines of JSON:
one after each pass, and a last one with the time and <H> of the state that it ended with.
"""

import json
import signal
import sys
import time
from dataclasses import dataclass


@dataclass
class Job:
    peer: str
    case: str
    schedule: str
    residual: float
    threads: int
    limit: float
    scratch: str

    @classmethod
    def given(cls) -> "Job":
        return cls(**json.loads(sys.argv[1]))

    @property
    def passes(self) -> list[tuple[int, int]]:
        """The bond and the Krylov vectors of each."""
        steps = (step.split(":") for step in self.schedule.split(","))
        return [(int(bond), int(krylov)) for bond, krylov in steps]


class Clock:
    """Runs while its block does. At the limit SIGALRM ends the process, even in compiled code."""

    def __init__(self, limit: float) -> None:
        self.limit = limit

    def __enter__(self) -> "Clock":
        signal.setitimer(signal.ITIMER_REAL, self.limit)
        self.began = time.perf_counter()
        return self

    def __exit__(self, *_: object) -> None:
        self.seconds = time.perf_counter() - self.began
        signal.setitimer(signal.ITIMER_REAL, 0)

    def passed(self, energy: complex) -> None:
        """Report a pass with the peer's own energy, which is from before truncation."""
        _say({"pass": [time.perf_counter() - self.began, float(energy.real)]})

    def finish(self, energy: complex) -> None:
        _say({"seconds": self.seconds, "energy": float(energy.real)})


def _say(record: dict) -> None:
    print(json.dumps(record), flush=True)
