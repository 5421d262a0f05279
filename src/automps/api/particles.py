"""What chemists ask of a state: its density matrices, occupations and determinants."""

from __future__ import annotations

from functools import partial
from typing import Any, cast

import numpy as np

import automps as am
from automps.api import arguments
from automps.api.collective import together
from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.blocks.threads import on_threads
from automps.measurements.determinants import leading_determinants
from automps.measurements.particles.densities import densities_up_to
from automps.spaces.lattice import require_same


class Electronic:
    """The part of `MPS` that holds them. Indices count orbitals, in the order of the integrals."""

    def two_particle_density(self, *, spin: bool = False, comm: Any = None) -> Array:
        """The two-particle density matrix ⟨c†(p, σ) c†(r, τ) c(s, τ) c(q, σ)⟩ of electrons.

        The repulsion's energy is half its sum with (pq|rs). N and Sz, or S, must be conserved.

        Parameters
        ----------
        spin
            Keep the spins apart.
        comm
            An mpi4py communicator, whose ranks share the work. Each makes this call.

        Returns
        -------
        ndarray
            [p, q, r, s] summed over spin or, with `spin`, [σ, τ, p, q, r, s] with up first.

        Examples
        --------
        >>> pair = am.MPS.product(am.Chain("electron", 2, conserve=["N", "Sz"]), ["both", "empty"])
        >>> float(pair.two_particle_density()[0, 0, 0, 0].round(6))
        2.0
        """
        if comm is not None:
            return together(self.two_particle_density, {"spin": spin, "comm": comm})
        state = cast(am.MPS, self)
        return particle_densities(state, state, 2, by_spin=spin)[-1]

    def three_particle_density(self, *, comm: Any = None) -> Array:
        """⟨c†(p) c†(r) c†(t) c(u) c(s) c(q)⟩ as [p, q, r, s, t, u], summed over each pair's spin.

        Parameters
        ----------
        comm
            As for `two_particle_density`.

        Examples
        --------
        >>> full = am.MPS.product(am.Chain("electron", 2, conserve=["N", "Sz"]), ["both"])
        >>> float(np.einsum("ppqqrr", full.three_particle_density()).round(6))  # 4 × 3 × 2
        24.0
        """
        if comm is not None:
            return together(self.three_particle_density, {"comm": comm})
        state = cast(am.MPS, self)
        return particle_densities(state, state, 3)[-1]

    def natural_occupations(self) -> Array:
        """The eigenvalues of the one-particle density matrix, descending.

        Examples
        --------
        >>> am.MPS.product(am.Chain("electron", 2), ["up", "both"]).natural_occupations().round(6)
        array([2., 1.])
        """
        return np.linalg.eigvalsh(cast(am.MPS, self).one_particle_density())[::-1].clip(0)

    def determinants(self, count: int = 10) -> dict[str, complex]:
        """The determinants with the largest amplitudes in the normalized state, exactly.

        Parameters
        ----------
        count
            How many, at most.

        Returns
        -------
        dict
            The amplitudes, largest first. A key has `2`, `u`, `d` or `0` for each orbital, or `1`
            or `0` for fermion sites. Signs are PySCF's: all up creators come before the down ones.

        Examples
        --------
        >>> am.MPS.product(am.Chain("electron", 3), ["both", "up", "empty"]).determinants()
        {'2u0': -1.0}
        """
        count = arguments.whole_number(count, "the number of determinants", 1)
        return leading_determinants(cast(am.MPS, self)._unit, count)


def particle_densities(
    bra: am.MPS, ket: am.MPS, particles: int, *, by_spin: bool = False, threads: int | None = None
) -> list[Array]:
    """Of one particle and up to so many, in reduced form wherever that will do."""
    chain = ket.chain
    require_same(bra.chain, chain)
    is_molecular = {site.name for site in chain.sites} == {"electron"}
    if not is_molecular or not chain.conserved.keys() >= {"N", "Sz"}:
        raise AutompsError(
            "this density matrix needs `electron` sites that conserve N and either Sz or S, but "
            f"the state is on {chain!r}."
        )
    if isinstance(bra, am.Multiplet) and isinstance(ket, am.Multiplet) and bra._sz == ket._sz:
        is_scalar = not by_spin or bra._spin == ket._spin == 0
    else:
        is_scalar = False
    first, second = (state._held_unit if is_scalar else state._unit for state in (bra, ket))
    return on_threads(threads, partial(densities_up_to, first, second, particles, by_spin=by_spin))
