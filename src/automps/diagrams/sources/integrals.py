"""A molecule's integrals, and the terms that they stand for."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from automps.base.arrays import Array, Indices, distinct
from automps.diagrams.reduction.sums import settled_sums
from automps.diagrams.sources.term_list import TermList, joined

MAX_ORBITALS = 1000
MAX_INTEGRALS = 20_000_000

Basis = Literal["restricted", "unrestricted", "spin orbitals"]
IsymStyle = Literal["from 1", "from 0", "from 0 or 1", "1 may be a placeholder"]


@dataclass(frozen=True, eq=False)
class Integrals:
    """constant + Σ one_body[i, j] c†(i,σ) c(j,σ) + ½ Σ (ij|kl) c†(i,σ) c†(k,τ) c(l,τ) c(j,σ).

    Each non-zero (ij|kl) is a row of `quartets` and an element of `two_body`, with every symmetric
    partner listed. `labels` and `symmetry` are a file's ORBSYM and ISYM. `is_hermitian` may
    be false for want of knowing.

    That is for a restricted `basis`. In the others the indices count spin orbitals, with no sum
    over σ and τ. If it is unrestricted, 2i is up and 2i + 1 is down on one electron site.
    """

    constant: float
    one_body: Array
    quartets: Indices
    two_body: Array
    electrons: int | None = None
    sz: float | None = None
    labels: tuple[int, ...] | None = None
    symmetry: int | None = None
    isym_style: IsymStyle = "1 may be a placeholder"
    basis: Basis = "restricted"
    is_hermitian: bool = False
    is_four_fold: bool = False  # as a file's listing showed, with no key to say so

    @property
    def per_site(self) -> int:
        """How many values of an index share a site."""
        return 2 if self.basis == "unrestricted" else 1


def molecular_terms(integrals: Integrals, orbitals: tuple[int, ...]) -> TermList:
    """The Hamiltonian on electron or fermion sites, with orbital `orbitals[k]` on site k."""
    step, length = integrals.per_site, len(orbitals)
    site = np.argsort(orbitals)
    spins = [""] if integrals.basis == "spin orbitals" else ["up", "dn"]

    def of_spins(first: int, second: int) -> tuple[Indices, Array]:
        """The sites [index, integral] of the integrals between these spins, and half of each."""
        quartets, values = integrals.quartets, integrals.two_body
        if step == 2:
            chosen = (quartets[:, ::2] % 2 == (first, second)).all(axis=1)
            quartets, values = quartets[chosen] // 2, values[chosen]
        return site[quartets].T, values / 2

    parts = [TermList.of_one_shape([], np.zeros((1, 0), np.int64), np.array([integrals.constant]))]
    for spin, name in enumerate(spins):
        hopping = integrals.one_body[spin % step :: step, spin % step :: step]
        hops = site[np.argwhere(hopping)]
        parts.append(
            TermList.of_one_shape([f"Cdag{name}", f"C{name}"], hops, hopping[hopping != 0])
        )

    if len(spins) == 2:  # Opposite spins: either electron may be the one that is up.
        (up_first, up_half), (down_first, down_half) = of_spins(0, 1), of_spins(1, 0)
        both_ways = np.concatenate([up_first[[0, 2, 3, 1]], down_first[[2, 0, 1, 3]]], axis=1)
        opposite = _merged(both_ways, np.concatenate([up_half, down_half]), length)
        parts.append(TermList.of_one_shape(["Cdagup", "Cdagdn", "Cdn", "Cup"], *opposite))

    # Equal spins: each two operators in order, and never twice on one orbital.
    equal = []
    for spin in range(step):
        (i, j, k, m), half = of_spins(spin, spin)
        ordered = np.array([np.minimum(i, k), np.maximum(i, k), np.maximum(m, j), np.minimum(m, j)])
        equal.append(_merged(ordered, half * np.sign(k - i) * np.sign(m - j), length))
    for spin, name in enumerate(spins):
        names = [f"Cdag{name}"] * 2 + [f"C{name}"] * 2
        parts.append(TermList.of_one_shape(names, *equal[spin % step]))
    return joined([(1, part) for part in parts])


def _merged(sites: Indices, weights: Array, length: int) -> tuple[Indices, Array]:
    """Add the weights of equal columns of `sites`, and return ([term, factor], weights)."""
    keys, term = distinct(np.ravel_multi_index(tuple(sites), (length,) * 4))
    totals = settled_sums(weights, term, len(keys))
    kept = totals != 0
    return np.column_stack(np.unravel_index(keys[kept], (length,) * 4)), totals[kept]
