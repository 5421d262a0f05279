"""Hamiltonians from one- and two-electron integrals: `molecule` and `from_pyscf`."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from automps.api.expression import Expression
from automps.api.lattice import Chain
from automps.api.terms import acts_as
from automps.base.arrays import Array, finite_numbers, is_integer
from automps.base.errors import AutompsError, warn
from automps.diagrams.diagram import Diagram
from automps.diagrams.reduction._sweep import ROUNDING
from automps.diagrams.sources.integrals import (
    MAX_INTEGRALS,
    MAX_ORBITALS,
    Integrals,
    fiedler_order,
    molecular_terms,
)
from automps.diagrams.sources.point_group import with_point_group
from automps.diagrams.sources.spin_structure import seem_spin_orbitals
from automps.diagrams.sources.terms import terms_diagram
from automps.files.fcidump import read_fcidump
from automps.interop.active_space import ActiveSpace
from automps.interop.pyscf import space_of
from automps.spaces import lattice
from automps.spaces.catalogue import named_site
from automps.spaces.site import Site

_LADDERS = {"electron": {"Cup", "Cdagup", "Cdn", "Cdagdn"}, "fermion": {"C", "Cdag"}}


class Molecule(Expression):
    """What `molecule` returns. `chain` has its sites and sector."""

    def __init__(
        self,
        integrals: Integrals,
        sites: Sequence[Site],
        sector: dict[str, float],
        orbitals: tuple[int, ...],
    ) -> None:
        self._kind = sites[0].name
        conserve = dict.fromkeys(["N", "Sz"] if self._kind == "electron" else ["N"], 0.0) | sector
        self.chain = Chain([sites[orbital] for orbital in orbitals], len(sites), conserve=conserve)
        self.chain.orbitals, self.chain.sector = orbitals, sector
        self._integrals, self._sites = integrals, sites

    @property
    def orbitals(self) -> tuple[int, ...]:
        """The orbital on each site, counted from 0."""
        return self.chain.orbitals or ()

    def _in_order(self, orbitals: tuple[int, ...]) -> "Molecule":
        return Molecule(self._integrals, self._sites, self.chain.sector, orbitals)

    def _diagram(self, chain: lattice.Chain) -> Diagram:
        count = len(self.orbitals)
        if len(chain) < count:
            raise AutompsError(
                f"the molecule has {count} orbitals, but there are {len(chain)} sites."
            )
        for position, site in enumerate(chain.sites[:count]):
            if not site.operators.keys() >= _LADDERS[self._kind]:
                raise AutompsError(
                    f"a molecule needs {self._kind} sites, but site {position} is a {site.name} "
                    "site. Integrals over `spin_orbitals` take fermion sites, and others electron "
                    "sites."
                )
        orbitals = chain.orbitals or tuple(range(count))
        if orbitals != self.orbitals:
            raise AutompsError(
                "this chain has the orbitals in another order than the molecule. Use the "
                "molecule's own `.chain`."
            )
        return terms_diagram(molecular_terms(self._integrals, orbitals), chain)

    def _is_known_hermitian(self, chain: lattice.Chain) -> bool:
        standard, ladder = named_site(self._kind), _LADDERS[self._kind]
        return self._integrals.is_hermitian and all(
            acts_as(site, standard, ladder) for site in set(chain.sites[: len(self.orbitals)])
        )

    def __repr__(self) -> str:
        return f"<molecule of {len(self.orbitals)} orbitals>"


def molecule(
    fcidump: str | os.PathLike[str] | None = None,
    *,
    one_body: ArrayLike | None = None,
    two_body: ArrayLike | None = None,
    constant: float | None = None,
    labels: Sequence[int] | None = None,
    electrons: int | None = None,
    sz: float | None = None,
    reorder: bool = False,
    point_group: bool = False,
    irrep: int | None = None,
    spin_orbitals: bool | None = None,
) -> Molecule:
    """The Hamiltonian of an FCIDUMP file, or of arrays of integrals.

    `two_body[i, j, k, l]` is (ij|kl), in chemists' order, whole or packed as PySCF packs it.
    `electrons`, `sz` and `irrep` choose the sector, in place of a file's own. `reorder` puts the
    orbitals in Fiedler order. `point_group` conserves their `labels` (ORBSYM) as Z2 charges.
    With a file, `constant` stands in for a `0 0 0 0` line that it lacks.
    `spin_orbitals=True` says that the indices count spin orbitals, each on a fermion site. If it
    is not given, integrals that seem to be of that kind draw a warning.

        water = molecule("water.fcidump")
        H = water.mpo(water.chain)
    """
    if constant is not None:
        energy = finite_numbers(constant, "constant")
        if energy.ndim or np.iscomplexobj(energy):
            raise AutompsError(f"constant must be one real number, not {constant!r}.")
        constant = float(energy)
    if not isinstance(fcidump, str | os.PathLike | None):
        raise AutompsError("give the path of an FCIDUMP file, or arrays as one_body and two_body.")
    if not isinstance(spin_orbitals, bool | np.bool_ | None):
        raise AutompsError(f"spin_orbitals must be True or False, not {spin_orbitals!r}.")
    if fcidump is None:
        integrals = _from_arrays(one_body, two_body, constant or 0.0, labels)
        integrals = replace(integrals, basis="spin orbitals" if spin_orbitals else "restricted")
    elif one_body is None and two_body is None and labels is None:
        integrals = read_fcidump(fcidump, constant, bool(spin_orbitals))
    else:
        raise AutompsError("give either an FCIDUMP file or the integrals, not both.")
    if irrep is not None and not point_group:
        raise AutompsError("irrep needs point_group=True.")
    if spin_orbitals is None and integrals.basis == "restricted" and seem_spin_orbitals(integrals):
        warn(
            "these integrals seem to be over spin orbitals, but are read as over spatial ones, "
            "which hold two electrons each. Set `spin_orbitals` to true, or to false if they are "
            "spatial."
        )
    count = len(integrals.one_body) // integrals.per_site
    sector = _sector(integrals, electrons, sz)
    sites = [named_site("fermion" if spin_orbitals else "electron")] * count
    if point_group:
        integrals, sites, irreps = with_point_group(integrals, irrep, sector)
        sector |= irreps
    orbitals = fiedler_order(integrals) if reorder else tuple(range(count))
    return Molecule(integrals, sites, sector, orbitals)


def from_pyscf(
    mean_field: Any,
    *,
    active: Iterable[int] | None = None,
    reorder: bool = False,
    point_group: bool = False,
    irrep: int | str | None = None,
) -> Molecule:
    """The Hamiltonian in the orbitals of a restricted mean field, or in a CASCI's active space.

    `active` lists orbitals, counted from 0. The others stay full or empty. `irrep` is PySCF's
    name or ID, and by default the mean field's own. The rest is as for `molecule`.

        water = from_pyscf(mol.RHF().run(), active=range(1, 7))
        H = water.mpo(water.chain)
    """
    if irrep is not None and not point_group:
        raise AutompsError("irrep needs point_group=True.")
    space = space_of(mean_field, active, point_group=point_group, irrep=irrep)
    return molecule_of_space(space, reorder)


def molecule_of_space(space: ActiveSpace, reorder: bool) -> Molecule:
    # Only labels that count from 0 can be 10 or more, and then their last digit is read.
    labels = None if space.labels is None else (space.labels + 10).tolist()
    return molecule(
        one_body=space.one_body,
        two_body=space.two_body,
        constant=space.constant,
        labels=labels,
        electrons=space.up + space.down,
        sz=(space.up - space.down) / 2,
        reorder=reorder,
        point_group=labels is not None,
        irrep=space.irrep,
        spin_orbitals=False,
    )


def _sector(integrals: Integrals, electrons: int | None, sz: float | None) -> dict[str, float]:
    """The least spin, unless the caller or the file asks for another."""
    if electrons is not None and not (is_integer(electrons) and electrons >= 0):
        raise AutompsError(f"electrons must be a whole number, 0 or more, not {electrons!r}.")
    if sz is not None and not (isinstance(sz, Real) and 2 * float(sz) % 1 == 0):
        raise AutompsError(f"sz must be a multiple of 0.5, not {sz!r}.")
    if integrals.basis == "spin orbitals":
        if sz is not None:
            raise AutompsError(
                "spin orbitals may mix the spins, so Sz is not conserved. Leave it out."
            )
        electrons = integrals.electrons if electrons is None else electrons
        return {} if electrons is None else {"N": electrons}
    if electrons in (None, integrals.electrons):
        electrons, sz = integrals.electrons, integrals.sz if sz is None else sz
    if electrons is not None and sz is None:
        sz = electrons % 2 / 2
    return {name: value for name, value in (("N", electrons), ("Sz", sz)) if value is not None}


def _from_arrays(
    one_body: ArrayLike | None,
    two_body: ArrayLike | None,
    constant: float,
    labels: Sequence[int] | None,
) -> Integrals:
    if one_body is None or two_body is None:
        raise AutompsError("a molecule needs an FCIDUMP file, or both one_body and two_body.")
    hopping = finite_numbers(one_body, "one_body")
    count = len(hopping) if hopping.ndim else 0
    if hopping.shape != (count, count) or not 1 <= count <= MAX_ORBITALS:
        raise AutompsError(
            f"one_body must be a square matrix over 1 to {MAX_ORBITALS} spatial orbitals, the same "
            f"for both spins, but its shape is {hopping.shape}."
        )
    repulsion = _unpacked(finite_numbers(two_body, "two_body"), count)
    if np.count_nonzero(repulsion) > MAX_INTEGRALS:
        raise AutompsError(f"two_body may have at most {MAX_INTEGRALS:,} non-zero elements.")
    if labels is not None and (np.shape(labels) != (count,) or not all(map(is_integer, labels))):
        raise AutompsError(f"labels must be {count} whole numbers, one for each orbital.")
    return Integrals(
        constant,
        hopping,
        np.argwhere(repulsion),
        repulsion[repulsion != 0],
        labels=None if labels is None else tuple(map(int, labels)),
        is_hermitian=_equal(hopping, hopping.T.conj())
        and _equal(repulsion, repulsion.transpose(1, 0, 3, 2).conj()),
    )


def _equal(first: Array, second: Array) -> bool:
    return bool(np.abs(first - second).max() <= ROUNDING * np.abs(first).max())


def _unpacked(two_body: Array, count: int) -> Array:
    """From all four indices, from pairs i ≥ j and k ≥ l, or from pairs of those pairs."""
    pairs = count * (count + 1) // 2
    if two_body.shape == (pairs * (pairs + 1) // 2,):
        two_body = two_body[_triangle(pairs)]
    if two_body.shape == (pairs, pairs):
        two_body = two_body[_triangle(count)][:, :, _triangle(count)]
    if two_body.shape not in ((count,) * 4, (count**2,) * 2):
        raise AutompsError(
            f"two_body must have the shape {(count,) * 4} to match one_body, not {two_body.shape}."
        )
    return two_body.reshape((count,) * 4)


def _triangle(size: int) -> Array:
    """Where element [a, b] of a symmetric matrix lies in its packed lower triangle."""
    low, high = np.sort(np.indices((size, size)), axis=0)
    places: Array = high * (high + 1) // 2 + low
    return places
