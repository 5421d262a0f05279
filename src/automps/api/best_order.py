"""The order of a molecule's orbitals that gives the lowest energy at a small bond.

Mutual information says which orbitals belong together (Rissler, Noack and White, Chem. Phys. 323,
519, 2006), and a cheap solve knows it well enough.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

import automps as am
from automps.algorithms.sweep.result import Result
from automps.diagrams.sources.orbital_order import shortened_order, spectral_order

Order = tuple[int, ...]
_BOND, _MULTIPLETS, _TOLERANCE = 64, 40, 1e-6


def best_order(hamiltonian_in: Callable[[Order], am.MPO], orders: Iterable[Order]) -> Order:
    """Of these, and of those refined from the best one's state. The first wins a tie."""
    results: dict[Order, Result] = {}

    def lowest_with(candidates: Iterable[Order]) -> Order:
        for order in candidates:
            if order not in results and order[::-1] not in results:
                hamiltonian = hamiltonian_in(order)
                bond = _MULTIPLETS if hamiltonian.chain.has_total_spin else _BOND
                results[order] = am.dmrg(hamiltonian, bond=bond, tolerance=_TOLERANCE, search="off")
        return min(results, key=lambda order: round(results[order].energy, 7))

    best = lowest_with(orders)
    links = results[best].state.mutual_information()
    return lowest_with(shortened_order(links, start) for start in (best, spectral_order(links)))
