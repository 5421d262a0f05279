"""Rows of sparse site tensors: selecting, pairing, pruning and summing their elements."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from automps.base.arrays import Array, Indices, ranges, real_if_exact
from automps.base.errors import AutompsError
from automps.diagrams.reduction.conversion import zero_tensors
from automps.diagrams.transitions import SpinTransitions, Transitions
from automps.spaces.lattice import Chain
from automps.spaces.sectors import sector_text

Sites = tuple[Transitions, ...]
_CANCELLED, _CANCELLED_WALKS = 1e-15, 1e-14
_NO_WALK = np.int64(-(2**40))  # the exponent of a channel that nothing reaches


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
    ranks = {"rank": site.rank[chosen]} if isinstance(site, SpinTransitions) else {}
    return replace(site, source=source, target=target, bra=bra, ket=ket, value=value, **ranks)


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


def matching(first: Indices, second: Indices) -> tuple[Indices, Indices]:
    """Every pair of places at which the two arrays hold the same number."""
    order = np.argsort(second, kind="stable")
    start, stop = np.searchsorted(second[order], [first, first + 1])
    ours, theirs = ranges(start, stop - start)
    return ours, order[theirs]


def sum_of_walks(sites: Iterable[Transitions], log_scale: float) -> tuple[complex, float]:
    """The sum over all an open row's walks, and the logarithm of a factor on it.

    Each channel carries its own power of two, so nothing overflows and whole numbers stay exact.
    """
    values, exponents = np.ones(1), np.zeros(1, np.int64)
    for site in sites:
        terms, count = values[site.source] * site.value, len(site.target_charges)
        before, top = exponents[site.source], np.full(count, _NO_WALK)
        np.maximum.at(top, site.target[terms != 0], (before + np.frexp(abs(terms))[1])[terms != 0])
        values, exponents = np.zeros(count, terms.dtype), top
        np.add.at(values, site.target, terms * np.exp2(np.minimum(before - top[site.target], 1023)))
        values[abs(values) <= _CANCELLED_WALKS] = 0
    return walks_total(values, exponents, log_scale)


def walked_on(values: Array, exponents: Indices, matrix: Array) -> tuple[Array, Indices]:
    """One step of `sum_of_walks` through a dense matrix: values × 2^exponents, times the matrix."""
    terms, before = values[:, None] * matrix, exponents[:, None]
    top = (before + np.frexp(abs(terms))[1]).max(axis=0, where=terms != 0, initial=_NO_WALK)
    values = (terms * np.exp2(np.minimum(before - top, 1023))).sum(axis=0)
    values[abs(values) <= _CANCELLED_WALKS] = 0
    return values, top


def walks_total(values: Array, exponents: Indices, log_scale: float) -> tuple[complex, float]:
    """What the one channel of the last cut holds, and the logarithm of a factor on it."""
    value, exponent = values.item(), exponents.item()
    if not value:
        return 0.0, 0.0
    if abs(exponent) < 1000:
        return value * 2.0**exponent, log_scale
    return value, log_scale + exponent * math.log(2)
