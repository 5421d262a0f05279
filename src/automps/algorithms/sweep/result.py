"""What a solver returns."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Self, TypeVar

from automps.algorithms.sweep.records import Evidence, Extrapolation, Pass, SearchRecord
from automps.algorithms.sweep.verdict import verdict

_T = TypeVar("_T")


class Deferred(Sequence[_T]):
    """A list that is made when first used, since few callers measure the state of every pass."""

    def __init__(self, make: Callable[[], Sequence[_T]]) -> None:
        self._made = cache(make)

    def __getitem__(self, index: Any) -> Any:
        return self._made()[index]

    def __len__(self) -> int:
        return len(self._made())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and tuple(self) == tuple(other)

    def __repr__(self) -> str:
        return repr(tuple(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)


@dataclass(frozen=True, kw_only=True)
class Result:
    """The lowest states found so far, and the evidence for them.

    Attributes
    ----------
    energies, states
        Ascending. Each energy is <H> of the normalized state beside it, in double precision.
    energy_errors
        For each energy, the estimated distance to the exact level, with what the bond cap costs.
        Infinite where it is unknown: for a ring, a PEPS, or a state that has yet to converge.
    passes
        A `Pass` for each sweep, and for each report from the search.
    converged
        More passes at this bond would gain little beside the tolerance or the error.
    bond_limited
        A larger bond would lower the energies. A ring or a PEPS has to assume so.
    interrupted, target_reached
        The run was ended early, by `interrupt` or by `stop_below`.
    searches
        A `SearchRecord` for each kind of start from which a lower state was sought.
    rugged
        The search met other local minima, so a lower one may remain.
    symmetries
        Pauli strings that commute with H and were not declared, such as "X3 Z4".
    degenerate
        Another state was found at the lowest level.
    localized
        The lowest state has a place that a conserved charge hardly crosses.
    contraction_error
        What an approximate contraction may add to a PEPS's energy.
    extrapolation
        The fit to zero discarded weight, if it was asked for.

    Examples
    --------
    >>> result = am.dmrg(am.local("-Z Z - 2 X").mpo(am.Chain("qubit", 30)), bond=4)
    >>> result.converged, result.bond_limited, result.degenerate
    (True, True, False)
    >>> result.energy_error < 1e-3
    True
    """

    energies: Sequence[float]
    states: Sequence[Any] = field(repr=False)
    passes: tuple[Pass, ...] = field(default=(), repr=False)
    converged: bool = False
    bond_limited: bool = False
    interrupted: bool = False
    target_reached: bool = False
    localized: bool = False
    contraction_error: float = 0.0
    extrapolation: Extrapolation | None = None
    energy_errors: Sequence[float] = ()
    degenerate: bool = False
    rugged: bool = False
    searches: tuple[SearchRecord, ...] = field(default=(), repr=False)
    symmetries: tuple[str, ...] = field(default=(), repr=False)
    evidence: Sequence[Evidence | None] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        if isinstance(self.energy_errors, tuple) and not self.energy_errors:
            object.__setattr__(
                self, "energy_errors", Deferred(lambda: [math.inf] * len(self.energies))
            )

    @property
    def energy(self) -> float:
        """The lowest energy."""
        return self.energies[0]

    @property
    def energy_error(self) -> float:
        """The estimated distance from `energy` to the exact level; infinite if it is unknown."""
        return self.energy_errors[0]

    @property
    def state(self) -> Any:
        """The lowest state: an MPS, or a PEPS for that ansatz."""
        return self.states[0]

    @property
    def max_bond(self) -> int:
        """The largest bond of any of the states."""
        return max(int(max(state.bonds, default=1)) for state in self.states)

    @property
    def verdict(self) -> str:
        """How far the energies can be trusted, in plain words."""
        return verdict(self)

    def _evaluated(self) -> Self:
        """With nothing left to compute, and nothing of the solver kept alive."""
        lists = {
            name: tuple(getattr(self, name))
            for name in ("energies", "energy_errors", "states", "evidence")
        }
        return replace(self, **lists)  # type: ignore[arg-type]
