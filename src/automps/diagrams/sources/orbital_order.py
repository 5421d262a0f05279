"""Orders in which to put a molecule's orbitals on the sites."""

from collections.abc import Sequence

import numpy as np

from automps.base.arrays import Array, Indices, linked_columns
from automps.diagrams.sources.integrals import Integrals

_HEAVIEST, _LEAST_GAP = 5000, 0.1  # excitations that count; hartree


def fiedler_order(integrals: Integrals) -> tuple[int, ...]:
    """The orbitals sorted by the Fiedler vector of their exchange integrals |(ij|ji)|.

    That puts strongly coupled orbitals close together. Hopping decides where exchange is silent,
    as in a lattice model, and orbitals that nothing couples form groups of their own.
    """
    i, j, k, m = integrals.quartets.T
    exchange = (i == m) & (j == k)
    links = 1e-4 * np.abs(integrals.one_body)
    links[i[exchange], j[exchange]] += np.abs(integrals.two_body[exchange])
    step = integrals.per_site
    links = links.reshape(-1, step, len(links) // step, step).sum(axis=(1, 3))
    return spectral_order(links)


def spectral_order(links: Array) -> tuple[int, ...]:
    """By the Fiedler vector of each connected part of a graph with these weights."""
    links = (links + links.T) * (1 - np.eye(len(links)))
    order: list[int] = []
    for group in linked_columns((links > 1e-12 * links.max()) | np.eye(len(links), dtype=bool)):
        inner = links[np.ix_(group, group)]
        vector = np.linalg.eigh(np.diag(inner.sum(axis=0)) - inner)[1][:, min(1, len(group) - 1)]
        vector = vector.round(9)  # so that equivalent orbitals tie, on every machine
        vector *= -np.sign(vector[np.flatnonzero(vector)[0]])
        order += group[np.argsort(vector, kind="stable")].tolist()
    return tuple(order)


def shortened_order(links: Array, start: Sequence[int]) -> tuple[int, ...]:
    """A local minimum of Σ links[i, j] distance(i, j), by moving one orbital at a time."""
    count, order = len(start), np.array(start)
    distances = abs(np.subtract.outer(range(count), range(count)))

    def length(order: Indices) -> float:
        return float((links[np.ix_(order, order)] * distances).sum())

    shortest, before = length(order), np.inf
    while shortest < before:
        before = shortest
        for orbital in start:
            rest = order[order != orbital]
            moved = min((np.insert(rest, k, orbital) for k in range(count)), key=length)
            if length(moved) < (1 - 1e-9) * shortest:
                order, shortest = moved, length(moved)
    return tuple(order.tolist())


def irrep_order(integrals: Integrals, irreps: Sequence[object], electrons: int) -> tuple[int, ...]:
    """The orbitals of each irrep together, which leaves fewer channels at each cut.

    The groups are moved, one at a time, so that double excitations cross the fewest cuts.
    """
    groups = [[k for k, own in enumerate(irreps) if own == one] for one in dict.fromkeys(irreps)]
    if len(groups) == 1 or integrals.basis != "restricted":
        return fiedler_order(integrals)
    quartets, weights = _double_excitations(integrals, electrons)

    def crossings(order: list[list[int]]) -> float:
        return float(weights @ np.ptp(np.argsort(np.concatenate(order))[quartets], axis=1))

    best, before = groups, None
    while best != before:
        before = best
        for group in groups:
            rest = [other for other in best if other != group]
            moved = min(([*rest[:k], group, *rest[k:]] for k in range(len(groups))), key=crossings)
            best = moved if crossings(moved) < (1 - 1e-9) * crossings(best) else best
    return tuple(orbital for group in best for orbital in group)


def _double_excitations(integrals: Integrals, electrons: int) -> tuple[Indices, Array]:
    """Their orbitals, and their weights to first order, from the orbitals filled by energy."""
    (i, j, k, m), values = integrals.quartets.T, integrals.two_body.real
    repulsion, filling = np.zeros(integrals.one_body.shape), np.zeros(len(integrals.one_body))
    for factor, chosen in (2, (i == j) & (k == m)), (-1, (i == m) & (j == k)):
        repulsion[i[chosen], k[chosen]] += factor * values[chosen]
    for step in range(1, 30):
        levels = integrals.one_body.diagonal().real + repulsion @ filling
        is_full = levels.argsort().argsort() < (electrons + 1) // 2
        filling += (is_full - filling) / min(step, 4)
    excites = ~is_full[i] & is_full[j] & ~is_full[k] & is_full[m]
    quartets = integrals.quartets[excites]
    weights = (values[excites] / np.maximum(levels[quartets] @ [1, -1, 1, -1], _LEAST_GAP)) ** 2
    heaviest = np.argsort(-weights)[:_HEAVIEST]
    return quartets[heaviest], weights[heaviest]
