"""Which of the sites' charges, and the total spin, an operator conserves.

H conserves one if U† H U = H, where U is the same generic rotation of every site. The two sides
are compared in a random product state, which takes one pass over the elements in any gauge. A
product of many factors can be lost in that sum, so an operator with one is then reduced exactly.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from automps.base.arrays import Array, Indices, offsets
from automps.diagrams.edge_list import side_by_side
from automps.diagrams.editing.as_diagram import operator_diagram
from automps.diagrams.reduction._sweep import most_marks
from automps.diagrams.reduction.conversion import element_edges, element_graph
from automps.diagrams.reduction.graph import independent_from_right
from automps.diagrams.reduction.heavy_terms import log2_of_large_element
from automps.diagrams.reduction.least import reduce_operator
from automps.diagrams.transitions import Transitions, widths_of
from automps.mps.mpo import MPO
from automps.mps.spin_operator import reduced_operator
from automps.spaces.lattice import Chain
from automps.spaces.multiplets import raising
from automps.spaces.offered import implies, offered, sample
from automps.spaces.site import Site

_Rotation = dict[Site, Array]

_FEW_FACTORS = 6
_ROUNDING, _PLAINLY_BROKEN = 1e-12, 1e-6  # relative changes


def conserved_names(operator: MPO) -> list[str]:
    """In the sites' order, with S last."""
    operator, chain = operator.opened(), operator.chain
    candidates, found = offered(chain), {}
    if not all(len(site.value) for site in operator.sites):
        return list(candidates)
    is_neutral = not operator.sites[-1].target_charges.any()
    if declared := is_neutral and sample(chain, chain._conserved_names):
        for name, one in candidates.items():
            if implies(declared, one):
                found[name] = not one.has_total_spin or reduced_operator(operator) is not None
    others = [name for name in candidates if name not in found]
    changes = _changes(operator, [_rotation(candidates[name]) for name in others]) if others else []
    is_short = cache(lambda: _most_factors(operator) <= _FEW_FACTORS)
    for name, change in zip(others, changes, strict=True):
        if change > _PLAINLY_BROKEN or is_short():
            found[name] = change <= _ROUNDING * max(1, math.sqrt(len(chain)) / 10)
        else:
            found[name] = _is_conserved(operator, candidates[name])
    return [name for name in candidates if found[name]]


def _phases(kinds: Chain) -> dict[Site, Array]:
    """exp(iθQ) for a sample of one charge, with an angle that no operator singles out."""
    angle = 2 * np.pi / kinds.moduli[0] if kinds.moduli[0] else 1
    tables = zip(kinds.sites, kinds.charges, strict=True)
    return {site: np.exp(1j * angle * table[:, 0]) for site, table in tables}


def _rotation(kinds: Chain) -> _Rotation:
    """For S, the axis is tilted too."""
    made = {site: np.diag(phases) for site, phases in _phases(kinds).items()}
    for site in made if kinds.has_total_spin else ():
        angles, axes = np.linalg.eigh(raising(site) + raising(site).T)
        made[site] = made[site] @ (axes * np.exp(0.6j * angles)) @ axes.conj().T
    return made


def _changes(operator: MPO, rotations: Sequence[_Rotation]) -> list[float]:
    """The relative change that each rotation makes to a matrix element between product states."""
    chain, random, vectors = operator.chain, np.random.default_rng(0), {}
    for first, count in zip(*np.unique(chain._first_alike, return_counts=True), strict=True):
        site = chain.sites[first]
        kets = random.normal(size=(count, site.dimension, 2)) @ [1, 1j]
        # The identity and the fermion parity both get size 1, so that no string of them fades.
        kets /= np.sqrt(abs(kets) ** 2 @ (site.parity[:, None] == site.parity))
        shares = 1j**site.parity / math.sqrt(len(set(site.parity.tolist())))
        kets = np.stack([kets, *(kets @ rotation[site].T for rotation in rotations)], axis=-1)
        vectors[site] = zip(shares[:, None] * kets.conj(), kets, strict=True)
    row = np.ones((1, 1 + len(rotations)), complex)
    for k, (site, tensor) in enumerate(zip(chain.sites, operator.sites, strict=True)):
        bra, ket = next(vectors[site])
        terms = row.take(tensor.source, 0) * bra.take(tensor.bra, 0) * ket.take(tensor.ket, 0)
        row = np.zeros((len(tensor.target_charges), row.shape[1]), complex)
        np.add.at(row, tensor.target, terms * tensor.value[:, None])
        if k % 8 == 0:
            row /= abs(row).max() or 1
    return [float(change) for change in abs(row[0, 1:] - row[0, 0]) / (abs(row).max() or 1)]


def _most_factors(operator: MPO) -> int:
    """The most steps of one walk that are multiples of neither the identity nor the parity."""

    @cache
    def edges(tensor: Transitions, site: Site) -> Indices:
        ends = tensor.source * len(tensor.target_charges) + tensor.target
        starts = np.flatnonzero(np.diff(ends, prepend=-1))
        sizes, is_plain = np.diff(starts, append=len(ends)), np.zeros(len(starts), bool)
        for value in tensor.value, tensor.value * (1 - 2 * site.parity[tensor.ket]):
            alike = (tensor.bra == tensor.ket) & (value == np.repeat(value[starts], sizes))
            is_plain |= np.add.reduceat(alike, starts, dtype=int) == site.dimension
        return np.array([tensor.source[starts], tensor.target[starts], ~is_plain])

    parts = list(map(edges, operator.sites, operator.chain.sites))
    cuts, counts = offsets(np.array(widths_of(operator.sites))), [one.shape[1] for one in parts]
    source, target, marks = np.hstack(parts)
    source, target = source + np.repeat(cuts[:-2], counts), target + np.repeat(cuts[1:-1], counts)
    return most_marks(source, target, marks.astype("u1"), cuts[-1])


def _is_conserved(operator: MPO, kinds: Chain) -> bool:
    """By reducing U† H U − H for a diagonal U, which finds a term of any length."""
    phases, chain = _phases(kinds), operator.chain.without_charges()

    @cache
    def rotated(tensor: Transitions, site: Site) -> Transitions:
        factors = phases[site][tensor.bra].conj() * phases[site][tensor.ket]
        return replace(tensor, value=tensor.value * np.where(tensor.bra == tensor.ket, 1, factors))

    before = element_edges(operator.sites, chain, "open")
    after = element_edges(list(map(rotated, operator.sites, chain.sites)), chain, "open")
    whole, change = (
        max(map(log2_of_large_element, parts.values()), default=-math.inf)
        for edges in (before, side_by_side([before, after.times(-1)]))
        for parts in [independent_from_right(element_graph(edges, chain))]
    )
    if change > whole + math.log2(10 * _ROUNDING):
        return False
    if not kinds.has_total_spin:
        return True
    chain._conserve("S")
    diagram = operator_diagram(operator.sites, [1.0] * len(chain), "open", chain)
    on_spins = MPO.of(chain, reduce_operator(diagram, chain, neutral_part=True))
    return reduced_operator(on_spins) is not None
