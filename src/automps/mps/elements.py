"""Rows of sparse site tensors: pruning them, and turning them into blocks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from automps.arrays import Array, Indices, real_if_exact
from automps.blocks.tensor import Bond
from automps.chain.train import Blocks, Sector, Train
from automps.diagrams.conversion import zero_tensors
from automps.diagrams.transitions import Transitions
from automps.errors import AutompsError
from automps.spaces.lattice import Chain
from automps.spaces.sectors import sector_text

Sites = tuple[Transitions, ...]
_CANCELLED = 1e-15


def mixed_sectors(chain: Chain, first: Sequence[int], second: Sequence[int]) -> AutompsError:
    """The error for a state or operator without one definite charge."""
    return AutompsError(
        f"this mixes sectors: one part has {sector_text(chain, np.array(first))} and another has "
        f"{sector_text(chain, np.array(second))}. Keep to one sector, "
        "or use a chain without `conserve`."
    )


def selected(site: Transitions, chosen: Array) -> Transitions:
    """Some of a site's elements."""
    parts = site.source, site.target, site.bra, site.ket, site.value
    source, target, bra, ket, value = (part[chosen] for part in parts)
    return replace(site, source=source, target=target, bra=bra, ket=ket, value=value)


def listed_once(site: Transitions) -> Transitions:
    """With repeated elements added, and dropped where they cancel."""
    indices = site.source, site.target, site.bra, site.ket
    flat = np.ravel_multi_index(indices, [part.max(initial=0) + 1 for part in indices])
    _, first, place = np.unique(flat, return_index=True, return_inverse=True)
    total = np.zeros(len(first), site.value.dtype)
    np.add.at(total, place, site.value)
    kept = abs(total) > _CANCELLED * np.bincount(place, abs(site.value), len(first))
    return replace(selected(site, first[kept]), value=real_if_exact(total[kept]))


def pruned(sites: Sequence[Transitions], chain: Chain) -> Sites:
    """Without the channels that are not on a way from the first cut to the last."""
    live = [np.ones(len(sites[0].source_charges), bool)]
    for site in sites:
        live.append(np.zeros(len(site.target_charges), bool))
        live[-1][site.target[live[-2][site.source]]] = True
    if not live[-1].any():
        return zero_tensors(chain)
    for index, site in reversed(list(enumerate(sites))):
        leads_on = np.zeros_like(live[index])
        leads_on[site.source[live[index + 1][site.target]]] = True
        live[index] &= leads_on
    result = []
    for site, before, after in zip(sites, live, live[1:], strict=False):
        if not (before.all() and after.all()):
            site = selected(site, before[site.source] & after[site.target])
            site = replace(
                site,
                source=(np.cumsum(before) - 1)[site.source],
                target=(np.cumsum(after) - 1)[site.target],
                source_charges=site.source_charges[before],
                target_charges=site.target_charges[after],
            )
        result.append(site)
    return tuple(result)


def with_parity(sites: Sites, chain: Chain) -> Sites:
    """With fermion parity as one more charge, if every channel has a definite one.

    Factorizations then cannot leave rounding errors that would count as terms of the other parity.
    """
    before, graded = np.zeros(1, np.int64), []
    for site, space in zip(sites, chain.sites, strict=True):
        arriving = before[site.source] ^ space.parity[site.bra] ^ space.parity[site.ket]
        after = np.zeros(len(site.target_charges), np.int64)
        after[site.target] = arriving
        if (after[site.target] != arriving).any():
            return sites
        near = np.column_stack([site.source_charges, before])
        far = np.column_stack([site.target_charges, after])
        graded.append(replace(site, source_charges=near, target_charges=far))
        before = after
    return tuple(graded)


def to_train(sites: Sequence[Transitions], kets: Sequence[int], log_scale: float) -> Train:
    """As dense blocks. `kets` is each site's number of ket states, which for a state is 1."""
    keys = list(zip(sites, kets, strict=True))
    made = {key: _blocks(*key) for key in set(keys)}
    return Train(tuple(made[key] for key in keys), log_scale)


def from_train(train: Train, kets: Sequence[int], chain: Chain) -> Sites:
    """As sparse elements, which keep only the chain's own charges."""
    orders = [sorted(cut) for cut in train.cuts]
    starts, charges = [], []
    for order, cut in zip(orders, train.cuts, strict=True):
        sizes = [cut[sector] for sector in order]
        starts.append(dict(zip(order, np.cumsum([0, *sizes]).tolist(), strict=False)))
        charges.append(np.repeat(np.array(order, np.int64)[:, : len(chain.moduli)], sizes, axis=0))
    sites = []
    for index, blocks in enumerate(train.sites):
        parts = []
        for (near, letter, far), block in blocks.items():
            row, column = np.nonzero(block)
            source, target = row + starts[index][near], column + starts[index + 1][far]
            parts.append((source, target, np.full(len(row), letter), block[row, column]))
        source, target, letters, value = map(np.concatenate, zip(*parts, strict=True))
        bra, ket = np.divmod(letters, kets[index])
        ends = charges[index : index + 2]
        sites.append(Transitions(source, target, bra, ket, real_if_exact(value), *ends))
    return tuple(sites)


def _blocks(site: Transitions, kets: int) -> Blocks:
    nears, heights, near, row = _places(site.source_charges, site.source)
    fars, widths, far, column = _places(site.target_charges, site.target)
    letter = site.bra * kets + site.ket
    key = letter * len(nears) + near
    order = np.argsort(key, kind="stable")
    blocks = {}
    for members in np.split(order, np.flatnonzero(np.diff(key[order])) + 1) if len(key) else ():
        one = members[0]
        block = np.zeros((heights[near[one]], widths[far[one]]), site.value.dtype)
        block[row[members], column[members]] = site.value[members]
        blocks[nears[near[one]], int(letter[one]), fars[far[one]]] = block
    return blocks


def _places(charges: Indices, channels: Indices) -> tuple[list[Sector], Indices, Indices, Indices]:
    """A cut's sectors and their sizes, and for the given channels, the sector and place in it."""
    if not charges.shape[1]:
        return [()], np.array([len(charges)]), np.zeros_like(channels), channels
    bond, order = Bond.grouping(charges)
    position = np.argsort(order)[channels]
    ends = np.cumsum(bond.dims)
    sector = np.searchsorted(ends, position, side="right")
    within = position - (ends - bond.dims)[sector]
    return list(map(tuple, bond.charges.tolist())), bond.dims, sector, within
