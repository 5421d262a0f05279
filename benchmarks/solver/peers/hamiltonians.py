"""The lattice cases as lists of couplings, written without automps. Sites are in MPS order."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

Link = tuple[int, int, float]  # two sites, ascending, and a strength


class Lattice(NamedTuple):
    site: str
    columns: int
    width: int = 1
    conserving: bool = True  # Sz = 0, and half filling for electrons
    exchange: Sequence[Link] = ()  # S·S
    hopping: Sequence[Link] = ()  # c†c + h.c., for each spin
    repulsion: float = 0  # n↑ n↓
    xx: Sequence[Link] = ()  # Sx Sx
    field: float = 0  # Sz

    @property
    def length(self) -> int:
        return self.columns * self.width

    def product_state(self) -> list[str]:
        """Along the field if there is one, and otherwise Néel."""
        places = itertools.product(range(self.columns), range(self.width))
        return ["down" if (x + y) % 2 and not self.field else "up" for x, y in places]


def chain(length: int, strength: float = 1.0) -> list[Link]:
    return [(i, i + 1, strength) for i in range(length - 1)]


def cylinder(columns: int, width: int, strength: float = 1.0) -> list[Link]:
    sites = range(columns * width)
    around = [sorted((i, i - i % width + (i + 1) % width)) for i in sites]
    along = [(i, i + width) for i in sites[:-width]]
    return [(i, j, strength) for i, j in around + along]


def inverse_square_chords(length: int) -> list[Link]:
    angle = math.pi / length
    pairs = itertools.combinations(range(length), 2)
    return [(i, j, (angle / math.sin(angle * (j - i))) ** 2) for i, j in pairs]


LATTICES = {
    "ising": Lattice("spin-1/2", 200, conserving=False, xx=chain(200, -4.0), field=-2.0),
    "heisenberg-dense": Lattice("spin-1/2", 100, conserving=False, exchange=chain(100)),
    "heisenberg": Lattice("spin-1/2", 100, exchange=chain(100)),
    "spin-one": Lattice("spin-1", 100, exchange=chain(100)),
    "haldane-shastry": Lattice("spin-1/2", 40, exchange=inverse_square_chords(40)),
    "cylinder": Lattice("spin-1/2", 8, 6, exchange=cylinder(8, 6)),
    "wide-cylinder": Lattice("spin-1/2", 8, 8, exchange=cylinder(8, 8)),
    "hubbard": Lattice("electron", 6, 4, hopping=cylinder(6, 4, -1.0), repulsion=8.0),
}
