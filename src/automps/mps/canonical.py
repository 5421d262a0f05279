"""Canonical forms on the compiled blocks that the solver sweeps. For a `Train`: `factorization`."""

import math
from collections.abc import Callable

import numpy as np

from automps.blocks.factor import Split, orthonormalize
from automps.blocks.tensor import Tensor
from automps.chain.directed import LEFTWARD, RIGHTWARD
from automps.environments.cache import Tensors
from automps.mps.mps import MPS


def move_center(
    state: Tensors, site: int, direction: int, factorize: Callable[[Tensor], Split] = orthonormalize
) -> Split:
    """Leave `site` orthonormal, and pass the remainder to its neighbour in this direction."""
    parts = factorize(state.facing(site, -direction))
    neighbour = parts.absorbed(state.facing(site + direction, direction))
    state[site], state[site + direction] = parts.isometry, neighbour
    return parts


def canonical(mps: MPS, center: int = 0) -> MPS:
    """The same state with orthonormal tensors around a center of unit norm.

    The norm goes into `log_scale`, which is −inf for a state that is zero.
    """
    dtype = np.result_type(*{site.data.dtype for site in mps.sites})
    state = Tensors(site.with_data(site.data.astype(dtype, copy=False)) for site in mps.sites)
    log_scale = mps.log_scale + sum(_normalize(state, site) for site in range(len(state)))
    moves = [(site, RIGHTWARD) for site in range(center)]
    moves += [(site, LEFTWARD) for site in range(len(state) - 1, center, -1)]
    for site, direction in moves:
        move_center(state, site, direction)
        log_scale += _normalize(state, site + direction)
    if log_scale == -math.inf:
        return MPS(mps.chain, mps.sites, log_scale)
    return MPS(mps.chain, as_stored(state), log_scale)


def as_stored(state: Tensors) -> tuple[Tensor, ...]:
    """The tensors as an MPS holds them."""
    return tuple(state.facing(site, RIGHTWARD) for site in range(len(state)))


def _normalize(state: Tensors, site: int) -> float:
    """Scale one tensor to unit norm, and return the logarithm of the norm that it had."""
    data = state[site].data
    largest = float(np.abs(data).max(initial=0))
    if largest == 0:
        return -math.inf
    data = data / largest
    norm = float(np.linalg.norm(data))
    state[site] = state[site].with_data(data / norm)
    return math.log(largest) + math.log(norm)
