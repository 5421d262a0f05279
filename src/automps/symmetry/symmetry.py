"""The group behind the conserved charges: all that the tensors know of it."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from automps.base.arrays import Indices, frozen

Sector: TypeAlias = tuple[int, ...]
"""One integer for each conserved charge."""


class Symmetry:
    """A product of U(1) and Z_n groups, given by `moduli`, which are 0 for U(1).

    Two such charges fuse in one way, to their sum. `WithSpin` adds SU(2). Tensors then hold reduced
    matrix elements, with a block for each outcome of each fusion.
    """

    is_abelian = True

    def __init__(self, moduli: ArrayLike = ()) -> None:
        self.moduli: Indices = frozen(np.array(moduli, np.int64))
        self.additive = frozen(self.moduli == 0)
        self.shows_parity = frozen(self.moduli % 2 == 0)  # whether a total is even or odd
        self._moduli: list[int] = self.moduli.tolist()
        self.neutral: Sector = (0,) * len(self._moduli)

    def __len__(self) -> int:
        return len(self._moduli)

    def with_charge(self, modulus: int) -> "Symmetry":
        """With one more conserved charge, such as fermion parity, in the last place."""
        return Symmetry([*self._moduli, modulus])

    def wrapped(self, charges: Indices) -> Indices:
        """Rows of charges with each Z_n column brought into 0 … n−1."""
        return np.where(self.additive, charges, charges % np.maximum(self.moduli, 1))

    def added(self, first: Sequence[int], second: Sequence[int], sign: int = 1) -> Sector:
        """The sum of two charges or, with `sign` = −1, their difference."""
        return tuple(
            (a + sign * b) % modulus if modulus else a + sign * b
            for a, b, modulus in zip(first, second, self._moduli, strict=True)
        )

    def branches(self, charges: Indices) -> tuple[Indices, Indices]:
        """The outcomes of fusing a sector with each of these charges.

        For each outcome: which charge it belongs to, and the step that it adds to the sector's.
        A spin 1/2 would have two, with steps of +1/2 and −1/2.
        """
        return np.arange(len(charges)), charges

    def outcomes(self, sector: Sector, charge: Sector) -> list[Sector]:
        """The sectors of their product."""
        return [self.added(sector, charge)]

    def recoupling(self, left: Sector, site: Sector, right: Sector) -> float:
        """The factor on a product of blocks that carries an environment across a site.

        Each argument is the spins of a bra, an operator and a ket.
        """
        return 1.0
