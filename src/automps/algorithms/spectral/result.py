"""What `spectral` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from automps.algorithms.evolution.records import Moment
from automps.algorithms.sweep.result import Result
from automps.base.arrays import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Spectrum:
    """A spectral function with Gaussian lines, and the evidence for it.

    Attributes
    ----------
    momenta, frequencies
        As they were asked for. On a lattice each momentum is (qx, qy).
    values, errors
        [momentum, frequency]. A momentum that an interrupted run has not finished holds NaN.
    weights
        ⟨O_q† O_q⟩ in the ground state, which the sum rule sets for each momentum.
    integrals
        Of `values`, from the least to the greatest frequency.
    width
        The standard deviation of a line.
    error, tolerance
        The largest of `errors` and its aim, relative to a line that holds the operator's weight.
    sources
        The sites that the short cut started from. It is None for the exact definition.
    ground
        The `Result` of the solve for the ground state.
    max_bond, seconds
        Of the evolutions.
    capped, interrupted
        Whether the cap on the bond has cut, and whether the run was ended early.

    Examples
    --------
    >>> H = am.local("-Z").mpo(am.Chain("qubit", 4))
    >>> found = am.spectral(H, "X", momenta=0, frequencies="0:4:5", width=0.4)
    >>> abs(found.values).round(2)
    array([[0.  , 0.04, 1.  , 0.04, 0.  ]])
    >>> found.converged, found.sum_rule_error < 1e-3
    (True, True)
    """

    momenta: Array
    frequencies: Array = field(repr=False)
    values: Array = field(repr=False)
    errors: Array = field(repr=False)
    weights: Array = field(repr=False)
    integrals: Array = field(repr=False)
    width: float
    error: float
    tolerance: float
    sources: list[int] | None
    ground: Result = field(repr=False)
    max_bond: int
    seconds: float
    capped: bool
    interrupted: bool = False
    _moment: Moment | None = field(repr=False)
    _memo: dict[str, Any] = field(repr=False)
    _done: float = field(repr=False)

    @property
    def converged(self) -> bool:
        """Whether the run has ended, with its `error` within the tolerance."""
        return self._done == 1 and self.error <= self.tolerance

    @property
    def sum_rule_error(self) -> float:
        """The largest difference of `integrals` from `weights`, over the largest weight."""
        misses = np.nan_to_num(abs(self.integrals - self.weights))
        return float(misses.max() / max(self.weights.max(), self._memo["weight"] or 1))

    @property
    def verdict(self) -> str:
        """How far the values can be trusted, in plain words."""
        if self._done < 1:
            finished = np.isfinite(self.values).all(axis=1).sum()
            return f"Stopped early, with {finished} of {len(self.momenta)} momenta finished."
        words = [f"The values are good to about {self.errors.max():.1e}"]
        if self.converged:
            words[0] += ", which is within the tolerance."
        elif self.capped or self.ground.bond_limited:
            words[0] += ", and no better, because of the cap. Raise `bond` or `width`."
        else:
            words[0] += ", which misses the tolerance."
        if self.sources is not None:
            words.append("That leaves out the short cut's own error, which comes from the edges.")
        words.append(f"The sum rule holds to {self.sum_rule_error:.1e}.")
        if self.sum_rule_error > max(0.02, 10 * self.error):
            cause = ", or the sources are not typical sites" * (self.sources is not None)
            words.append(f"So some weight lies outside these frequencies{cause}.")
        if self.ground.degenerate:
            words.append("The lowest level is degenerate, and this is for one of its states.")
        if not self.ground.converged or self.ground.rugged:
            words.append(f"Of the ground state: {self.ground.verdict}")
        return " ".join(words)
