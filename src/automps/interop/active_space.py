"""The problem that PySCF hands to a CI solver: integrals, electrons and an irrep."""

import math
from dataclasses import dataclass, replace
from functools import reduce
from operator import xor
from typing import Any

import numpy as np

from automps.base.arrays import Array, Indices, finite_numbers, is_integer
from automps.base.errors import AutompsError, suggestion
from automps.base.extras import optional_module
from automps.diagrams.reduction._sweep import ROUNDING
from automps.interop.linear_groups import momentum, paired_blocks

# Beside the largest integral: what a nearly dependent basis does to their hermiticity, and what
# PySCF's tolerance for a symmetric geometry does to those that the point group forbids.
_ASYMMETRY, _FORBIDDEN = 1e-7, 1e-4


@dataclass(frozen=True, eq=False)
class ActiveSpace:
    """`two_body` is (ij|kl). `labels` and `irrep` are PySCF's IDs, and `momentum` is the Λ wanted.

    If it is unrestricted, `one_body` and `labels` are stacked for up and down, and `two_body` for
    ↑↑, ↑↓ and ↓↓.
    """

    one_body: Array
    two_body: Array
    constant: float
    up: int
    down: int
    labels: Indices | None = None
    irrep: int | None = None
    momentum: int | None = None

    @property
    def count(self) -> int:
        return int(self.one_body.shape[-1])

    @property
    def is_unrestricted(self) -> bool:
        return self.one_body.ndim == 3

    @property
    def integrals(self) -> tuple[Array, Array]:
        return self.one_body, self.two_body

    def distance(self, other: "ActiveSpace") -> float:
        """The largest change of an integral. It is infinite if the states would not fit."""
        ours, theirs = (
            (s.one_body.shape, s.up, s.down, np.array(s.labels).tolist(), s.irrep, s.momentum)
            for s in (self, other)
        )
        if ours != theirs:
            return math.inf
        pairs = zip(self.integrals, other.integrals, strict=True)
        return max(float(abs(a - b).max()) for a, b in pairs)

    def energy(self, one: Array, two: Array) -> float:
        """Of ⟨c†(p) c(q)⟩ and the two-particle density matrix, by spin if it is unrestricted."""
        if self.is_unrestricted:
            two = np.array([two[0, 0], 2 * two[0, 1], two[1, 1]])
        total = (self.one_body * one).sum() + (self.two_body * two).sum() / 2
        return float(self.constant + total.real)

    def screened(self, weight: float) -> "ActiveSpace":
        """Without the smallest (ij|kl), whose squares add up to that, if they are most of them."""
        sizes = np.sort(abs(self.two_body[self.two_body != 0]))
        dropped = np.searchsorted(np.cumsum(sizes**2), weight)
        if not len(sizes) // 2 < dropped < len(sizes):
            return self
        # A power of two, so that rounding seldom parts an integral from its equals.
        kept = abs(self.two_body) >= 2 ** np.floor(np.log2(sizes[dropped]))
        return replace(self, two_body=self.two_body * kept)

    def rotated(self, rotation: Array) -> "ActiveSpace":
        """In the orbitals that are its columns. It keeps the symmetry unless they mix irreps."""
        one_body, two_body = (rotated(integrals, rotation) for integrals in self.integrals)
        plain = active_space(one_body, two_body, self.constant, self.count, (self.up, self.down))
        if self.labels is None:
            return plain
        labels = self.labels[abs(rotation).argmax(axis=0)]
        if abs(rotation[self.labels[:, None] != labels]).max(initial=0) > _ASYMMETRY:
            return plain
        return replace(_labelled(plain, labels), irrep=self.irrep, momentum=self.momentum)


def rotated(array: Array, rotation: Array, indices: int | None = None) -> Array:
    """With its last `indices`, or all, in the real orbitals that are the rotation's columns."""
    first = 0 if indices is None else array.ndim - indices
    for _ in range(first, array.ndim):
        array = np.tensordot(array, rotation, (first, 0))
    return array


def active_space(
    one_body: Any,
    two_body: Any,
    constant: float,
    count: int,
    electrons: Any,
    spin: int | None = None,
) -> ActiveSpace:
    """`electrons` is a total or (up, down). A solver's `spin`, which is 2 Sz, overrides that."""
    hopping = finite_numbers(one_body, "the one-electron integrals")
    if hopping.shape not in ((count, count), (2, count, count)):
        raise AutompsError(
            f"there are {count} orbitals, but the one-electron integrals have the shape "
            f"{hopping.shape}."
        )
    if hopping.ndim == 2:
        cleaned = _without_rounding(hopping, (1, 0)), _repulsion(two_body, count)
    elif len(two_body) == 3:
        hopping = _without_rounding(hopping, (0, 2, 1))
        cleaned = hopping, np.array([_repulsion(block, count) for block in two_body])
    else:
        raise AutompsError("unrestricted two-electron integrals are three: ↑↑, ↑↓ and ↓↓.")
    core = finite_numbers(constant, "the core's energy")
    if core.size != 1 or core.imag.any():
        raise AutompsError(f"the core's energy must be one real number, not {constant!r}.")
    return ActiveSpace(*cleaned, core.real.item(), *electrons_by_spin(electrons, spin))


def _repulsion(two_body: Any, count: int) -> Array:
    repulsion = finite_numbers(two_body, "the two-electron integrals")
    pairs = count * (count + 1) // 2
    if repulsion.size not in (count**4, pairs**2, pairs * (pairs + 1) // 2):
        raise AutompsError(
            f"there are {count} orbitals, but the two-electron integrals have the shape "
            f"{repulsion.shape}."
        )
    if repulsion.size != count**4:
        repulsion = optional_module("pyscf.ao2mo", extra="pyscf").restore(1, repulsion, count)
    return _without_rounding(repulsion.reshape((count,) * 4), (1, 0, 3, 2))


def _without_rounding(integrals: Array, adjoint: tuple[int, ...]) -> Array:
    """What the change of basis leaves in place of a zero would widen the MPO."""
    size, mirrored = np.abs(integrals).max(), integrals.transpose(adjoint).conj()
    if np.abs(integrals - mirrored).max() <= _ASYMMETRY * size:
        integrals = (integrals + mirrored) / 2
    return np.where(np.abs(integrals) > ROUNDING * size, integrals, 0)


def electrons_by_spin(electrons: Any, spin: int | None) -> tuple[int, int]:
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
    if not all(is_integer(label) and label >= 0 for label in np.array(orbsym, object).flat):
        raise AutompsError(f"orbsym must list PySCF's IDs of irreps, not {orbsym!r}.")
    labels = np.array(orbsym, np.int64)
    if labels.shape != space.one_body.shape[:-1]:
        each = " of each spin" * space.is_unrestricted
        raise AutompsError(
            f"orbsym has {labels.size} labels for {space.count} orbitals{each}. Set it to None, "
            "and PySCF fills it in again."
        )
    is_linear = group in ("Dooh", "Coov") or hasattr(orbsym, "degen_mapping")
    irrep = _usual_irrep(space, labels) if wfnsym is None else _id(wfnsym, group)
    if is_linear and wfnsym is None:
        irrep += abs(sum(map(momentum, _open_shells(space, labels)))) // 2 * 10
    has_pairs = is_linear and bool(paired_blocks(labels.ravel()))
    if is_linear and momentum(irrep) and not has_pairs:
        raise AutompsError(f"the active orbitals are all σ, so no state has the irrep {wfnsym}.")
    wanted = abs(momentum(irrep)) if has_pairs else None
    return replace(_labelled(space, labels), irrep=irrep % 10, momentum=wanted)


def _labelled(space: ActiveSpace, labels: Indices) -> ActiveSpace:
    """The last digit of a label is its irrep in D2h or a subgroup."""
    products = labels[..., None] % 10 ^ labels[..., None, :] % 10
    first, second = (
        (products[[0, 0, 1]], products[[0, 1, 1]]) if labels.ndim == 2 else [products] * 2
    )
    return replace(
        space,
        one_body=_allowed(space.one_body, products == 0),
        two_body=_allowed(space.two_body, first[..., None, None] == second[..., None, None, :, :]),
        labels=labels,
    )


def is_usual_irrep(space: ActiveSpace, orbsym: Any, wfnsym: Any, group: str | None) -> bool:
    """Whether `wfnsym` is, in D2h or a subgroup, that of the orbitals filled in order."""
    if orbsym is None:
        return False
    return _usual_irrep(space, np.array(orbsym, np.int64)) == _id(wfnsym, group) % 10


def _usual_irrep(space: ActiveSpace, labels: Indices) -> int:
    return reduce(xor, (label % 10 for label in _open_shells(space, labels)), 0)


def _open_shells(space: ActiveSpace, labels: Indices) -> list[int]:
    if space.is_unrestricted:
        return [*labels[0, : space.up].tolist(), *labels[1, : space.down].tolist()]
    return list(labels[min(space.up, space.down) : max(space.up, space.down)].tolist())


def _id(irrep: object, group: str | None) -> int:
    if is_integer(irrep) and irrep >= 0:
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
