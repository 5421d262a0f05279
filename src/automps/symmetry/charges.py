"""Conserved charges: U(1) and Z_n, held as integers."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from automps.base.arrays import is_integer
from automps.base.errors import AutompsError

MAX_CHARGE = 10**9


@dataclass(frozen=True)
class Charge:
    """What each basis state of a site carries of one conserved quantity.

    Parameters
    ----------
    values
        An integer for each basis state. They add over sites.
    modulus
        0 for U(1), or n for Z_n.
    unit
        Users see the integers multiplied by this, which is 0.5 for Sz.
    sign
        Users see (−1) to the power of the integer, as for a parity. It needs `modulus=2`.

    Examples
    --------
    >>> am.Charge([1, -1], unit=0.5)
    Charge(values=(1, -1), modulus=0, unit=0.5, sign=False)
    """

    values: Sequence[int]
    modulus: int = 0
    unit: float = 1
    sign: bool = False

    def __post_init__(self) -> None:
        listed: list[object] = list(self.values) if isinstance(self.values, Iterable) else [None]
        if not all(map(_is_whole, listed)):
            raise AutompsError(
                f"a charge's values must be a list of whole numbers up to {MAX_CHARGE:,}, not "
                f"{self.values!r}. For halves, double them and give unit=0.5."
            )
        if not is_integer(self.modulus) or not 0 <= self.modulus <= MAX_CHARGE or self.modulus == 1:
            raise AutompsError(
                f"a charge's modulus is 0 for U(1), or n ≥ 2 for Z_n, not {self.modulus!r}."
            )
        unit: object = self.unit
        if not isinstance(unit, Real) or not 0 < float(unit) < math.inf:
            raise AutompsError(f"a charge's unit must be a positive number, not {self.unit!r}.")
        if self.sign and self.modulus != 2:
            raise AutompsError("a charge that is shown as a sign needs modulus=2.")
        object.__setattr__(self, "values", tuple(int(value) for value in np.array(listed)))
        object.__setattr__(self, "modulus", int(self.modulus))


def shown_charge(charge: Charge, value: int) -> float:
    """An integer total as users write it."""
    return (-1) ** (value % 2) if charge.sign else value * charge.unit


def _is_whole(value: object) -> bool:
    return isinstance(value, Real) and abs(float(value)) <= MAX_CHARGE and float(value) % 1 == 0
