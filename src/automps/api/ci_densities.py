"""The density matrices that PySCF asks of a CI solver, in its conventions."""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np

from automps.api.ci_state import as_vector, checked, electrons_of, is_vector, origin_of, shape_of
from automps.api.mps import MPS
from automps.api.particles import particle_densities
from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.base.extras import optional_module
from automps.base.limits import require_memory
from automps.blocks.threads import on_threads
from automps.interop.active_space import electrons_by_spin, rotated
from automps.interop.ci_vectors import MAX_DETERMINANTS, vector_shape
from automps.interop.pyscf_callers import nevpt2_integrals, wants_compressed_perturbers
from automps.measurements.particles.densities import contracted_density
from automps.measurements.particles.excitations import contracted_products, excitation_product
from automps.spaces.lattice import require_same

_NEVPT2_BYTES = 80  # for each element of a three-particle matrix: ten such arrays, with PySCF's own


# PySCF's state averaging overrides the public methods, so none of them may call another.
class Densities:
    """A state is one that the solver returned, or a CI vector. Indices are in the integrals' order.

    `norb` and `nelec` count the active orbitals and electrons, and `link_index` is not used.
    """

    threads: int | None
    spin: int | None

    def make_rdm1(self, state: Any, norb: int, nelec: Any, link_index: Any = None) -> Any:
        """⟨c†(q) c(p)⟩ as [p, q], summed over spin."""
        return self._summed("make_rdm1", [state], norb, nelec, 1)[0]

    def make_rdm1s(self, state: Any, norb: int, nelec: Any, link_index: Any = None) -> Any:
        """⟨c†(q) c(p)⟩ as [p, q], for up and for down."""
        return self._by_spin("make_rdm1s", [state], norb, nelec, 1)[0]

    def make_rdm12(
        self, state: Any, norb: int, nelec: Any, link_index: Any = None, reorder: bool = True
    ) -> Any:
        """`make_rdm1`, and ⟨c†(p) c†(r) c(s) c(q)⟩ as [p, q, r, s], summed over spin.

        With `reorder=False` it is ⟨c†(p) c(q) c†(r) c(s)⟩, here and in the methods like it.
        """
        return self._summed("make_rdm12", [state], norb, nelec, 2, reorder)

    def make_rdm2(
        self, state: Any, norb: int, nelec: Any, link_index: Any = None, reorder: bool = True
    ) -> Any:
        """The second matrix of `make_rdm12`."""
        return self._summed("make_rdm12", [state], norb, nelec, 2, reorder)[1]

    def make_rdm12s(self, state: Any, norb: int, nelec: Any, link_index: Any = None) -> Any:
        """`make_rdm1s`, and ⟨c†(p) c†(r) c(s) c(q)⟩ as [p, q, r, s] for ↑↑, ↑↓ and ↓↓."""
        return self._by_spin("make_rdm12s", [state], norb, nelec, 2)

    def make_rdm123(
        self, state: Any, norb: int, nelec: Any, link_index: Any = None, reorder: bool = True
    ) -> Any:
        """`make_rdm12`, and ⟨c†(p) c†(r) c†(t) c(u) c(s) c(q)⟩ as [p, q, r, s, t, u]."""
        return self._summed("make_rdm123", [state], norb, nelec, 3, reorder)

    def make_rdm123s(self, state: Any, norb: int, nelec: Any, link_index: Any = None) -> Any:
        """`make_rdm12s`, and the three-particle matrices for ↑↑↑, ↑↑↓, ↑↓↓ and ↓↓↓."""
        return self._by_spin("make_rdm123s", [state], norb, nelec, 3)

    def make_rdm1234(
        self, state: Any, norb: int, nelec: Any, link_index: Any = None, reorder: bool = True
    ) -> Any:
        """`make_rdm123`, and the four-particle matrix that CASPT2 needs. It has norb⁸ elements."""
        return self._summed("make_rdm1234", [state], norb, nelec, 4, reorder)

    def trans_rdm1(
        self, cibra: Any, ciket: Any, norb: int, nelec: Any, link_index: Any = None
    ) -> Any:
        """⟨bra|c†(q) c(p)|ket⟩ as [p, q], summed over spin."""
        return self._summed("trans_rdm1", [cibra, ciket], norb, nelec, 1)[0]

    def trans_rdm1s(
        self, cibra: Any, ciket: Any, norb: int, nelec: Any, link_index: Any = None
    ) -> Any:
        """⟨bra|c†(q) c(p)|ket⟩ as [p, q], for up and for down."""
        return self._by_spin("trans_rdm1s", [cibra, ciket], norb, nelec, 1)[0]

    def trans_rdm12(
        self,
        cibra: Any,
        ciket: Any,
        norb: int,
        nelec: Any,
        link_index: Any = None,
        reorder: bool = True,
    ) -> Any:
        """`trans_rdm1`, and ⟨bra|c†(p) c†(r) c(s) c(q)|ket⟩ as [p, q, r, s], summed over spin."""
        return self._summed("trans_rdm12", [cibra, ciket], norb, nelec, 2, reorder)

    def trans_rdm12s(
        self, cibra: Any, ciket: Any, norb: int, nelec: Any, link_index: Any = None
    ) -> Any:
        """`trans_rdm1s`, and the two-particle matrices for ↑↑, ↑↓, ↓↑ and ↓↓."""
        return self._by_spin("trans_rdm12s", [cibra, ciket], norb, nelec, 2)

    def nevpt_intermediate(self, tag: str, norb: int, nelec: Any, state: Any) -> Any:
        """The matrix `"A16"` or `"A22"` of NEVPT2. No four-particle density matrix is stored."""
        if tag not in ("A16", "A22"):
            raise AutompsError(f'NEVPT2 has the intermediates "A16" and "A22", not {tag!r}.')
        origin, integrals = origin_of(state), nevpt2_integrals()
        if origin and origin.solution.space.is_unrestricted:
            raise AutompsError("NEVPT2 needs the same orbitals for both spins.")
        if integrals is None and origin:
            integrals = origin.space.integrals
        if integrals is None:
            raise AutompsError("this state has no integrals. Pass one that `kernel` returned.")
        one_body, two_body = integrals
        known = origin.kept.pop("nevpt2", None) if origin else None
        if not (known and np.array_equal(known[0], two_body)):
            known = two_body, self._nevpt2_matrices(state, norb, nelec, two_body)
        if origin and tag == "A16":  # "A22" follows
            origin.kept["nevpt2"] = known
        nevpt2 = optional_module("pyscf.mrpt.nevpt2", extra="pyscf")
        make = nevpt2.make_a16 if tag == "A16" else nevpt2.make_a22
        return make(one_body, two_body.transpose(0, 2, 1, 3), known[1], state, norb, nelec)

    def _make_dm123(self, state: Any, norb: int, nelec: Any, link_index: Any = None) -> Any:
        """NEVPT2 calls it by this name."""
        if wants_compressed_perturbers():
            raise AutompsError("NEVPT2 is not compressed here. Leave out compress_approx().")
        require_memory(_NEVPT2_BYTES * norb**6, f"NEVPT2 on {norb} orbitals", "Make fewer active.")
        return self._summed("make_rdm123", [state], norb, nelec, 3, normal=False)

    def _nevpt2_matrices(
        self, state: Any, norb: int, nelec: Any, two_body: Array
    ) -> dict[str, Array]:
        if isinstance(state, np.ndarray):  # PySCF finds the rest from the vector
            return dict(zip("123", self._make_dm123(state, norb, nelec), strict=True))
        (held,), rotation = _as_solved([checked(state, norb)])
        if held._held.dtype.kind == "c":
            raise AutompsError("NEVPT2 needs a real state, and this one is complex.")
        densities = self._normal([state], 3, by_spin=False)
        own = two_body if rotation is None else rotated(two_body, rotation.T)
        contracted = on_threads(self.threads, partial(contracted_density, held._held_unit, own))
        contracted = contracted if rotation is None else rotated(contracted, rotation)
        first, second = contracted_products(densities, contracted, two_body)
        two, three = excitation_product(densities[:2]), excitation_product(densities)
        return {"2": two, "3": three, "f3ca": first, "f3ac": second}

    def _summed(
        self, name: str, states: list[Any], norb: int, nelec: Any, count: int, normal: bool = True
    ) -> tuple[Array, ...]:
        if _are_vectors(states, norb):
            found = self._of_vectors(name, states, norb, nelec, *[None, normal] * (count > 1))
            return tuple(found) if count > 1 else (found,)
        found = self._normal(states, count, by_spin=False)
        higher = (
            found[1:] if normal else (excitation_product(found[: k + 1]) for k in range(1, count))
        )
        return found[0].T.copy(), *higher

    def _by_spin(
        self, name: str, states: list[Any], norb: int, nelec: Any, count: int
    ) -> tuple[tuple[Array, ...], ...]:
        if _are_vectors(states, norb):
            found = self._of_vectors(name, states, norb, nelec)
            return tuple(found) if count > 1 else (found,)
        one, *higher = self._normal(states, count, by_spin=True)
        blocks = (
            tuple(
                matrix[spins]
                for spins in np.ndindex((2,) * particles)
                if len(states) == 2 or list(spins) == sorted(spins)
            )
            for particles, matrix in enumerate(higher, 2)
        )
        return (one[0].T.copy(), one[1].T.copy()), *blocks

    def _normal(self, states: list[MPS], count: int, *, by_spin: bool) -> list[Array]:
        held, rotation = _as_solved(states)
        origin = origin_of(states[0]) if count == 2 and len(states) == 1 else None
        if origin and by_spin == origin.solution.space.is_unrestricted:
            found = [matrix.copy() for matrix in origin.solution.densities(origin.root)]
        else:
            options: dict[str, Any] = {"by_spin": by_spin, "threads": self.threads}
            found = particle_densities(held[0], held[-1], count, **options)
        if rotation is None:
            return found
        return [rotated(matrix, rotation, 2 * k) for k, matrix in enumerate(found, 1)]

    def _of_vectors(self, name: str, states: list[Any], norb: int, nelec: Any, *more: Any) -> Any:
        method, electrons = getattr(full_ci(), name), self._electrons(nelec)
        vectors, size = list(map(as_vector, states)), math.prod(vector_shape(norb, *electrons))
        for vector in vectors:
            if vector.size != size:
                raise AutompsError(
                    f"{electrons} electrons in {norb} orbitals have {size:,} determinants, but "
                    f"this CI vector has {vector.size:,}."
                )
        return method(*vectors, norb, electrons, *more)

    def _electrons(self, nelec: Any) -> tuple[int, int]:
        return electrons_by_spin(nelec, self.spin)


def full_ci() -> Any:
    return optional_module("pyscf.fci.direct_spin1", extra="pyscf")


def _are_vectors(states: list[Any], orbitals: int) -> bool:
    """Whether any is a CI vector, or two states are on different chains and must become such."""
    tensors = [checked(one, orbitals) for one in states if not is_vector(one)]
    if len(tensors) < len(states):
        return True
    held, _ = _as_solved(tensors)
    bra, ket = held[0], held[-1]
    if bra.chain == ket.chain:
        return False
    if math.prod(shape_of(ket)) > MAX_DETERMINANTS:
        require_same(bra.chain, ket.chain)
    if electrons_of(bra) != electrons_of(ket):
        raise AutompsError("the two states must have the same numbers of up and down electrons.")
    return True


def _as_solved(states: list[MPS]) -> tuple[list[MPS], Array | None]:
    """The states in the orbitals of their solve, and the rotation to those that are meant."""
    origins = list(map(origin_of, states))
    first, last = (one.rotation if one else None for one in (origins[0], origins[-1]))
    if first is last or np.array_equal(first, last):  # type: ignore[arg-type]
        return [o.state if o else state for o, state in zip(origins, states, strict=True)], first
    if origins[0] and origins[-1] and origins[0].solution is origins[-1].solution:
        raise AutompsError(
            "these two roots are in different orbitals, since NEVPT2 turns the one that it "
            "corrects to its natural orbitals. Find transition matrices before NEVPT2."
        )
    return states, None
