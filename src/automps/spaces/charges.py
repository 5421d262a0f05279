"""Conserved charges: U(1) and Z_n, held as integers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from automps.arrays import Indices


@dataclass(frozen=True)
class Charge:
    """What each basis state of a site carries of one conserved quantity.

    `values` are integers that add over sites, modulo `modulus` if that is not 0. Users see them
    multiplied by `unit` (0.5 for Sz) or, for a `sign` such as parity, as (−1) to that power.
    """

    values: Sequence[int]
    modulus: int = 0
    unit: float = 1
    sign: bool = False

    def shown(self, value: int) -> float:
        """An integer total as users write it."""
        return (-1) ** (value % 2) if self.sign else value * self.unit


def wrapped(charges: Indices, moduli: Indices) -> Indices:
    """Rows of charges with each Z_n column brought into 0 … n−1."""
    return np.where(moduli > 0, charges % np.maximum(moduli, 1), charges)
