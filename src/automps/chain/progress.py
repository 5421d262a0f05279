"""The evidence that a solver leaves of its convergence."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Pass:
    """One sweep from end to end, for the state numbered `level` (0 is the lowest).

    `change` is what the pass added to `energy`, and `seconds` the time since the run began.
    `discarded` is the largest weight cut at any bond; the closing passes, which cut nothing,
    repeat the last such figure. These show progress: while the solver works in single precision,
    `energy` is good to about seven digits.
    """

    level: int
    energy: float
    change: float
    discarded: float
    bond: int
    seconds: float


@dataclass(frozen=True)
class Extrapolation:
    """The energy at zero discarded weight, from a line through the points that are listed."""

    energy: float
    error: float
    bonds: tuple[int, ...]
    discarded: tuple[float, ...]
    energies: tuple[float, ...]
