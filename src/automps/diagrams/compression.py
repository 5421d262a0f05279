"""Compressing an operator to a tolerance, with its identity channels left exact.

Each site's tensor is split by the start channel, the finished channel and the others:

    ⎡ I  C  D ⎤
    ⎢ 0  A  B ⎥
    ⎣ 0  0  I ⎦

A sweep makes the others' left operators orthonormal and traceless. The way back does so on the
right, and drops the least singular values. The norm is the Frobenius norm, and errors are relative
to the operator without its constant term.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.linalg import svd
from threadpoolctl import threadpool_limits

from automps.arrays import Array
from automps.diagrams.graph import Graph, Swept
from automps.diagrams.sector_blocks import FINISHED, START, Blocks, Sectors
from automps.spaces.lattice import Chain

# Singular values closer than this stay or go together: the adjoint maps them onto one another.
_DEGENERATE, _NOISE = 1e-3, 1e-14
_SAFE_NORM = 1e120

# Takes a matrix for each sector to (isometry, remainder) for each sector that stays.
_Factorise = Callable[[dict[int, Array]], dict[int, tuple[Array, Array]]]


def compressed(swept: Swept, chain: Chain, tolerance: float) -> tuple[Graph, float]:
    """The compressed graph, not yet reduced again, and the relative error that was made."""
    # The blocks are too small to gain from threads, and the result must not depend on their number.
    with threadpool_limits(1, "blas"):
        return _compressed(swept, chain, tolerance)


def _compressed(swept: Swept, chain: Chain, tolerance: float) -> tuple[Graph, float]:
    sectors = Sectors(swept, chain)
    sites = sectors.blocks()
    with np.errstate(over="ignore", invalid="ignore"):
        _sweep(sites, sectors, START, _orthonormal)
        norm = math.sqrt(sum(_finishing_weight(site, sectors) for site in sites))
    if not 1 / _SAFE_NORM < norm < _SAFE_NORM:
        return swept.graph, 0.0
    truncation = _Truncation((tolerance * norm) ** 2, len(sites) - 1)
    sites = _mirrored(sites)
    _sweep(sites, sectors, FINISHED, truncation)
    return sectors.graph(_mirrored(sites)), math.sqrt(truncation.dropped) / norm


def _mirrored(sites: list[Blocks]) -> list[Blocks]:
    return [{(b, a): block.T for (a, b), block in site.items()} for site in reversed(sites)]


def _sweep(sites: list[Blocks], sectors: Sectors, identity: int, factorise: _Factorise) -> None:
    """Make the operators behind the sweep orthonormal to one another and to `identity`'s."""
    for here, ahead in pairwise(sites):
        stacks: dict[int, list[tuple[int, int]]] = {}
        traces: dict[int, Array] = {}
        for (near, far), block in here.items():
            if far not in (START, FINISHED):
                stacks.setdefault(far, []).append((near, far))
                if near == identity and sectors.same_charge(near, far):
                    traces[far] = block[0, 0].copy()
                    block[0, 0] = 0
        factors = factorise(
            {
                far: np.concatenate([here[key].reshape(-1, here[key].shape[2]) for key in keys])
                for far, keys in stacks.items()
            }
        )
        for far, keys in stacks.items():
            row = 0
            for key in keys:
                channels, ops, _ = here.pop(key).shape
                if far in factors:
                    here[key] = factors[far][0][row : row + channels * ops].reshape(
                        channels, ops, -1
                    )
                row += channels * ops
        for near, far in [key for key in ahead if key[0] not in (START, FINISHED)]:
            block = ahead.pop((near, far))
            flat = block.reshape(len(block), -1)
            if near in traces:
                moved = (traces[near] @ flat).reshape(1, *block.shape[1:])
                ahead[identity, far] = ahead.get((identity, far), 0) + moved
            if near in factors:
                ahead[near, far] = (factors[near][1] @ flat).reshape(-1, *block.shape[1:])


def _orthonormal(matrices: dict[int, Array]) -> dict[int, tuple[Array, Array]]:
    return {sector: np.linalg.qr(matrix) for sector, matrix in matrices.items()}


def _finishing_weight(site: Blocks, sectors: Sectors) -> float:
    """The squared norm of the terms whose last operator is on this site."""
    weight = 0.0
    for (near, far), block in site.items():
        if far == FINISHED:
            constant = near == START and sectors.same_charge(near, far)
            weight += float(np.sum(np.abs(block[:, int(constant) :]) ** 2))
    return weight


class _Truncation:
    """Shares an allowed squared error among the cuts. What one leaves unspent goes to the rest."""

    def __init__(self, allowed: float, cuts: int) -> None:
        self.allowed, self.cuts, self.dropped = allowed, cuts, 0.0

    def __call__(self, matrices: dict[int, Array]) -> dict[int, tuple[Array, Array]]:
        factors = {sector: _svd(matrix) for sector, matrix in matrices.items()}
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


def _svd(matrix: Array) -> tuple[Array, Array, Array]:
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        return svd(matrix, full_matrices=False, lapack_driver="gesvd")
