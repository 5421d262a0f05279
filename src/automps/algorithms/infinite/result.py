"""What the solver of an infinite chain returns, and how far it can be trusted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from automps.algorithms.infinite.scaling import Scaling
from automps.algorithms.sweep.result import Result
from automps.algorithms.sweep.verdict import _convergence


@dataclass(frozen=True, kw_only=True)
class InfiniteResult(Result):
    """A `Result` whose energy and error are for one site.

    Attributes
    ----------
    cell
        The number of sites in the state's unit cell.
    cells
        The cells from which a start was tried.
    suggested_cell
        If the cell that was given does not fit the state, the one to try. Otherwise None.
    broken
        The symmetries of H that the state lacks, by an order that stays as the bond grows.
    broken_by_bond
        Those that it lacks by an order that shrinks as the bond grows, as at a critical point.
    competing_energy
        The energy of another vacuum that the error bars cannot tell from this one, or None.
    coexistence_energy
        The lower energy of two phases side by side, if the filling separates. Otherwise None.
    wall_energy
        The energy of a wall between two vacua of this order, if it is negative. Otherwise None.
    """

    cell: int = 1
    cells: tuple[int, ...] = field(default=(), repr=False)
    suggested_cell: int | None = None
    broken: tuple[str, ...] = ()
    broken_by_bond: tuple[str, ...] = ()
    competing_energy: float | None = None
    coexistence_energy: float | None = None
    wall_energy: float | None = None
    _lengths: Sequence[float] = field(default=(math.nan,), repr=False, compare=False)
    _scalings: Sequence[Scaling | None] = field(default=(None,), repr=False, compare=False)

    @property
    def correlation_length(self) -> float:
        """The longest of the state, in sites."""
        return self._lengths[0]

    @property
    def scaling(self) -> Scaling | None:
        """The limit of an infinite bond. None if the run has not ended, or had only one bond."""
        return self._scalings[0]

    @property
    def verdict(self) -> str:
        """How far the energy can be trusted, in plain words."""
        if self.suggested_cell:
            return (
                f"Not converged: a cell of {_sites(self.cell)} does not fit the state. "
                f"Try cell = {self.suggested_cell}, or leave `cell` out."
            )
        if self.coexistence_energy is not None:
            return (
                "Not converged: at this filling the chain separates into two phases, which side "
                f"by side reach {self.coexistence_energy:.12g}. Solve at their fillings, or remove "
                "`conserve` and add a field or a chemical potential."
            )
        if self.wall_energy is not None:
            return (
                f"Not converged: this order, with a cell of {_sites(self.cell)}, is only a local "
                f"minimum. A wall between two of its vacua has the energy {self.wall_energy:.2g}, "
                "so the ground state has a longer period, or none. Try a longer `cell`, or a "
                "finite chain."
            )
        sentences = [_convergence(self)]
        if not (self.converged or self.interrupted or self.target_reached):
            sentences.append(
                "The state may have a longer period than those tried, or none: a spiral settles "
                "only if the charge that it turns is conserved."
            )
        tried = f", of {', '.join(map(str, self.cells))} tried" * (len(self.cells) > 1)
        sentences.append(f"The cell has {_sites(self.cell)}{tried}.")
        if self.broken:
            sentences.append(f"This is one of several vacua. It breaks: {'; '.join(self.broken)}.")
        if self.broken_by_bond:
            sentences.append(
                f"At this bond the state also breaks: {'; '.join(self.broken_by_bond)}. That "
                "order shrinks as the bond grows."
            )
        if self.competing_energy is not None:
            sentences.append(
                f"Another vacuum, at {self.competing_energy:.12g}, is within the error bars, as at "
                "a first-order transition."
            )
        if self.rugged:
            sentences.append(
                "The model has other local minima, so a lower one may remain: compare seeds, or "
                'use search = "thorough".'
            )
        if self.converged and not self.searches:
            sentences.append("No search for another vacuum ran.")
        return " ".join(sentences)


def _sites(count: int) -> str:
    return f"{count} site{'s' * (count != 1)}"
