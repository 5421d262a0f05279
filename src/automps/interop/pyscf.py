"""The active space of PySCF's mean-field and CASCI objects.

PySCF's own CASCI makes the integrals, so they include whatever the mean field does: density
fitting, core potentials, scalar relativity, point charges, or a model's own integrals.
"""

from collections.abc import Iterable
from copy import copy
from types import SimpleNamespace
from typing import Any

import numpy as np

from automps.base.arrays import is_integer
from automps.base.errors import AutompsError
from automps.base.extras import optional_module
from automps.base.limits import require_memory
from automps.interop.active_space import ActiveSpace, active_space, is_usual_irrep, with_symmetry

_OVERLAP = 1e-6
_COPIES = 6  # of the two-electron integrals, while they are cleaned and listed


def space_of(
    source: Any,
    active: Iterable[int] | None,
    *,
    point_group: bool,
    irrep: int | str | None,
    total_spin: float | None,
) -> ActiveSpace:
    mcscf = optional_module("pyscf.mcscf", extra="pyscf")
    is_casci = isinstance(source, mcscf.casci.CASBase)
    _require_supported(source, source._scf if is_casci else source)
    if is_casci and active is not None:
        raise AutompsError("a CASCI object has its own active space, so leave out `active`.")
    casci = copy(source) if is_casci else _casci(source, active, mcscf)
    require_memory(
        8 * _COPIES * casci.ncas**4, f"a space of {casci.ncas} orbitals", "Make fewer active."
    )
    is_unrestricted = np.ndim(casci.mo_coeff) == 3
    solver, orbitals = casci.fcisolver, casci.mo_coeff
    wfnsym = getattr(solver, "wfnsym", None) if irrep is None else irrep
    casci.fcisolver = labels = SimpleNamespace(orbsym=None, wfnsym=wfnsym)
    if point_group:
        if not hasattr(casci._scf, "get_wfnsym"):
            raise AutompsError(
                "point_group needs orbitals of definite symmetry. Build the molecule with a "
                "symmetry other than C1."
            )
        if is_unrestricted:
            both = zip(casci._scf.get_orbsym(orbitals), casci.ncore, strict=True)
            labels.orbsym = [row[core : core + casci.ncas] for row, core in both]
        else:
            orbitals = mcscf.casci_symm.label_symmetry_(casci, orbitals)
    one_body, constant = casci.get_h1eff(orbitals)
    if is_unrestricted:
        orbitals = mcscf.ucasci.extract_orbs(orbitals, casci.ncas, casci.nelecas, casci.ncore)[1]
    two_body, spin = casci.get_h2eff(orbitals), getattr(solver, "spin", None)
    space = active_space(one_body, two_body, constant, casci.ncas, casci.nelecas, spin)
    if point_group:
        space = with_symmetry(space, labels.orbsym, labels.wfnsym, casci.mol.groupname)
        if space.momentum is not None or np.max(labels.orbsym) > 7:
            raise AutompsError(
                "only D2h and its subgroups can be conserved, and they do not tell Σ from Δ, or S "
                'from D. Build the molecule with symmetry="D2h", or "C2v" if it has no inversion '
                "center. CASCISolver takes the full group."
            )
        own_spin = abs(space.up - space.down) / 2
        if wfnsym is None and total_spin not in (None, own_spin) and np.any(labels.orbsym):
            group, symm = casci.mol.groupname, optional_module("pyscf.symm", extra="pyscf")
            raise AutompsError(
                f"the mean field has S = {own_spin:g} in {symm.irrep_id2name(group, space.irrep)}, "
                f"which does not say the irrep of the lowest state with S = {total_spin}. Give "
                "`irrep`, or do without point_group."
            )
        return space
    # PySCF fills in the usual irrep when it runs, so only another one is the user's wish.
    orbsym = getattr(solver, "orbsym", None)
    if wfnsym is not None and not is_usual_irrep(space, orbsym, wfnsym, casci.mol.groupname):
        raise AutompsError(
            f"this CASCI asks for the irrep {wfnsym}. Give point_group=True to keep that, or set "
            "its wfnsym to None."
        )
    return space


def _require_supported(source: Any, mean_field: Any) -> None:
    scf = optional_module("pyscf.scf", extra="pyscf")
    name = type(source).__name__
    if not isinstance(mean_field, scf.hf.SCF):
        raise AutompsError(
            f"expected a mean field, such as mol.RHF().run(), or a CASCI, but found {name}."
        )
    if hasattr(mean_field.mol, "lattice_vectors"):
        raise AutompsError(f"this {name} is periodic. Give its integrals to `molecule` instead.")
    if not isinstance(mean_field, scf.hf.RHF | scf.uhf.UHF):
        raise AutompsError(
            f"each orbital must have one spin, and those of a {name} do not. Use a restricted or "
            "an unrestricted mean field."
        )
    if any(getattr(each, "with_solvent", None) for each in (source, mean_field)):
        raise AutompsError(
            "a solvent responds to the state, so it is no part of one Hamiltonian. Use "
            "CASCISolver within PySCF's solvated CASCI, or leave the solvent out."
        )
    orbitals = source.mo_coeff
    if orbitals is None:
        raise AutompsError(f"this {name} has no orbitals yet. Run the mean field first.")
    if np.iscomplexobj(orbitals):
        raise AutompsError(
            "PySCF transforms integrals to real orbitals only, and these are complex. Give the "
            "integrals to `molecule` instead."
        )
    is_model = mean_field.mol.nao != np.shape(orbitals)[-2]
    if is_model and mean_field._eri is None and not getattr(mean_field, "with_df", None):
        raise AutompsError("this model has no two-electron integrals. Set the mean field's _eri.")
    overlap = np.swapaxes(orbitals, -1, -2) @ mean_field.get_ovlp() @ orbitals
    if (error := np.abs(overlap - np.eye(overlap.shape[-1])).max()) > _OVERLAP:
        raise AutompsError(
            f"the orbitals are not orthonormal: an overlap is off by {error:.2g}. If the molecule "
            "has changed, run the mean field again."
        )


def _casci(mean_field: Any, active: Iterable[int] | None, mcscf: Any) -> Any:
    """Outside `active`, the orbitals stay as the mean field has them: full or empty."""
    orbitals = np.asarray(mean_field.mo_coeff)
    count, is_unrestricted = orbitals.shape[-1], orbitals.ndim == 3
    chosen = list(range(count)) if active is None else _orbital_list(active, count)
    others = sorted(set(range(count)) - set(chosen))
    if others and mean_field.mo_occ is None:
        raise AutompsError("this mean field has no occupations yet. Run it first.")
    occupations = np.reshape(mean_field.mo_occ, (-1, count)) if others else np.zeros((2, count))
    cores = [_full_ones(row, others, 1 if is_unrestricted else 2) for row in occupations]
    up, down = getattr(mean_field, "nelec", mean_field.mol.nelec)
    electrons = up - len(cores[0]), down - len(cores[-1])
    if is_unrestricted:
        casci = mcscf.UCASCI(mean_field, len(chosen), electrons, ncore=tuple(map(len, cores)))
        pairs = zip(orbitals, cores, strict=True)
        casci.mo_coeff = [
            own[:, list(dict.fromkeys(core + chosen + others))] for own, core in pairs
        ]
        return casci
    casci = mcscf.CASCI(mean_field, len(chosen), electrons, ncore=len(cores[0]))
    if active is not None:
        casci.mo_coeff = orbitals[:, cores[0] + chosen]
    return casci


def _full_ones(occupations: Any, orbitals: list[int], full: int) -> list[int]:
    for orbital in orbitals:
        if min(abs(occupations[orbital]), abs(occupations[orbital] - full)) > 1e-8:
            raise AutompsError(
                f"orbital {orbital} has the occupation {occupations[orbital]:.10g}, so it must be "
                "active."
            )
    return [orbital for orbital in orbitals if occupations[orbital] > full / 2]


def _orbital_list(active: object, count: int) -> list[int]:
    listed = list(active) if isinstance(active, Iterable) else []
    if not listed or not all(is_integer(orbital) and 0 <= orbital < count for orbital in listed):
        raise AutompsError(
            f"active must list orbitals from 0 to {count - 1}, such as range({count}), "
            f"not {active!r}."
        )
    if len(set(listed)) < len(listed):
        raise AutompsError(f"active lists an orbital twice: {active!r}.")
    return listed
