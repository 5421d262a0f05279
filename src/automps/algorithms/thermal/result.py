"""What `thermal` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from automps.algorithms.evolution.records import Moment
from automps.base.arrays import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Thermodynamics:
    """The whole system's values at each inverse temperature that has been reached, with k_B = 1.

    Attributes
    ----------
    betas
        In the order in which they were asked for.
    energies, heat_capacities, log_z
        ⟨H⟩, β² (⟨H²⟩ − ⟨H⟩²) and ln tr exp(−βH).
    susceptibilities, charge
        β (⟨Q²⟩ − ⟨Q⟩²), and the name of that Q. Both are None if no conserved charge can vary.
    energy_errors, heat_capacity_errors, log_z_errors, susceptibility_errors
        The estimated error of each of those.
    errors, tolerance
        The estimated error in a few-site operator of norm 1, and its aim.
    measurements
        What `measure` gave at each β.
    max_bond, seconds
        Of the cooling.
    capped, interrupted
        Whether the cap on the bond has cut, and whether the run was ended early.

    Examples
    --------
    >>> found = am.thermal(am.local("Z").mpo(am.Chain("qubit", 4)), betas=[0, 20])
    >>> (found.entropies / np.log(2)).round(3) + 0
    array([4., 0.])
    >>> found.converged
    True
    """

    betas: Array
    energies: Array
    heat_capacities: Array = field(repr=False)
    log_z: Array = field(repr=False)
    susceptibilities: Array | None = field(repr=False)
    charge: str | None = field(repr=False)
    energy_errors: Array = field(repr=False)
    heat_capacity_errors: Array = field(repr=False)
    log_z_errors: Array = field(repr=False)
    susceptibility_errors: Array | None = field(repr=False)
    errors: Array
    tolerance: float
    measurements: tuple[Any, ...] = field(repr=False)
    max_bond: int
    seconds: float
    capped: bool
    interrupted: bool = False
    _moment: Moment | None = field(repr=False)
    _energy: float = field(repr=False)  # of that moment, by which a resumed run knows its own
    _done: float = field(repr=False)

    @property
    def temperatures(self) -> Array:
        """1 / β."""
        with np.errstate(divide="ignore"):
            return 1 / self.betas

    @property
    def entropies(self) -> Array:
        """ln Z + β⟨H⟩, in nats."""
        return np.asarray(self.log_z + self.betas * self.energies)

    @property
    def converged(self) -> bool:
        """Whether every β was reached, with its error within the tolerance."""
        return self._done == 1 and bool((self.errors <= self.tolerance).all())

    @property
    def verdict(self) -> str:
        """How far the values can be trusted, in plain words."""
        words = []
        if self._done < 1:
            words.append(f"Stopped early, at β = {2 * self._moment.time if self._moment else 0:g}.")
        missed, worst = self.betas[self.errors > self.tolerance], self.errors.max(initial=0)
        if len(missed):
            held = self.betas[self.betas < missed.min()]
            words.append(f"The tolerance held up to β = {held.max(initial=0):g}.")
            words.append(f"Then the error grew to {worst:.1e}.")
            finer = "Finer steps did not help enough. A sum over sectors is easier than one sector."
            words.append("The cap binds, so raise `bond`." if self.capped else finer)
        elif len(self.betas):
            words.append(
                f"The tolerance held at every β reached, with an error of at most {worst:.1e}."
            )
        return " ".join(words)
