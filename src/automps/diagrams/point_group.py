"""Point-group labels as Z2 charges.

The irreps of D2h and its subgroups can be numbered from 0 so that their product is the exclusive
or. Molpro's labels are those numbers plus 1, and PySCF's are the numbers themselves.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from automps.arrays import Indices, is_integer
from automps.diagrams.integrals import Integrals
from automps.errors import AutompsError
from automps.spaces.catalogue import named_site
from automps.spaces.charges import Charge
from automps.spaces.site import Site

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
    electron = named_site("electron")
    kinds = {}
    for label in set(irreps.tolist()):
        carried = {bit: electron.parity * (label >> bit & 1) for bit in bits}
        charges = {f"irrep{bit}": Charge(odd.tolist(), modulus=2) for bit, odd in carried.items()}
        kinds[label] = Site(
            electron.name,
            electron.dimension,
            electron.operators,
            charges=electron.charges | charges,
            parity=electron.parity.tolist(),
            labels=electron.labels,
        )
    allowed = np.bitwise_xor.reduce(irreps[integrals.quartets], axis=1) == 0
    clean = replace(
        integrals,
        one_body=integrals.one_body * (irreps[:, None] == irreps),
        quartets=integrals.quartets[allowed],
        two_body=integrals.two_body[allowed],
    )
    sector: dict[str, float] = {f"irrep{bit}": total >> bit & 1 for bit in bits}
    return PointGroup(clean, [kinds[label] for label in irreps.tolist()], sector)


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
    electrons, sz = filling.get("N", 0), abs(filling.get("Sz", 0))
    # ISYM speaks only of the state that the file was written for, and 0 says nothing.
    is_own = (electrons, sz) == (integrals.electrons, abs(integrals.sz or 0))
    symmetry = integrals.symmetry if is_own else None
    if base == 1 and symmetry:
        return symmetry - 1
    if symmetry in (None, 0, 1) and not sz:
        return 0
    open_shells = irreps[round(electrons / 2 - sz) : round(electrons / 2 + sz)]
    filled = int(np.bitwise_xor.reduce(open_shells)) + base
    # With labels from 0, ISYM=1 is written whatever the state, and other values may count from 1.
    raise AutompsError(
        "these integrals do not say which irrep the wanted state has. Give it, counted as the "
        f"orbitals' labels are (from {base}), as `irrep`. Filling the orbitals in their order "
        f"gives irrep={filled}."
    )


def _products(irreps: Indices) -> set[int]:
    products = {0}
    for irrep in set(irreps.tolist()):
        products |= {product ^ irrep for product in products}
    return products
