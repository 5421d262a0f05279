"""What `evolve` returns."""

from dataclasses import dataclass
from typing import Any

from automps.base.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class Evolution:
    """The results of an evolution, at each of the times that it has reached.

    Attributes
    ----------
    times
        Those that are finished. Every array and list here has an entry for each.
    energies
        ⟨H⟩ in the normalized state, with the weights of that time.
    errors
        The estimated error in an operator of norm 1 on one or two neighbouring sites, and in
        the overlaps, measurements and correlators.
    overlaps
        ⟨start|state⟩, with both normalized.
    log_norms
        The logarithm of the state's norm over the start's. It is 0 under a unitary evolution.
    measurements
        What `measure` returned. Without it, this is empty.
    correlators
        For each name, the array [time] or [time, site].
    states
        The states, not normalized, if `keep_states` asked for them.
    start, state
        The first state and the latest.
    time
        That of the latest state.
    max_bond
        The largest bond so far.
    seconds
        How long the run has taken.
    tolerance
        The error that was aimed at.
    held_until
        The time up to which the error was within the tolerance.
    capped
        Whether the cap on the bond has cut any state.
    interrupted
        Whether the run was stopped before its last time.
    moments
        What a resumed run goes on from.

    Examples
    --------
    >>> start = am.MPS.product(am.Chain("qubit", 4), "0")
    >>> result = am.evolve(am.local("X"), start, [0.5, 1])
    >>> abs(result.overlaps).round(4)
    array([0.5931, 0.0852])
    >>> result.verdict
    'The error stayed within the tolerance of 1e-05.'
    """

    times: Array
    energies: Array
    errors: Array
    overlaps: Array
    log_norms: Array
    measurements: tuple[Any, ...]
    correlators: dict[str, Array]
    states: tuple[Any, ...]
    start: Any
    state: Any
    time: float
    max_bond: int
    seconds: float
    tolerance: float
    held_until: float
    capped: bool
    interrupted: bool
    moments: tuple[Any, ...]

    @property
    def verdict(self) -> str:
        """How far the results can be trusted, in plain words."""
        stopped = f"The run was interrupted at time {self.time:g}. " * self.interrupted
        if not any(moment.memo.has_failed for moment in self.moments):
            return f"{stopped}The error stayed within the tolerance of {self.tolerance:g}."
        worst = max(*self.errors, *(moment.error for moment in self.moments), 0)
        cause = (
            f"The bond cap of {self.max_bond} binds: raise `bond`."
            if self.capped
            else "Finer steps did not help enough: rounding or an instability is at fault."
        )
        return (
            f"{stopped}The tolerance of {self.tolerance:g} held until time {self.held_until:g}, "
            f"and the error then grew to {worst:.1e}. {cause}"
        )

    def __repr__(self) -> str:
        error = f", error {self.errors.max():.1e}" if len(self.errors) else ""
        return f"<Evolution to time {self.time:g}: {len(self.times)} times{error}>"
