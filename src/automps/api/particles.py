"""Density matrices of electrons between public states, in reduced form wherever that will do."""

from __future__ import annotations

from functools import partial

import automps as am
from automps.base.arrays import Array
from automps.base.errors import AutompsError
from automps.blocks.threads import on_threads
from automps.measurements.particles.densities import densities_up_to
from automps.spaces.lattice import require_same


def particle_densities(
    bra: am.MPS, ket: am.MPS, particles: int, *, by_spin: bool = False, threads: int | None = None
) -> list[Array]:
    """Of one particle and up to so many, between the normalized states."""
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
