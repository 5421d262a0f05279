"""Sites without end, as a chain or a cylinder, with each charge given for one site."""

import math
from collections.abc import Mapping
from copy import copy
from fractions import Fraction
from functools import cached_property
from numbers import Real
from typing import NoReturn, Self

import numpy as np

from automps.base.arrays import Array, Indices
from automps.base.errors import AutompsError
from automps.spaces.lattice import Chain, Conserve, Grid, Sites, unit_cell

MAX_CELL = 1024


class InfiniteChain:
    """The rows of a finite `piece`, repeated. Its `sector` is read as values for each site.

    It is not a `Chain`, so that code for finite chains cannot take it for one.
    """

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
        self._piece = piece
        if self.has_total_spin and (self.sector.get("S") or self.sector.get("Sz")):
            raise AutompsError(
                "on an infinite chain S must be 0, since a state with a spin on each site points "
                "somewhere. For a magnetized state conserve Sz in place of S."
            )

    @classmethod
    def of(cls, sites: Sites, conserve: Conserve = None) -> Self:
        return cls(Chain(sites, len(unit_cell(sites)), conserve=conserve))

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

    @cached_property
    def filling(self) -> tuple[Fraction | None, ...]:
        """Each charge for one site, in the tensors' integers. A Z_n charge may be left open."""
        values: list[Fraction | None] = []
        names = self._piece._conserved_names
        for name, charge in zip(names, self.conserved.values(), strict=True):
            if name not in self.sector and (charge.modulus or name == "S" and self.has_total_spin):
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

    def steps(self, i: Indices, j: Indices) -> Array:
        """[pair, (x, y)] from the sites i to the sites j, by the shortest way round."""
        cell = self.stretch(self.row)
        size = len(cell.lattice.basis)
        cells, k = np.divmod([j - i // self.row * self.row, i % self.row], size)
        rows, columns = np.divmod(cells, cell.shape[1]) if self.is_grid else (0 * cells, cells)
        ends = cell.lattice.position(np.stack([rows, columns, k], axis=-1))
        if not cell.periodic[1]:
            return np.asarray(ends[0] - ends[1])
        images = cell._images(ends[0] - ends[1])[0]
        return np.asarray(images[np.linalg.norm(images, axis=2).argmin(axis=0), np.arange(len(i))])

    def __len__(self) -> NoReturn:
        raise AutompsError("this needs a finite number of sites, but the chain is infinite.")

    def __bool__(self) -> bool:
        return True

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, InfiniteChain):
            return False
        length = 2 * math.lcm(self.period, other.period)
        return self.stretch(length) == other.stretch(length)

    def __hash__(self) -> int:
        return hash((self.row, *self.conserved))


def _fraction(name: str, value: object) -> Fraction:
    """A decimal such as 0.3333333333333333 stands for the fraction that it was rounded from."""
    try:
        if isinstance(value, bool) or not isinstance(value, str | Real):
            raise TypeError
        text = "".join(str(value).replace("−", "-").split())
        exact = Fraction(float(text)) if "e" in text.casefold() else Fraction(text)
    except (TypeError, ValueError, ZeroDivisionError, OverflowError):
        raise AutompsError(
            f'{name} for each site must be a number or a fraction such as "7/8", not {value!r}.'
        ) from None
    if abs(exact) > 1e9:
        raise AutompsError(f"no site holds {name} = {value}.")
    simple = exact.limit_denominator(MAX_CELL)
    return simple if abs(simple - exact) < 1e-12 else exact
