"""Point-group labels as Z2 charges.

The irreps of D2h and its subgroups can be numbered from 0 so that their product is the exclusive
or. Molpro's labels are those numbers plus 1, and PySCF's are the numbers themselves.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Indices, is_integer
from automps.base.errors import AutompsError, warn
from automps.diagrams.sources.integrals import Integrals
from automps.spaces.catalogue import named_site
from automps.spaces.site import Site
from automps.symmetry.charges import Charge

# Programs write integrals that symmetry forbids as rounding, this far below the largest.
_FORBIDDEN_NOISE = 1e-9
_BITS = 3


class PointGroup(NamedTuple):
    """The integrals without forbidden ones, each orbital's site, and the wanted state's charges."""

    integrals: Integrals
    sites: list[Site]
    sector: dict[str, float]


def with_point_group(
    integrals: Integrals, irrep: int | None, filling: Mapping[str, float]
) -> PointGroup:
    """`irrep` is the state's label, counted as the orbitals' are. `filling` has its N and Sz."""
    irreps, base = _irreps(integrals)
    total = _total(integrals, irreps, base, irrep, filling)
    if total not in _products(irreps):
        raise AutompsError(
            f"no product of these orbitals has the irrep {total + base}. Choose from "
            f"{', '.join(str(product + base) for product in sorted(_products(irreps)))}."
        )
    bits = [bit for bit in range(_BITS) if (irreps >> bit & 1).any()]
    per_site = [tuple(each) for each in irreps.reshape(-1, integrals.per_site).tolist()]
    kinds = {labels: _site(integrals, labels, bits) for labels in set(per_site)}
    allowed = np.bitwise_xor.reduce(irreps[integrals.quartets], axis=1) == 0
    clean = replace(
        integrals,
        one_body=integrals.one_body * (irreps[:, None] == irreps),
        quartets=integrals.quartets[allowed],
        two_body=integrals.two_body[allowed],
    )
    sector: dict[str, float] = {f"irrep{bit}": total >> bit & 1 for bit in bits}
    return PointGroup(clean, [kinds[labels] for labels in per_site], sector)


def _site(integrals: Integrals, irreps: tuple[int, ...], bits: list[int]) -> Site:
    """A site with one irrep, or with one for each spin."""
    plain = named_site("fermion" if integrals.basis == "spin orbitals" else "electron")
    up, down = irreps[0], irreps[-1]
    states = [0, up, down, up ^ down][: plain.dimension]
    charges = {
        f"irrep{bit}": Charge([each >> bit & 1 for each in states], modulus=2) for bit in bits
    }
    return Site(
        plain.name,
        plain.dimension,
        plain.operators,
        charges=plain.charges | charges,
        parity=plain.parity.tolist(),
        labels=plain.labels,
    )


def _irreps(integrals: Integrals) -> tuple[Indices, int]:
    """The irreps from 0, and the number that the labels count from. The integrals tell which."""
    if integrals.labels is None:
        raise AutompsError("point_group needs the orbitals' labels (ORBSYM), and there are none.")
    labels = np.array(integrals.labels)
    # For a linear molecule, PySCF's last digit is the irrep of D2h.
    readings = [(labels - 1, 1), (labels % 10, 0)]
    readings = [(irreps, base) for irreps, base in readings if set(irreps) <= set(range(2**_BITS))]
    if not readings or labels.min() < 0:
        raise AutompsError(
            f"the labels {integrals.labels} are not those of D2h or a subgroup, which run from "
            "1 to 8 or from 0 to 7. Do without point_group."
        )
    faults = [_forbidden(integrals, irreps) for irreps, _ in readings]
    if None not in faults:
        raise AutompsError(
            f"the orbitals' labels forbid the integral {faults[0]}, with orbitals counted from 1. "
            "Correct the labels, or do without point_group."
        )
    return readings[faults.index(None)]


def _forbidden(integrals: Integrals, irreps: Indices) -> str | None:
    """The largest integral that breaks the symmetry, if it is more than rounding."""
    for orbitals, values in (
        (np.argwhere(integrals.one_body), integrals.one_body[integrals.one_body != 0]),
        (integrals.quartets, integrals.two_body),
    ):
        breaking = np.abs(values) * (np.bitwise_xor.reduce(irreps[orbitals], axis=1) != 0)
        if breaking.max(initial=0) > _FORBIDDEN_NOISE * np.abs(values).max(initial=0):
            worst = breaking.argmax()
            return f"{values[worst]:g} on {' '.join(map(str, orbitals[worst] + 1))}"
    return None


def _total(
    integrals: Integrals,
    irreps: Indices,
    base: int,
    irrep: int | None,
    filling: Mapping[str, float],
) -> int:
    if irrep is not None:
        if not is_integer(irrep):
            raise AutompsError(f"irrep must be a whole number, as the labels are, not {irrep!r}.")
        return irrep - base
    if not irreps.any():
        return 0
    electrons, sz = filling.get("N", 0), filling.get("Sz", 0)
    filled = _filled(integrals, irreps, electrons, sz)
    # ISYM speaks only of the state that the file was written for.
    is_own = (electrons, abs(sz)) == (integrals.electrons, abs(integrals.sz or 0))
    isym = integrals.symmetry if is_own else None
    if isym is None:
        if not sz and not filled:
            return 0
        doubt = ""
    else:
        readings, is_certain = _readings(integrals, isym, base, _products(irreps))
        if is_certain or filled in readings:
            total = readings[0] if is_certain else filled
            if isym == 1 and total == 0 != filled and not _is_by_irrep(irreps):
                warn(
                    f"ISYM=1 is taken as the state's irrep, but filling the orbitals in their "
                    f"order gives irrep={filled + base}. Give `irrep` to choose."
                )
            return total
        meanings = " or ".join(f"irrep={each + base}" for each in readings)
        doubt = f" ISYM={isym} would mean {meanings}, but programs " + (
            "write that for any state." if readings == [0] else "count it from 0 or from 1."
        )
    caution = ", though they seem to be sorted by irrep, not by energy" * _is_by_irrep(irreps)
    raise AutompsError(
        f"these integrals do not say which irrep the wanted state has.{doubt} Give it, counted as "
        f"the orbitals' labels are (from {base}), as `irrep`. Filling the orbitals in their order "
        f"gives irrep={filled + base}{caution}."
    )


def _readings(
    integrals: Integrals, isym: int, base: int, possible: set[int]
) -> tuple[list[int], bool]:
    """The irreps from 0 that ISYM may mean, and whether the first needs no check."""
    style = integrals.isym_style
    if base == 0:  # PySCF's labels. It writes ISYM=1 for every state, and users edit that.
        return ([0] if isym in (0, 1) else [isym - 1, isym]), False
    if style == "from 0" and isym in possible:  # certain where counting from 1 makes no sense
        return [isym], isym - 1 not in possible
    if isym == 0:
        return [0], False
    if style in ("from 0", "from 0 or 1"):
        readings = [each for each in (isym - 1, isym) if each in possible] or [isym - 1]
        return readings, len(readings) == 1 and isym > 1
    return [isym - 1], style == "from 1" or isym != 1


def _filled(integrals: Integrals, irreps: Indices, electrons: float, sz: float) -> int:
    """The irrep of the determinant that fills the orbitals in their order."""
    occupied = [irreps[: round(electrons)]]
    if integrals.basis != "spin orbitals":
        by_spin = irreps.reshape(-1, integrals.per_site).T
        up = round(electrons / 2 + sz)
        occupied = [by_spin[0][:up], by_spin[-1][: round(electrons) - up]]
    return int(np.bitwise_xor.reduce(np.concatenate(occupied)))


def _is_by_irrep(irreps: Indices) -> bool:
    """Whether each irrep's orbitals are in one run."""
    return bool(np.count_nonzero(np.diff(irreps)) < len(np.unique(irreps)))


def _products(irreps: Indices) -> set[int]:
    products = {0}
    for irrep in set(irreps.tolist()):
        products |= {product ^ irrep for product in products}
    return products
