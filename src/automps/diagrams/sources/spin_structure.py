"""Telling from integrals alone that their orbitals are spin orbitals."""

import numpy as np

from automps.base.arrays import linked_columns
from automps.diagrams.sources.integrals import Integrals

_ROUNDING = 1e-7


def seem_spin_orbitals(integrals: Integrals) -> bool:
    count = len(integrals.one_body)
    if (integrals.electrons or 0) > count or not len(integrals.two_body):
        return False
    return (count % 2 == 0 and _has_paired_levels(integrals)) or _has_two_spins(integrals)


def _has_paired_levels(integrals: Integrals) -> bool:
    """Whether the Coulomb potential of a random density has each of its levels twice.

    It acts alike on both spins, however the orbitals mix them, and has no spatial symmetry.
    """
    count, (i, j, k, m) = len(integrals.one_body), integrals.quartets.T
    density = np.random.default_rng(0).normal(size=(count, count, 2)) @ [1, 1j]
    potential = np.zeros((count, count), complex)
    np.add.at(
        potential, (i, j), integrals.two_body / np.abs(integrals.two_body).max() * density[k, m]
    )
    levels = np.linalg.eigvalsh(potential + potential.conj().T)
    return bool((levels[1::2] - levels[::2]).max() < 10 * _ROUNDING * np.ptp(levels))


def _has_two_spins(integrals: Integrals) -> bool:
    """Whether no electron moves between two sets of orbitals that fill the same space.

    Two distant molecules are such sets too, but they repel each other less than themselves.
    """
    (i, j, k, m), sizes = integrals.quartets.T, np.abs(integrals.two_body)
    moves = np.abs(integrals.one_body) > _ROUNDING * sizes.max()
    large = sizes > _ROUNDING * sizes.max()
    moves[i[large], j[large]] = moves[k[large], m[large]] = True
    sets = linked_columns(moves | np.eye(len(moves), dtype=bool))
    if len(sets) != 2 or len(sets[0]) != len(sets[1]) or len(moves) < 4:
        return False
    between = np.isin(i, sets[0]) != np.isin(k, sets[0])
    return bool(sizes[between].max(initial=0) > 0.9 * sizes.max())
