"""Compressing an operator to a tolerance, with its identity channels left exact.

Each site's tensor is split by the start channel, the finished channel and the others:

    ⎡ I  C  D ⎤
    ⎢ 0  A  B ⎥
    ⎣ 0  0  I ⎦

The operators of the other channels are made traceless on both sides. A sweep makes them orthonormal
on the left, and the sweep back drops the smallest singular values. A last change of gauge makes the
tensors sparse again. Errors are in the Frobenius norm, relative to the operator less its constant.

This is compression in the regular form of Parker, Cao and Zaletel, Phys. Rev. B 102, 035147 (2020).
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from threadpoolctl import threadpool_limits

from automps.base.arrays import Array, thin_svd
from automps.diagrams.reduction._sweep import independent_rows
from automps.diagrams.reduction.graph import Swept
from automps.diagrams.reduction.sector_blocks import FINISHED, START, Blocks, Sectors
from automps.spaces.lattice import Chain

# Singular values closer than this stay or go together: the adjoint maps them onto one another.
_DEGENERATE, _NOISE = 1e-3, 1e-14
_SAFE_NORM = 1e120
_ENDS = (START, FINISHED)

# Takes a matrix for each sector to (new tensor, remainder) for each sector that stays.
_Factorize = Callable[[dict[int, Array]], dict[int, tuple[Array, Array]]]


def compressed(swept: Swept, chain: Chain, tolerance: float) -> tuple[Swept, float]:
    """The compressed operator, and the relative error that was made."""
    # The blocks are too small to gain from threads, and the result must not depend on their number.
    with threadpool_limits(1, "blas"):
        return _compressed(swept, chain, tolerance)


def _compressed(swept: Swept, chain: Chain, tolerance: float) -> tuple[Swept, float]:
    sectors = Sectors(swept, chain)
    sites = _mirrored(sectors.blocks())
    with np.errstate(over="ignore", invalid="ignore"):
        _remove_traces(sites, sectors, FINISHED)
        sites = _mirrored(sites)
        _remove_traces(sites, sectors, START)
        _sweep(sites, _orthonormal)
        norm = math.sqrt(sum(_finishing_weight(site, sectors) for site in sites))
    if not 1 / _SAFE_NORM < norm < _SAFE_NORM:
        return swept, 0.0
    truncation = _Truncation((tolerance * norm) ** 2, len(sites) - 1)
    sites = _mirrored(sites)
    _sweep(sites, truncation)
    _sweep(sites, _sparse)
    return sectors.swept(_mirrored(sites)), math.sqrt(truncation.dropped) / norm


def _mirrored(sites: list[Blocks]) -> list[Blocks]:
    return [{(b, a): block.T for (a, b), block in site.items()} for site in reversed(sites)]


def _remove_traces(sites: list[Blocks], sectors: Sectors, identity: int) -> None:
    """Move the multiples of the identity from the other channels into the `identity` channel."""
    for here, ahead in pairwise(sites):
        for (near, middle), block in here.items():
            if near != identity or middle in _ENDS or not sectors.same_charge(near, middle):
                continue
            traces = block[0, 0]
            for far in [far for sector, far in ahead if sector == middle and traces.any()]:
                moved = np.tensordot(traces, ahead[middle, far], 1)[None]
                ahead[identity, far] = ahead.get((identity, far), 0) + moved
            traces[:] = 0


def _sweep(sites: list[Blocks], factorize: _Factorize) -> None:
    """Factorize the blocks into the other channels, and pass the remainders on."""
    for here, ahead in pairwise(sites):
        stacks: dict[int, dict[int, Array]] = {}
        for near, far in [key for key in here if key[1] not in _ENDS]:
            stacks.setdefault(far, {})[near] = here.pop((near, far))
        matrices = {
            far: np.concatenate([block.reshape(-1, block.shape[2]) for block in stack.values()])
            for far, stack in stacks.items()
        }
        # Rows of zeros would only cost time, and fill with rounding.
        used = {far: np.flatnonzero(matrix.any(axis=1)) for far, matrix in matrices.items()}
        factors = factorize({far: matrices[far][rows] for far, rows in used.items() if len(rows)})
        for far, (factor, _) in factors.items():
            tensor = np.zeros((len(matrices[far]), factor.shape[1]), factor.dtype)
            tensor[used[far]] = factor
            for near, block in stacks[far].items():
                channels, ops = block.shape[:2]
                here[near, far] = tensor[: channels * ops].reshape(channels, ops, -1)
                tensor = tensor[channels * ops :]
        for near, far in [key for key in ahead if key[0] not in _ENDS]:
            block = ahead.pop((near, far))
            if near in factors:
                product = factors[near][1] @ block.reshape(len(block), -1)
                ahead[near, far] = product.reshape(-1, *block.shape[1:])


def _orthonormal(matrices: dict[int, Array]) -> dict[int, tuple[Array, Array]]:
    return {sector: np.linalg.qr(matrix) for sector, matrix in matrices.items()}


def _sparse(matrices: dict[int, Array]) -> dict[int, tuple[Array, Array]]:
    """Each channel continues one row with weight 1, so only the other rows hold numbers."""
    spanned = {sector: independent_rows(matrix) for sector, matrix in matrices.items()}
    return {sector: (shares, matrices[sector][rows]) for sector, (rows, shares) in spanned.items()}


def _finishing_weight(site: Blocks, sectors: Sectors) -> float:
    """The squared norm of the terms whose last operator is on this site."""
    weight = 0.0
    for (near, far), block in site.items():
        if far == FINISHED:
            constant = near == START and sectors.same_charge(near, far)
            weight += float(np.sum(np.abs(block[:, int(constant) :]) ** 2))
    return weight


class _Truncation:
    """Shares an allowed squared error among the cuts. Later cuts get what one does not use."""

    def __init__(self, allowed: float, cuts: int) -> None:
        self.allowed, self.cuts, self.dropped = allowed, cuts, 0.0

    def __call__(self, matrices: dict[int, Array]) -> dict[int, tuple[Array, Array]]:
        factors = {sector: thin_svd(matrix) for sector, matrix in matrices.items()}
        values = np.sort(np.concatenate([[0], *(s for _, s, _ in factors.values())]))
        costs = np.cumsum(values**2)
        apart = np.diff(values, append=np.inf) > _DEGENERATE * values + _NOISE * values[-1]
        affordable = costs <= (self.allowed - self.dropped) / self.cuts
        last = np.flatnonzero(apart & affordable).max(initial=0)
        self.dropped += costs[last]
        self.cuts -= 1
        return {
            sector: (u[:, :kept], s[:kept, None] * vh[:kept])
            for sector, (u, s, vh) in factors.items()
            if (kept := np.count_nonzero(s > values[last]))
        }
