"""Sites without end, as a chain or a cylinder, with each charge given for one site."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import copy
from fractions import Fraction
from functools import cached_property
from itertools import islice, product
from typing import TYPE_CHECKING, Any, NoReturn, Self, cast

import numpy as np

from automps.base.arrays import Array, Indices
from automps.base.errors import AutompsError
from automps.spaces.lattice import Chain, Grid, require_same
from automps.spaces.sectors import require_states
from automps.symmetry.charges import MAX_CHARGE
from automps.symmetry.symmetry import Sector

MAX_CELL = 1024


class NotFiniteError(AutompsError, AttributeError):
    """For code that asks an infinite chain for what only a finite one has."""

    def __init__(self, message: str = "") -> None:
        super().__init__(
            message
            or "this needs a finite number of sites, but the chain is infinite. An infinite chain "
            "has ground states and their measurements. Give it a length for anything else."
        )


class InfiniteChain:
    """The rows of a finite `piece`, repeated. Its `sector` is read as values for each site.

    It is not a `Chain`, so that code for finite chains cannot take it for one.
    """

    orbitals = _order = None

    def __init__(self, piece: Chain) -> None:
        self.sector = {name: _fraction(name, value) for name, value in piece.sector.items()}
        self.conserved, self.has_total_spin = piece.conserved, piece.has_total_spin
        self.is_grid = isinstance(piece, Grid)
        self.row = len(piece) // piece.shape[0] if self.is_grid else 1
        self.period = next(
            size
            for size in range(self.row, len(piece) + 1, self.row)
            if piece.sites == piece.sites[:size] * (len(piece) // size)
        )
        self._piece, self.lattice = piece, piece.lattice
        if self.has_total_spin and (self.sector.get("S") or self.sector.get("Sz")):
            raise AutompsError(
                "on an infinite chain S must be 0, since a state with a spin on each site points "
                "somewhere. For a magnetized state conserve Sz in place of S."
            )

    def stretch(self, length: int) -> Chain:
        """The first sites, in whole rows, with open ends and no sector."""
        piece, made = self._piece, copy(self._piece)
        made.sites = (piece.sites * (length // len(piece) + 1))[:length]
        if self.is_grid:
            made.shape = (length // self.row, piece.shape[1])
            made.periodic = (False, piece.periodic[1])
        else:
            made.shape, made.periodic = (1, length), (False, False)
        made.sector = {}
        for derived in "charges", "_multiplets", "_first_alike":
            vars(made).pop(derived, None)
        return made

    def few_rows(self) -> Chain:
        """For a picture or for advice, with the filling as its sector."""
        made = self.stretch(self.period * math.ceil(max(8, 4 * self.row) / self.period))
        made.sector = {name: float(value) for name, value in self.sector.items()}
        return made

    @cached_property
    def filling(self) -> tuple[Fraction | None, ...]:
        """Each charge for one site, in the tensors' integers. A Z_n charge may be left open."""
        values: list[Fraction | None] = []
        for name, charge in zip(self.names, self.conserved.values(), strict=True):
            is_spin = name == "S" and self.has_total_spin
            if name not in self.sector and (charge.modulus or is_spin):
                values.append(None if charge.modulus else Fraction(0))
                continue
            if name not in self.sector:
                raise AutompsError(
                    f"the sector gives no value to the conserved {name}. Give its value for each "
                    f'site, as in conserve = {{ {name} = "1/2" }}.'
                )
            value = self.sector[name]
            if charge.sign and abs(value) != 1:
                raise AutompsError(f"the sector {name} = {value} is empty: {name} is 1 or -1.")
            unit = Fraction(charge.unit).limit_denominator()
            values.append(Fraction(value == -1) if charge.sign else value / unit)
        return tuple(values)

    def charge_of(self, length: int) -> Sector:
        """The total charge of a cell. One that cannot hold the filling is refused."""
        if (total := self._held_by(length)) is None:
            raise AutompsError(
                f"a cell of {length} site{'s' * (length != 1)} cannot hold {self._filling_text}. "
                f"Use a multiple of {self.least_cell()}, or leave `cell` out."
            )
        return total

    def least_cell(self, period: int = 1) -> int:
        """The least multiple of `period` that holds whole rows, each site and the filling."""
        denominators = (value.denominator for value in self.filling if value is not None)
        step = math.lcm(period, self.period, *denominators)
        if step > MAX_CELL:
            raise AutompsError(
                f"{self._filling_text} takes a cell of {step:,} sites, and the limit is "
                f"{MAX_CELL:,}. Choose a nearby fraction with a smaller denominator."
            )
        largest = max(site.dimension for site in self._piece.sites)
        for length in range(step, min(2 * largest * step, MAX_CELL) + 1, step):
            if self._held_by(length) is not None:
                return length
        raise AutompsError(
            f"no state of these sites has {self._filling_text}. On an infinite chain the values "
            "under `conserve` are for each site, not totals."
        )

    def _held_by(self, length: int) -> Sector | None:
        """A Z_n charge without a value gets the least that is possible. S stands for Sz."""
        totals = [None if value is None else value * length for value in self.filling]
        if length % self.period or any(total and total.denominator > 1 for total in totals):
            return None
        cell = self.stretch(length)
        choices = (
            range(modulus) if total is None else [int(total) % modulus if modulus else int(total)]
            for total, modulus in zip(totals, cell.moduli.tolist(), strict=True)
        )
        for charge in islice(product(*choices), MAX_CELL):
            with suppress(AutompsError):
                require_states(cell, np.array(charge, np.int64), 1)
                return charge
        return None

    @property
    def _filling_text(self) -> str:
        values = ", ".join(f"{name} = {value}" for name, value in self.sector.items())
        return f"{values} on each site" if values else "whole rows and every kind of site"

    def steps(self, i: Indices, j: Indices) -> Array:
        """[pair, (x, y)] from the sites i to the sites j, by the shortest way round."""
        cell = self.stretch(self.row)
        size = len(cell.lattice.basis)
        cells, k = np.divmod([j - i // self.row * self.row, i % self.row], size)
        rows, columns = np.divmod(cells, cell.shape[1]) if self.is_grid else (0 * cells, cells)
        ends = cell.lattice.position(np.stack([rows, columns, k], axis=-1))
        return cell._shortest(ends[0] - ends[1])

    def conserving(self, names: Sequence[str], sector: Mapping[str, Any] | None = None) -> Self:
        """The same sites with only these charges. They keep their values unless given others."""
        piece = copy(self._piece)
        piece._conserve(names)
        values: dict[str, Any] = {**self.sector, **(sector or {})}
        piece.sector = {name: value for name, value in values.items() if name in names}
        return type(self)(piece)

    @property
    def names(self) -> list[str]:
        """Of the conserved charges."""
        return self._piece._conserved_names

    def require_same_sites(self, other: "InfiniteChain") -> None:
        """Refuse, naming the difference, a chain that differs in more than what it conserves."""
        if (self.row, self.is_grid) != (other.row, other.is_grid):
            raise AutompsError(
                f"the two infinite chains differ: one is {self!r} and the other {other!r}."
            )
        length = math.lcm(self.period, other.period)
        require_same(*(line.stretch(length).without_charges() for line in (self, other)))

    def __repr__(self) -> str:
        cell = self.stretch(self.period)
        cell.sector = cast(Any, {name: str(value) for name, value in self.sector.items()})
        size = f", ({cell.shape[0]}," if self.is_grid else f", {len(cell)}"
        return repr(cell).replace(size, ", ('infinite'," if self.is_grid else ", 'infinite'", 1)

    def __len__(self) -> NoReturn:
        raise NotFiniteError

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            is_known = "_piece" in vars(self) and hasattr(self._piece, name) and name[:2] != "__"
            raise NotFiniteError if is_known else AttributeError(name)

    def __bool__(self) -> bool:
        return True

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, InfiniteChain):
            return False
        length = 2 * math.lcm(self.period, other.period)
        return self.stretch(length) == other.stretch(length)

    def __hash__(self) -> int:
        return hash((self.row, *self.conserved))


def lacking(name: str, own: type, finite: type) -> AttributeError:
    """For a member that a class for infinite chains does not have."""
    if name.startswith("_") or not hasattr(finite, name):
        return AttributeError(f"{own.__name__!r} object has no attribute {name!r}")
    return NotFiniteError(
        f"`{name}` needs a finite number of sites, so an {own.__name__} lacks it."
    )


def is_infinite(size: object) -> bool:
    """Whether a length, or a number of rows, is written as infinite."""
    if isinstance(size, str):
        return size.strip().casefold() in ("infinite", "infinity", "inf", "∞")
    return isinstance(size, float) and size == math.inf


def _fraction(name: str, value: Any) -> Fraction:
    """A decimal such as 0.3333333333333333 stands for the fraction that it was rounded from."""
    try:
        exact = Fraction(value)
    except (TypeError, ValueError, ZeroDivisionError, OverflowError):
        exact = None
    if exact is None or isinstance(value, bool) or abs(exact) > MAX_CHARGE:
        raise AutompsError(
            f'{name} for each site must be a number or a fraction such as "7/8", not {value!r}.'
        )
    simple = exact.limit_denominator(MAX_CELL)
    if abs(simple - exact) > 1e-11:
        raise AutompsError(
            f"{name} = {float(exact):.12g} on each site takes a cell of more than {MAX_CELL:,} "
            f'sites. Give a fraction, such as "{exact.limit_denominator(32)}".'
        )
    return simple
