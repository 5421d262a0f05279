"""SU(2): Clebsch–Gordan coefficients, and the recoupling of reduced matrix elements.

Every spin and every component is doubled, so that it is an integer. Phases are those of Condon and
Shortley. The sums are Racah's (Phys. Rev. 62, 438, 1942), in exact integers.

A reduced number stands for itself times these coefficients:

    a state's tensor      ⟨left, site | right⟩
    an environment        ⟨ket, channel | bra⟩
    an operator's tensor  ⟨ket, rank | bra⟩ ⟨left channel, rank | right channel⟩

So an isometry is one in reduced form too, and a multiplet's weight is that of all its members.
"""

import math
from functools import cache

import numpy as np

from automps.base.arrays import Indices, ranges
from automps.symmetry.symmetry import Sector, Symmetry


class WithSpin(Symmetry):
    """Abelian charges, and then twice the spin in the last place."""

    is_abelian = False

    def branches(self, charges: Indices) -> tuple[Indices, Indices]:
        spins = charges[:, -1]
        owners, members = ranges(0 * spins, spins + 1)
        return owners, np.column_stack([charges[owners, :-1], 2 * members - spins[owners]])

    def outcomes(self, sector: Sector, charge: Sector) -> list[Sector]:
        *others, highest = self.added(sector, charge)
        return [(*others, spin) for spin in range(abs(sector[-1] - charge[-1]), highest + 1, 2)]

    def recoupling(self, left: Sector, site: Sector, right: Sector) -> float:
        return _recoupling(*left, *site, *right) if min(*left, *right) >= 0 else 0.0


@cache
def clebsch_gordan(a: int, m_a: int, b: int, m_b: int, c: int) -> float:
    """⟨a m_a, b m_b | c, m_a + m_b⟩."""
    if abs(m_a) > a or abs(m_b) > b or abs(m_a + m_b) > c or not _is_triangle(a, b, c):
        return 0.0
    comb, lost = math.comb, (a + b - c) // 2
    down, up = (a - m_a) // 2, (b + m_b) // 2
    total = sum(
        (-1) ** z * comb(lost, z) * comb(a - lost, down - z) * comb(b - lost, up - z)
        for z in range(min(lost, down, up) + 1)
    )
    ways = comb(c + lost + 1, lost) * comb(a, down) * comb(b, up) * comb(c, (c - m_a - m_b) // 2)
    return _times_root(total, comb(a, lost) * comb(b, lost), ways)


@cache
def _recoupling(a: int, k: int, b: int, s: int, q: int, t: int, c: int, n: int, d: int) -> float:
    """⟨(b t) d, (k q) n | (b k) a, (t q) s⟩ at total spin c, which is a 9j symbol."""
    spins = range(max(abs(b - c), abs(k - s), abs(t - n)), min(b + c, k + s, t + n) + 1, 2)
    nine_j = sum(
        (-1) ** x
        * (x + 1)
        * _six_j(b, k, a, s, c, x)
        * _six_j(t, q, s, k, x, n)
        * _six_j(d, n, c, x, b, t)
        for x in spins
    )
    factor = nine_j * math.sqrt((d + 1) * (n + 1) * (a + 1) * (s + 1))
    return float(round(factor) if abs(factor - round(factor)) < 1e-14 else factor)


@cache
def _six_j(a: int, b: int, c: int, d: int, e: int, f: int) -> float:
    triads = (a, b, c), (a, e, f), (d, b, f), (d, e, c)
    if not all(_is_triangle(*triad) for triad in triads):
        return 0.0
    factorial, lows = math.factorial, [sum(triad) // 2 for triad in triads]
    highs = (a + b + d + e) // 2, (a + c + d + f) // 2, (b + c + e + f) // 2
    total = sum(
        (-1) ** z
        * factorial(z + 1)
        // math.prod(map(factorial, [*(z - low for low in lows), *(high - z for high in highs)]))
        for z in range(max(lows), min(highs) + 1)
    )
    above = (factorial(low - x) for low, triad in zip(lows, triads, strict=True) for x in triad)
    return _times_root(total, math.prod(above), math.prod(factorial(low + 1) for low in lows))


def _is_triangle(a: int, b: int, c: int) -> bool:
    return abs(a - b) <= c <= a + b and (a + b + c) % 2 == 0


def _times_root(factor: int, above: int, below: int) -> float:
    """factor × √(above / below), for integers that may be too large for floating point."""
    return math.sqrt(factor**2 * above / below) * (1 if factor >= 0 else -1)
