"""What an evolution is asked for, and the record that it leaves after each step."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

from automps.algorithms.evolution.distance import local_distance
from automps.algorithms.evolution.rules import Rules
from automps.mps.mps import MPS

Distance = Callable[[MPS, MPS], float]


@dataclass(frozen=True)
class Settings:
    """The `tolerance` is on `distance` after each step, and on `at_marks` too at the given times.

    `leniency` is a factor on it, of 1 or more, as a function of time. `memory` is in bytes.
    """

    bond: int
    tolerance: float
    imaginary: bool = False
    threads: int | None = None
    memory: float = math.inf
    interrupt: Callable[[], bool] | None = None
    distance: Distance = local_distance
    at_marks: Distance | None = None
    leniency: Callable[[float], float] | None = None
    rules: Rules = field(default_factory=Rules)


@dataclass(frozen=True)
class Memo:
    """What the step control has learnt, and the errors that the companion cannot show."""

    proposed: float = 0.0  # the length of the next step
    trusted: float = 0.0  # the longest that needs no test
    tested_error: float = 0.0  # of a step of that length
    untested: int = 0  # steps since the last test
    widened: int = 0  # how often the expansion has been doubled
    strictness: float = 1.0  # a factor on the tolerance, lowered each time that the run is redone
    redone: int = 0
    redone_at: float = 0.0  # the time that the run had reached then
    wasted: int = 0  # steps before the latest start
    has_failed: bool = False  # the error has been over the tolerance
    finished: int = 0  # marks
    shared_error: float = 0.0  # of the steps that both states took alike
    lost_to_cap: float = 0.0  # the amplitude, at the worst bond of each step


@dataclass(frozen=True)
class Moment:
    """The evolution at `time`, which is the one numbered `mark` among those asked for, if any.

    `state` is canonical about its first site, so its `log_scale` is the logarithm of its norm.
    `companion` is the same state evolved more roughly, from which `error` is measured. The error
    was within the tolerance up to `held_until`. `capped` says that the cap on the bond has bound.
    """

    time: float
    state: MPS
    companion: MPS
    memo: Memo
    mark: int | None = None
    error: float = 0.0
    capped: bool = False
    held_until: float = 0.0
    steps: int = 0
    seconds: float = 0.0

    def numbers(self) -> dict[str, Any]:
        """All but the two states, as JSON holds it."""
        names = (each.name for each in fields(self) if each.type is not MPS)
        return {name: getattr(self, name) for name in names} | {"memo": asdict(self.memo)}

    @classmethod
    def restored(cls, state: MPS, companion: MPS, numbers: Mapping[str, Any]) -> Self:
        """From its two states and its `numbers`."""
        parts = {**numbers, "memo": Memo(**numbers["memo"])}
        return cls(state=state, companion=companion, **parts)
