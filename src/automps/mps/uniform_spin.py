"""The scalar part of a uniform MPO, in reduced form under SU(2).

The left half of each channel is split into its parts of each spin, and the cycle of those is made
least. The channels of an invariant operator are closed under S⁺, so no spin exceeds their top Sz.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from automps.base.arrays import Array, Indices, offsets, ranges
from automps.diagrams.transitions import SpinTransitions, Transitions, shared
from automps.diagrams.uniform.cycle import OUTSIDE, Cycle
from automps.diagrams.uniform.least import IDENTITY_OP, least
from automps.diagrams.uniform.tensors import by_charge, site_tensors
from automps.mps.spin_operator import spherical
from automps.spaces.lattice import Chain
from automps.spaces.multiplets import site_multiplets
from automps.symmetry.spin import clebsch_gordan
from automps.symmetry.symmetry import Sector


def reduced_tensors(sites: Sequence[Transitions], chain: Chain) -> tuple[Transitions, ...]:
    """Of one period of a least uniform MPO, on a chain whose last charge is Sz."""
    spaces = site_multiplets(chain)
    size = max(len(space.members) for space in spaces)
    ranks = 2 * max(int(space.charges[:, -1].max()) for space in spaces) + 1
    first = offsets(np.array([len(site.source_charges) - 2 for site in sites]))
    batches = []
    for k, (site, space) in enumerate(zip(sites, spaces, strict=True)):
        tensors, (source, target, tensor, value) = spherical(site, space)
        last = len(site.target_charges) - 1
        kept = (target != 0) & (source != len(site.source_charges) - 1)
        source = np.where(source == 0, OUTSIDE, first[k] + source - 1)[kept]
        target = np.where(target == last, OUTSIDE, first[(k + 1) % len(sites)] + target - 1)[kept]
        symbol = np.ravel_multi_index(tensors[tensor[kept]].T, (size, size, ranks))
        batches.append((np.array(k), source, target, symbol, value[kept]))
        # Symbol 0 is to be the whole identity, and not only its element on the first multiplet.
        idle = symbol == IDENTITY_OP
        for other in np.arange(1, len(space.members)) * (size + 1) * ranks:
            batches.append((np.array(k), source[idle], target[idle], other, -value[kept][idle]))
    cut = np.repeat(np.arange(len(sites)), np.diff(first))
    cycle = Cycle.uncharged(len(sites), batches, cut)
    charges = np.vstack([site.source_charges[1:-1] for site in sites])
    cycle = replace(cycle, charges=charges).tidied()

    table = [*cycle.charges.tolist(), list(chain._symmetry.neutral)]
    highest = max(abs(charge[-1]) for charge in table)
    ends = list(zip(cycle.source.tolist(), cycle.target.tolist(), strict=True))

    def steps(edge: int, before: Sector) -> list[tuple[Sector, complex]]:
        (*_, m), (*others, n) = (table[node] for node in ends[edge])
        spin, rank = before[-1], int(cycle.symbol[edge] % ranks)
        totals = range(abs(spin - rank), min(spin + rank, highest) + 1, 2)
        return [((*others, total), clebsch_gordan(spin, m, rank, n - m, total)) for total in totals]

    def elements(site: int, symbols: Indices) -> tuple[Array, ...]:
        counts = np.where(symbols == IDENTITY_OP, len(spaces[site].members), 1)
        edge, multiplet = ranges(0 * symbols, counts)
        bra, ket_and_rank = np.divmod(symbols[edge], size * ranks)
        return edge, bra + multiplet, ket_and_rank + multiplet * ranks, np.ones(len(edge))

    found = site_tensors(least(by_charge(cycle, chain._symmetry.neutral, steps)), elements)
    return shared(
        SpinTransitions(**vars(site) | {"ket": site.ket // ranks, "rank": site.ket % ranks})
        for site in found
    )
