"""An operator in reduced form under SU(2), from its ordinary MPO.

Walking from the left, each channel is known as a sum of members of multiplets. The next site's
elements are sums of spherical tensors, and coupling the two gives each next channel's part of each
spin. Independent parts become the next multiplets. In the least MPO of an invariant operator the
channels of a cut are closed under S⁺, so the multiplets have as many members as there are channels,
and only a scalar arrives at the end.
"""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from automps.base.arrays import Array, Indices, distinct, offsets, ranges, real_if_exact
from automps.blocks.threads import on_threads
from automps.diagrams.reduction.conversion import zero_tensors
from automps.diagrams.transitions import SpinTransitions, Transitions, shared
from automps.mps.column_basis import Entries, column_basis, summed
from automps.mps.elements import matching, pruned, selected
from automps.mps.invariance import is_scalar
from automps.mps.mpo import MPO
from automps.mps.tensors import LEFTWARD, RIGHTWARD
from automps.spaces.multiplets import Multiplets, multiplet_chain, site_multiplets
from automps.symmetry.spin import clebsch_gordan

_OF_A_CHANNEL, _OF_THE_WHOLE = 1e-12, 1e-14  # the shares that count as rounding


class _Cut(NamedTuple):
    channels: Entries  # [multiplet, channel]
    charges: Indices  # of the multiplets
    sizes: Array  # of the heaviest term in each


def reduced_operator(operator: MPO) -> MPO | None:
    """None unless it is a scalar, but for rounding. The operator keeps the answer."""
    if "_reduced" not in vars(operator):
        line = operator.opened()
        vars(operator)["_reduced"] = on_threads(
            1, lambda: scalar_part(line) if is_scalar(line) else None
        )
    found: MPO | None = vars(operator)["_reduced"]
    return found


def scalar_part(operator: MPO) -> MPO | None:
    """Of an open operator. None if it has parts of too high a spin to follow."""
    chain, sites = operator.chain, operator.sites
    reduced, made, known = multiplet_chain(chain), [], {}
    if sites[-1].target_charges[0, -1] or not all(len(site.value) for site in sites):
        return MPO(reduced, zero_tensors(reduced))
    ahead, (started, finished) = operator.heaviest_beyond[RIGHTWARD], operator.identities
    zero, most_members = np.zeros(1, np.int64), 8 * max(operator.bonds, default=1) + 32
    cut = _Cut(Entries(zero, zero, np.ones(1)), sites[0].source_charges, np.ones(1))
    for k, (site, multiplets) in enumerate(zip(sites, site_multiplets(chain), strict=True)):
        ends, negligible = (started[k + 1], finished[k + 1]), ahead[0] / ahead[k + 1]
        arrays = *cut.channels, cut.charges, np.frexp(cut.sizes)[1], np.frexp(negligible)[1]
        key = site, id(multiplets), ends, *(array.round(13).tobytes() for array in arrays)
        if key not in known:
            known[key] = _onward(cut, site, multiplets, _OF_THE_WHOLE * negligible, *ends)
        tensor, cut = known[key]
        # A string of vectors has parts of every spin, whose number would grow without limit.
        if (cut.charges[:, -1] + 1).sum() > most_members:
            return None
        made.append(tensor)
    if not len(scalars := np.flatnonzero(cut.charges[:, -1] == 0)):
        return MPO(reduced, zero_tensors(reduced))
    last = selected(made[-1], made[-1].target == scalars[0])
    last = replace(last, target=0 * last.target, target_charges=sites[-1].target_charges)
    found = MPO(reduced, pruned([*made[:-1], last], reduced))
    members = [(site.target_charges[:, -1] + 1).sum() for site in found.sites[:-1]]
    kept = _independent_ahead(found) if np.greater(members, operator.bonds).any() else found.sites
    return MPO(reduced, shared(kept), operator.log_scale, error=operator.error)


def _independent_ahead(operator: MPO) -> tuple[Transitions, ...]:
    """Without the multiplets whose right halves are sums of others'. Rounding leaves a few."""
    sites, (started, finished) = list(operator.sites), operator.identities
    behind = operator.heaviest_beyond[LEFTWARD]
    ahead, size = np.ones(1), max(site.dimension for site in operator.chain.sites)
    for cut in range(len(sites) - 1, 0, -1):
        site, before = sites[cut], sites[cut - 1]
        assert isinstance(site, SpinTransitions) and isinstance(before, SpinTransitions)
        shape = (
            size,
            size,
            max(site.rank.max(), before.rank.max()) + 1,
            max(len(ahead), len(before.source_charges)),
        )
        row = np.ravel_multi_index((site.bra, site.ket, site.rank, site.target), shape)
        spins = site.source_charges[site.source, -1]
        row = row * (spins.max() + 1) + spins  # or else halves of two spins could seem alike
        halves = Entries(row, site.source, site.value * ahead[site.target])
        np.maximum.at(ahead := np.zeros(len(site.source_charges)), site.source, abs(halves.value))
        errors = np.maximum(_OF_A_CHANNEL * ahead, _OF_THE_WHOLE * behind[-1] / behind[cut])
        sums = column_basis(halves, site.source_charges, errors, finished[cut], started[cut])
        sites[cut] = selected(site, np.isin(site.source, sums.row))
        edge, part = matching(before.target, sums.column)
        row = np.ravel_multi_index((before.bra, before.ket, before.rank, before.source), shape)
        row, target, value = summed(
            row[edge], sums.row[part], before.value[edge] * sums.value[part]
        )
        bra, ket, rank, source = np.unravel_index(row, shape)
        sites[cut - 1] = replace(
            before, source=source, target=target, bra=bra, ket=ket, value=value, rank=rank
        )
    return pruned(sites, operator.chain)


def _onward(
    cut: _Cut, site: Transitions, space: Multiplets, negligible: Array, started: int, finished: int
) -> tuple[SpinTransitions, _Cut]:
    """The reduced tensor of one site, and the cut after it.

    It chooses independent columns of one matrix. A row is a multiplet coupled with a spherical
    tensor to some spin, and a column is the part of a next channel that has that spin. Both are
    packed into integers, with the spin as the last digit.
    """
    tensors, (source, target, tensor, value) = spherical(site, space)
    part, edge = matching(cut.channels.column, source)
    multiplet, tensor, target = cut.channels.row[part], tensor[edge], target[edge]
    before, after = site.source_charges[source[edge], -1], site.target_charges[target, -1]
    term, spin, factor = _coupled(cut.charges[multiplet, -1], before, tensors[tensor, 2], after)
    spins = spin.max(initial=0) + 1
    row, column, value = summed(
        (multiplet[term] * len(tensors) + tensor[term]) * spins + spin,
        target[term] * spins + spin,
        (cut.channels.value[part] * value[edge])[term] * factor,
    )
    weight = cut.sizes[row // spins // len(tensors)]
    whole = np.zeros(len(site.target_charges))
    np.maximum.at(whole, column // spins, abs(value) * weight)
    columns, column = distinct(column)
    channel = columns // spins
    charges = np.column_stack([site.target_charges[channel, :-1], columns % spins])
    errors = np.maximum(_OF_A_CHANNEL * whole, negligible)[channel]

    # The two identity channels stay as they are, since the solver takes them for free.
    first, last = (
        int(np.flatnonzero(columns == k * spins).max(initial=-1)) for k in (started, finished)
    )
    sums = column_basis(Entries(row, column, value * weight), charges, errors, first, last)

    basis, number = distinct(sums.row)
    kept = np.isin(column, basis)
    source, tensor = np.divmod(row[kept] // spins, len(tensors))
    target, value = np.searchsorted(basis, column[kept]), value[kept]
    value = real_if_exact(np.where(abs(value - 1) < 1e-14, 1, value))
    np.maximum.at(sizes := np.zeros(len(basis)), target, abs(value) * weight[kept])
    bra, ket, rank = tensors[tensor].T
    made = SpinTransitions(source, target, bra, ket, value, cut.charges, charges[basis], rank)
    return made, _Cut(Entries(number, channel[sums.column], sums.value), charges[basis], sizes)


def spherical(
    site: Transitions, space: Multiplets
) -> tuple[Indices, tuple[Indices, Indices, Indices, Array]]:
    """Spherical tensors as rows (bra, ket, rank), and the site's edges with one each."""
    size, width = len(space.members[0]), len(site.target_charges)
    owners, members = ranges(0 * space.charges[:, -1], space.charges[:, -1] + 1)
    spins, vectors = space.charges[owners, -1], np.hstack(space.members)
    parts = cache(lambda state: np.flatnonzero(vectors[state]).tolist())
    spin, m, rows, values = spins.tolist(), (2 * members - spins).tolist(), [], []
    for element in distinct(site.bra * size + site.ket)[0].tolist():
        bra, ket = divmod(element, size)
        for i, j in ((i, j) for i in parts(bra) for j in parts(ket)):
            for rank in range(abs(spin[i] - spin[j]), spin[i] + spin[j] + 1, 2):
                if share := clebsch_gordan(spin[j], m[j], rank, m[i] - m[j], spin[i]):
                    rows.append((element, owners[i], owners[j], rank))
                    norm = (spin[i] + 1) / (rank + 1)
                    values.append(share * vectors[bra, i] * vectors[ket, j] / norm)
    table = np.array(rows, np.int64).reshape(-1, 4)
    tensors, tensor = np.unique(table[:, 1:], axis=0, return_inverse=True)
    edge, part = matching(site.bra * size + site.ket, table[:, 0])
    ends, weights = site.source * width + site.target, site.value[edge] * np.array(values)[part]
    tensor, ends, weights = summed(tensor.ravel()[part], ends[edge], weights)
    return tensors, (ends // width, ends % width, tensor, weights)


def _coupled(
    spin: Indices, before: Indices, rank: Indices, after: Indices
) -> tuple[Indices, Indices, Array]:
    """For each term once for each spin that it can make: its number, that spin, and its share."""
    shift = max(abs(column).max(initial=0) for column in (spin, before, rank, after))
    base = 2 * shift + 1
    codes, kind = distinct(((spin * base + before + shift) * base + rank) * base + after + shift)
    kinds = np.array(np.unravel_index(codes, (base,) * 4)) - shift * np.array([[0], [1], [0], [1]])
    spin, before, rank, after = kinds
    lowest = np.maximum(abs(spin - rank), abs(after))
    counts = np.maximum((spin + rank - lowest) // 2 + 1, 0)
    owners, steps = ranges(0 * counts, counts)
    totals = lowest[owners] + 2 * steps
    rows = np.array([*kinds[:3, owners], (after - before)[owners], totals]).T.tolist()
    term, outcome = ranges(offsets(counts)[kind], counts[kind])
    return term, totals[outcome], np.array([clebsch_gordan(*row) for row in rows])[outcome]
