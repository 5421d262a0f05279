"""What else PySCF asks of a CI solver about a state: its spin, its determinants, and H times it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from automps.api.ci_densities import Densities, full_ci
from automps.api.ci_state import as_vector, checked, ci_state, origin_of
from automps.api.multiplet import Multiplet
from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.base.extras import optional_module
from automps.interop.active_space import active_space
from automps.interop.ci_vectors import require_expandable, vector_shape
from automps.measurements.determinants import determinants, heaviest_determinants


class StateMethods(Densities):
    """Those that return a CI vector are for `newton()` and for gradients of state averages."""

    def spin_square(self, state: Any, norb: int, nelec: Any) -> tuple[float, float]:
        """⟨S²⟩, and the multiplicity 2S + 1."""
        if isinstance(state, np.ndarray):
            value = float(np.vdot(state, self._squared_spin(state, norb, nelec)).real)
        elif isinstance(checked(state, norb), Multiplet):
            spin = (origin.state if (origin := origin_of(state)) else state).sector["S"]
            value = spin * (spin + 1.0)
        else:
            one, two = self._normal([state], 2, by_spin=False)
            electrons = one.trace().real
            value = float(electrons * (1 - electrons / 4) - np.einsum("pqqp", two).real / 2)
        return max(value, 0.0), math.sqrt(4 * max(value, 0) + 1)

    def large_ci(
        self, fcivec: Any, norb: int, nelec: Any, tol: float = 0.1, return_strs: bool = True
    ) -> Any:
        """(amplitude, up string, down string) for each determinant above `tol`, or the largest.

        Without `return_strs`, a string is the list of its filled orbitals.
        """
        if isinstance(fcivec, np.ndarray):
            addons = optional_module("pyscf.fci.addons", extra="pyscf")
            return addons.large_ci(fcivec, norb, self._electrons(nelec), tol, return_strs)
        state = checked(fcivec, norb)._unit
        occupations, values = determinants(state, tol)
        if not len(values):
            occupations, values = heaviest_determinants(state, 1)
        found = []
        for row, value in zip(occupations, values, strict=True):
            filled = np.flatnonzero(row & 1), np.flatnonzero(row & 2)
            up, down = (sum(1 << orbital for orbital in each.tolist()) for each in filled)
            found.append(((up, down), (value, *((bin(up), bin(down)) if return_strs else filled))))
        return [entry for _, entry in sorted(found, key=lambda pair: pair[0])]

    def energy(
        self, h1e: Any, eri: Any, fcivec: Any, norb: int, nelec: Any, link_index: Any = None
    ) -> float:
        """⟨H⟩ for these integrals, without the core's energy."""
        space = active_space(h1e, eri, 0, norb, nelec, self.spin)
        if not space.is_unrestricted:
            one, two = self._summed("make_rdm12", [fcivec], norb, nelec, 2)
            return space.energy(one.T, two)
        ones, (up, mixed, down) = self._by_spin("make_rdm12s", [fcivec], norb, nelec, 2)
        return space.energy(np.swapaxes(ones, 1, 2), np.array([[up, mixed], [mixed, down]]))

    # Beside a `transform_ci_for_orbital_rotation`, PySCF would ignore this one and solve again.
    def states_transform_ci_for_orbital_rotation(
        self, fcivec: Any, norb: int, nelec: Any, u: Array
    ) -> Any:
        """A state, or a list of them, in the orbitals that are the columns of `u`.

        None tells PySCF to solve again, which it must for a state that this solver did not return.
        """
        if isinstance(fcivec, list | tuple):
            turn = StateMethods.states_transform_ci_for_orbital_rotation
            states = [turn(self, state, norb, nelec, u) for state in fcivec]
            return None if any(state is None for state in states) else states
        if isinstance(fcivec, np.ndarray):
            addons = optional_module("pyscf.fci.addons", extra="pyscf")
            up, down = self._electrons(nelec)
            is_ours = fcivec.size == math.prod(vector_shape(norb, up, down))
            return addons.transform_ci(fcivec, (up, down), u) if is_ours else None
        if (origin := origin_of(fcivec)) is None:
            return None
        if origin.solution.space.is_unrestricted or np.shape(u) != (norb, norb):
            raise AutompsError("only orbitals that are the same for both spins can be rotated.")
        return ci_state(origin.turned(np.array(u)))

    def absorb_h1e(self, h1e: Any, eri: Any, norb: int, nelec: Any, fac: float = 1) -> Any:
        """The integrals in the form that `contract_2e` takes."""
        return full_ci().absorb_h1e(h1e, eri, norb, self._electrons(nelec), fac)

    def make_hdiag(self, h1e: Any, eri: Any, norb: int, nelec: Any) -> Any:
        """The energy of each determinant."""
        electrons = self._electrons(nelec)
        require_expandable(vector_shape(norb, *electrons), "the diagonal of H")
        return full_ci().make_hdiag(h1e, eri, norb, electrons)

    def contract_1e(
        self, f1e: Any, fcivec: Any, norb: int, nelec: Any, link_index: Any = None
    ) -> Any:
        """A one-electron operator times a state, as a CI vector."""
        return full_ci().contract_1e(f1e, as_vector(fcivec), norb, self._electrons(nelec))

    def contract_2e(
        self, eri: Any, fcivec: Any, norb: int, nelec: Any, link_index: Any = None
    ) -> Any:
        """What `absorb_h1e` gave times a state, as a CI vector."""
        return full_ci().contract_2e(eri, as_vector(fcivec), norb, self._electrons(nelec))

    def contract_ss(self, fcivec: Any, norb: int, nelec: Any) -> Any:
        """S² times a state, as a CI vector."""
        return self._squared_spin(as_vector(fcivec), norb, nelec)

    def _squared_spin(self, vector: Array, norb: int, nelec: Any) -> Any:
        spin_op = optional_module("pyscf.fci.spin_op", extra="pyscf")
        return spin_op.contract_ss(vector, norb, self._electrons(nelec))
