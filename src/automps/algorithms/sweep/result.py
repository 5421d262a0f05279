"""What a solver returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, TypeVar

from automps.algorithms.sweep.records import Evidence, Extrapolation, Pass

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

    `energies` ascend, and each is <H> of the normalized state beside it, in double precision.
    `converged` says that more passes at this bond would not lower them, and `bond_limited` that a
    larger bond would, which a ring or a PEPS has to assume. `contraction_error` estimates what an
    approximate contraction adds to a PEPS's energy. `localized` says that the lowest state has a
    place which a conserved charge hardly crosses.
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
    evidence: Sequence[Evidence | None] = field(default=(), repr=False)

    @property
    def energy(self) -> float:
        """The lowest energy."""
        return self.energies[0]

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
        caution = " Charge is localized, so excited states that move it far may have been missed."
        return self._convergence() + caution * (self.localized and len(self.energies) > 1)

    def _evaluated(self) -> "Result":
        """With nothing left to compute, and nothing of the solver kept alive."""
        lists = {name: tuple(getattr(self, name)) for name in ("energies", "states", "evidence")}
        return replace(self, **lists)  # type: ignore[arg-type]

    def _convergence(self) -> str:
        if self.interrupted:
            return "Not converged: the run was interrupted."
        if self.target_reached:
            return "Not converged: the run stopped as soon as the energy reached stop_below."
        if not self.converged:
            limit = f" The bond cap of {self.max_bond} may be too small." * self.bond_limited
            return f"Not converged after {len(self.passes)} passes.{limit}"
        if self.bond_limited and not any(done.discarded for done in self.passes):
            return f"Converged at bond {self.max_bond}. Only a larger bond can show its accuracy."
        if self.bond_limited:
            return (
                f"Converged at bond {self.max_bond}, but the bond cap limits the accuracy: "
                "a larger bond gives a lower energy."
            )
        return "Converged. The bond cap does not limit the accuracy."
