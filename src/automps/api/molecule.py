"""Hamiltonians from one- and two-electron integrals: `molecule` and `from_pyscf`."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

import automps as am
from automps.api.best_order import best_order
from automps.api.expression import Expression
from automps.api.lattice import Chain
from automps.base.arrays import finite_numbers, is_integer
from automps.base.errors import AutompsError, warn
from automps.diagrams.diagram import Diagram
from automps.diagrams.sources.integral_arrays import electron_sector, integrals_from_arrays
from automps.diagrams.sources.integrals import Integrals, molecular_terms
from automps.diagrams.sources.orbital_order import fiedler_order, irrep_order
from automps.diagrams.sources.point_group import with_point_group
from automps.diagrams.sources.spin_structure import seem_spin_orbitals
from automps.diagrams.sources.terms import terms_diagram
from automps.files.fcidump import read_fcidump
from automps.interop.active_space import ActiveSpace
from automps.interop.pyscf import space_of
from automps.spaces import lattice
from automps.spaces.catalogue import named_site
from automps.spaces.site import Site, acts_as

_LADDERS = {"electron": {"Cup", "Cdagup", "Cdn", "Cdagdn"}, "fermion": {"C", "Cdag"}}


class Molecule(Expression):
    """What `molecule` and `from_pyscf` return. `chain` has its sites and sector."""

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

    def _in_order(self, orbitals: tuple[int, ...]) -> Molecule:
        return Molecule(self._integrals, self._sites, self.chain.sector, orbitals)

    def _hamiltonian_in(self, orbitals: tuple[int, ...]) -> am.MPO:
        ordered = self._in_order(orbitals)
        return ordered.mpo(ordered.chain)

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
    total_spin: float | None = None,
    reorder: bool | str | Sequence[int] = False,
    point_group: bool = False,
    irrep: int | None = None,
    spin_orbitals: bool | None = None,
) -> Molecule:
    """The Hamiltonian of an FCIDUMP file, or of arrays of integrals.

    Parameters
    ----------
    fcidump
        The file's path. Without it, give `one_body` and `two_body`.
    one_body
        The matrix of one-electron integrals or, if they are unrestricted, one for each spin.
    two_body
        `two_body[i, j, k, l]` is (ij|kl), in chemists' order, whole or packed as PySCF packs it.
        If unrestricted, three such arrays: for ↑↑, ↑↓ and ↓↓.
    constant
        The core energy. With a file, it stands in for a `0 0 0 0` line that the file lacks.
    labels
        Each orbital's irrep (ORBSYM).
    electrons, sz
        The sector, in place of a file's own.
    total_spin
        Conserve the total spin S, at this value: 1 is a triplet. `sz` then only picks the member
        in which to measure.
    reorder
        True puts the orbitals on the sites in Fiedler order or, with both `total_spin` and
        `point_group`, grouped by irrep. `"best"` weighs several orders by cheap solves. A list
        gives the orbital on each site.
    point_group
        Conserve the orbitals' irreps, as Z2 charges.
    irrep
        The state's irrep, in place of a file's own. It needs `point_group`.
    spin_orbitals
        True says that the indices count spin orbitals, each on a fermion site. If it is not given,
        integrals that seem to be of that kind draw a warning.

    Returns
    -------
    Molecule
        An expression, whose `chain` has its sites and sector.

    Examples
    --------
    >>> hopping = [[0, -1], [-1, 0]]
    >>> dimer = am.molecule(one_body=hopping, two_body=np.zeros((2,) * 4), electrons=2)
    >>> round(am.dmrg(dimer.mpo(dimer.chain)).energy, 6)
    -2.0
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
        integrals = integrals_from_arrays(one_body, two_body, constant or 0.0, labels)
        if spin_orbitals and integrals.basis == "unrestricted":
            raise AutompsError("spin orbitals have one matrix of one_body, not one for each spin.")
        integrals = replace(integrals, basis="spin orbitals") if spin_orbitals else integrals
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
    sector = electron_sector(integrals, electrons, sz)
    if total_spin is not None:  # the default irrep is that of the member Sz = S
        sector["Sz"] = _checked_spin(total_spin, integrals)
    sites = [named_site("fermion" if spin_orbitals else "electron")] * count
    if point_group:
        integrals, sites, irreps = with_point_group(integrals, irrep, sector)
        sector |= irreps
    if total_spin is not None:
        sector["S"] = sector.pop("Sz")
        sector |= {} if sz is None else {"Sz": sz}
    return _ordered(Molecule(integrals, sites, sector, tuple(range(count))), reorder)


def _ordered(plain: Molecule, reorder: object) -> Molecule:
    count, integrals, sector = len(plain.orbitals), plain._integrals, plain.chain.sector
    if isinstance(reorder, Iterable) and not isinstance(reorder, str):
        listed = list(reorder)
        if not all(map(is_integer, listed)) or sorted(listed) != list(range(count)):
            raise AutompsError(f"reorder must list each orbital from 0 to {count - 1} once.")
        return plain._in_order(tuple(map(int, listed)))
    if isinstance(reorder, str) and reorder.casefold() != "best":
        raise AutompsError(
            f'reorder is true, false, "best" or a list of orbitals, not "{reorder}".'
        )
    if not reorder:
        return plain
    irreps = [tuple(site.charges.values()) for site in plain._sites]
    by_irrep = partial(irrep_order, integrals, irreps, int(sector.get("N", count)))
    if isinstance(reorder, str):
        orders = [fiedler_order(integrals), by_irrep(), plain.orbitals]
        return plain._in_order(best_order(plain._hamiltonian_in, orders))
    # Earlier runs and their programs know these orders.
    return plain._in_order(by_irrep() if "S" in sector else fiedler_order(integrals))


def _checked_spin(spin: float, integrals: Integrals) -> float:
    given: object = spin
    if isinstance(given, bool) or not isinstance(given, Real) or spin < 0 or 2 * spin % 1 != 0:
        raise AutompsError(f"total_spin must be 0, 0.5, 1 and so on, not {spin!r}.")
    if integrals.basis == "spin orbitals":
        raise AutompsError("spin orbitals may mix the spins, so S is not conserved. Leave it out.")
    return spin


def from_pyscf(
    mean_field: Any,
    *,
    active: Iterable[int] | None = None,
    total_spin: float | None = None,
    reorder: bool | str | Sequence[int] = False,
    point_group: bool = False,
    irrep: int | str | None = None,
) -> Molecule:
    """The Hamiltonian in the orbitals of a mean field, or in a CASCI's active space.

    Parameters
    ----------
    mean_field
        PySCF's mean field, restricted or not, after its run; or a CASCI or UCASCI object.
    active
        The orbitals to keep, counted from 0. The others stay full or empty.
    total_spin
        Conserve the total spin S, at this value: 1 is a triplet. PySCF's `spin` is twice as much.
    reorder
        True puts the orbitals on the sites in Fiedler order or, with both `total_spin` and
        `point_group`, grouped by irrep. `"best"` weighs several orders by cheap solves. A list
        gives the orbital on each site.
    point_group
        Conserve the orbitals' irreps, as Z2 charges.
    irrep
        PySCF's name or ID for the state's irrep. By default the mean field's own, if the spin is
        its own too.

    Returns
    -------
    Molecule
        An expression, whose `chain` has its sites and sector.

    Examples
    --------
    >>> from pyscf import gto
    >>> mol = gto.M(atom="H 0 0 0; H 0 0 0.74", basis="sto-3g", verbose=0)
    >>> am.from_pyscf(mol.RHF().run())
    <molecule of 2 orbitals>
    """
    if irrep is not None and not point_group:
        raise AutompsError("irrep needs point_group=True.")
    space = space_of(
        mean_field, active, point_group=point_group, irrep=irrep, total_spin=total_spin
    )
    return molecule_of_space(space, reorder, total_spin)


def molecule_of_space(
    space: ActiveSpace,
    reorder: bool | str | Sequence[int],
    total_spin: float | None = None,
    *,
    own_member: bool = False,
) -> Molecule:
    """With `own_member`, a multiplet is measured at the space's Sz, and otherwise at Sz = S."""
    # Only labels that count from 0 can be 10 or more, and then their last digit is read.
    labels = None if space.labels is None else (space.labels % 10 + 10).tolist()
    return molecule(
        one_body=space.one_body,
        two_body=space.two_body,
        constant=space.constant,
        labels=labels,
        electrons=space.up + space.down,
        sz=(space.up - space.down) / 2 if own_member or total_spin is None else None,
        total_spin=total_spin,
        reorder=reorder,
        point_group=labels is not None,
        irrep=space.irrep,
        spin_orbitals=False,
    )
