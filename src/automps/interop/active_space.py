"""The problem that PySCF hands to a CI solver: integrals, electrons and an irrep."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from automps.base.arrays import Array, Indices, finite_numbers, is_integer
from automps.base.errors import AutompsError, suggestion
from automps.base.extras import optional_module
from automps.diagrams.reduction._sweep import ROUNDING

# Beside the largest integral: what a nearly dependent basis does to their hermiticity, and what
# PySCF's tolerance for a symmetric geometry does to those that the point group forbids.
_ASYMMETRY, _FORBIDDEN = 1e-7, 1e-4


@dataclass(frozen=True, eq=False)
class ActiveSpace:
    """`two_body` is (ij|kl). `labels` and `irrep` are PySCF's IDs in D2h or a subgroup."""

    one_body: Array
    two_body: Array
    constant: float
    up: int
    down: int
    labels: Indices | None = None
    irrep: int | None = None


def active_space(
    one_body: Any, two_body: Any, constant: float, count: int, electrons: Any, spin: int | None
) -> ActiveSpace:
    """`electrons` is a total or (up, down). A solver's `spin`, which is 2 Sz, overrides that."""
    hopping = finite_numbers(one_body, "the one-electron integrals")
    if hopping.ndim == 3:
        raise AutompsError(
            "both spins must have the same orbitals and integrals. Use CASCI or CASSCF, not "
            "UCASCI or UCASSCF."
        )
    if hopping.shape != (count, count):
        raise AutompsError(
            f"there are {count} orbitals, but the one-electron integrals have the shape "
            f"{hopping.shape}."
        )
    repulsion = finite_numbers(two_body, "the two-electron integrals")
    if repulsion.size != count**4:
        repulsion = optional_module("pyscf.ao2mo", extra="pyscf").restore(1, repulsion, count)
    return ActiveSpace(
        _without_rounding(hopping, (1, 0)),
        _without_rounding(repulsion.reshape((count,) * 4), (1, 0, 3, 2)),
        constant,
        *_by_spin(electrons, spin),
    )


def _without_rounding(integrals: Array, adjoint: tuple[int, ...]) -> Array:
    """What the change of basis leaves in place of a zero would widen the MPO."""
    size, mirrored = np.abs(integrals).max(), integrals.transpose(adjoint).conj()
    if np.abs(integrals - mirrored).max() <= _ASYMMETRY * size:
        integrals = (integrals + mirrored) / 2
    return np.where(np.abs(integrals) > ROUNDING * size, integrals, 0)


def _by_spin(electrons: Any, spin: int | None) -> tuple[int, int]:
    total = int(np.sum(electrons))
    if spin is None:
        spin = int(electrons[0] - electrons[1]) if np.ndim(electrons) else total % 2
    if not is_integer(spin) or (total - spin) % 2 or abs(spin) > total:
        raise AutompsError(f"{total} electrons cannot have spin = {spin!r}, which is 2 Sz.")
    return (total + spin) // 2, (total - spin) // 2


def with_symmetry(space: ActiveSpace, orbsym: Any, wfnsym: Any, group: str | None) -> ActiveSpace:
    """In the irrep `wfnsym` or else, as in PySCF, in that of the orbitals filled in order."""
    if orbsym is None:
        if wfnsym is not None:
            raise AutompsError(
                f"the irrep {wfnsym} was asked for, but the orbitals have no symmetry labels. "
                "Build the molecule with symmetry."
            )
        return space
    labels = np.array(orbsym, np.int64)
    if labels.shape != (len(space.one_body),):
        raise AutompsError(
            f"orbsym has {labels.size} labels for {len(space.one_body)} orbitals. Set it to None, "
            "and PySCF fills it in again."
        )
    irrep = _usual_irrep(space, labels) if wfnsym is None else _id(wfnsym, group)
    is_linear = group in ("Dooh", "Coov") or hasattr(orbsym, "degen_mapping")
    only_sigma = set(labels.tolist()) <= {0, 5}
    if max(irrep, labels.max()) > 7 or (is_linear and not only_sigma):
        raise AutompsError(
            "only D2h and its subgroups can be conserved, and they do not tell Σ from Δ, or S from "
            'D. Build the molecule with symmetry="D2h", or "C2v" if it has no inversion center.'
        )
    products = labels[:, None] ^ labels
    return replace(
        space,
        one_body=_allowed(space.one_body, products == 0),
        two_body=_allowed(space.two_body, products[:, :, None, None] == products),
        labels=labels,
        irrep=irrep,
    )


def is_usual_irrep(space: ActiveSpace, orbsym: Any, wfnsym: Any, group: str | None) -> bool:
    """Whether `wfnsym` is, in D2h or a subgroup, that of the orbitals filled in order."""
    if orbsym is None:
        return False
    return _usual_irrep(space, np.array(orbsym, np.int64) % 10) == _id(wfnsym, group) % 10


def _usual_irrep(space: ActiveSpace, labels: Indices) -> int:
    open_shells = labels[min(space.up, space.down) : max(space.up, space.down)]
    return int(np.bitwise_xor.reduce(open_shells))


def _id(irrep: object, group: str | None) -> int:
    if is_integer(irrep):
        return int(irrep)
    if not isinstance(irrep, str):
        raise AutompsError(f"an irrep is a name or PySCF's ID for it, not {irrep!r}.")
    if group is None:
        raise AutompsError(
            f'the name "{irrep}" depends on the point group. Give the solver the molecule, as in '
            "CASCISolver(mol)."
        )
    symm = optional_module("pyscf.symm", extra="pyscf")
    try:
        return int(symm.irrep_name2id(group, irrep))
    except (KeyError, ValueError, RuntimeError):
        names = symm.param.IRREP_ID_TABLE.get(group)
        hint = f" {suggestion(irrep, names)}" if names else ""
        raise AutompsError(f'the group {group} has no irrep "{irrep}".{hint}') from None


def _allowed(integrals: Array, allowed: Array) -> Array:
    worst = np.abs(integrals[~allowed]).max(initial=0)
    if worst > _FORBIDDEN * np.abs(integrals).max():
        raise AutompsError(
            f"the orbitals' symmetry labels forbid an integral of size {worst:.3g}. If the "
            "orbitals have changed, set the solver's orbsym to None, and PySCF fills it in again."
        )
    return np.where(allowed, integrals, 0)
