"""Canonical forms at any scale, by QR; Schmidt values and compression, by SVD.

Schollwöck, Ann. Phys. 326, 96 (2011), sections 4.4 and 4.5.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from automps.base.arrays import Array
from automps.blocks.factor import Split, split
from automps.blocks.scaling import balanced, unit_rows
from automps.blocks.tensor import Tensor
from automps.mps.mps import MPS, zero_state
from automps.mps.tensors import LEFTWARD, RIGHTWARD, Tensors

_ROUNDING = 1e-14


class Truncation(NamedTuple):
    """A compressed state, its relative distance from the original, and its Schmidt weights."""

    state: MPS
    error: float
    weights: list[Array]


def canonical(state: MPS, center: int = 0) -> MPS:
    """The same state, open, with isometries on both sides of a `center` of norm 1.

    `log_scale` is then the logarithm of the norm, which is −∞ for a state that is zero.
    """
    state, last = state.opened(), len(state.sites) - 1
    dtype, log_scale = state.dtype, state.log_scale
    tensors = Tensors(
        site if site.data.dtype == dtype else site.with_data(site.data.astype(dtype))
        for site in state.sites
    )
    if center and log_scale > -math.inf:
        log_scale += _orthonormalize(tensors, 0, last, RIGHTWARD)
    if (center < last or not center) and log_scale > -math.inf:
        log_scale += _orthonormalize(tensors, last, center, LEFTWARD)
    if log_scale == -math.inf:
        return zero_state(state.chain)
    return replace(state, sites=tensors.as_stored(), log_scale=log_scale)


def is_zero(state: MPS) -> bool:
    return canonical(state).log_scale == -math.inf


def _orthonormalize(tensors: Tensors, end: int, center: int, direction: int) -> float:
    """QR from an end up to `center`, which gets norm 1. Returns the logarithm of its old norm."""
    first = tensors.facing(end, direction)
    tensors[end], exponents = balanced(first, np.zeros(first.near.dimension, np.int64))
    for site in range(end, center + direction, direction):
        tensors[site], exponents = unit_rows(tensors.facing(site, -direction), exponents)
        if not tensors[site].data.any():
            return -math.inf
        if site != center:
            ahead = tensors.facing(site + direction, direction)
            tensors[site + direction], exponents = balanced(ahead, exponents)
            tensors.move_center(site, direction)
    tensor, top = tensors[center], int(exponents.max())
    widths = np.repeat([rows.shape[1] for rows in tensor.matrices().values()], tensor.near.dims)
    data = tensor.data * np.repeat(np.exp2(exponents - top), widths)
    norm = float(np.linalg.norm(data))
    tensors[center] = tensor.with_data(data / norm)
    return top * math.log(2) + math.log(norm)


def truncated(
    state: MPS, bond: int | None = None, tolerance: float = 0.0, *, whole_levels: bool = False
) -> Truncation:
    """SVD at each cut of a state that is canonical about its first site, in O(N d χ³).

    The projections are nested, so the error that is reported is the true relative distance.
    `tolerance` is shared out among the cuts, and what one does not use passes to the next.
    With `whole_levels`, equal Schmidt values stay or go together, which keeps a symmetry.
    """
    tensors, last = Tensors(state.sites), len(state.sites) - 1
    cut = partial(
        _split_between_levels if whole_levels else split,
        keep=bond or 2**62,
        cutoff=_ROUNDING**2,
        by_svd=True,
    )
    spectra, log_kept = [], 0.0
    for site in range(last):
        allowed = (tolerance**2 + math.expm1(log_kept)) / (last - site)
        parts = tensors.move_center(site, RIGHTWARD, partial(cut, allowed=allowed))
        log_kept += math.log1p(-parts.discarded)
        spectra.append(parts.spectrum)
    result = replace(state, sites=tensors.as_stored(), log_scale=state.log_scale + log_kept / 2)
    return Truncation(result, math.sqrt(abs(math.expm1(log_kept))), spectra)


def _split_between_levels(tensor: Tensor, *, keep: int, allowed: float, **options: Any) -> Split:
    values = np.sqrt(split(tensor, 2**62, by_svd=True).spectrum)
    needed = len(split(tensor, keep, allowed=allowed, **options).spectrum)
    ends = 1 + np.flatnonzero(-np.diff(values, append=-1) > 1e-8 * values + _ROUNDING)
    ends = ends[ends <= keep]
    chosen = ends[min(int(np.searchsorted(ends, needed)), len(ends) - 1)] if len(ends) else keep
    return split(tensor, int(chosen), **options)
