"""How far apart two states are. Each is canonical about its first site, as in a `Moment`."""

import math
from collections.abc import Iterator
from itertools import zip_longest

import numpy as np

from automps.base.arrays import Array
from automps.blocks.densities import onward, pair_density, weighted
from automps.blocks.factor import across_bond
from automps.blocks.tensor import Tensor
from automps.environments.local import bond_basis
from automps.mps.mps import MPS
from automps.mps.tensors import LEFTWARD, RIGHTWARD, Tensors

_LARGEST_PAIR, _LARGEST_PURIFIED_PAIR = 100, 256  # basis states


def local_distance(first: MPS, second: MPS) -> float:
    """The largest difference in an operator of norm 1 on two neighbouring sites, in O(N d² χ³).

    That is the trace norm of the difference between their density matrices.
    """
    return max(
        _trace_norm(change.reshape(len(change) * change.shape[1], -1))
        for change in _changes(first, second)
    )


def typical_distance(first: MPS, second: MPS) -> float:
    """That in the worst operator of norm 1 on one site, or in a random one on two neighbours."""
    return max(map(_typical, _changes(first, second)))


def physical_distance(first: MPS, second: MPS) -> float:
    """`typical_distance` for purifications, whose operators leave the ancillas alone.

    Multiplets do not factor into site and ancilla, so under SU(2) the ancillas count too.
    """
    if not first.chain._symmetry.is_abelian:
        return typical_distance(first, second)
    worst = 0.0
    for change in _changes(first, second, _LARGEST_PURIFIED_PAIR):
        d, e = map(math.isqrt, change.shape[:2])
        worst = max(worst, _typical(np.einsum("satbuavb->stuv", change.reshape((d, d, e, e) * 2))))
    return worst


def state_distance(first: MPS, second: MPS) -> float:
    """‖first − second‖ / ‖first‖, which bounds the difference in any overlap."""
    outside, overlap = departures(first, second)
    ratio = math.exp(min(second.log_scale - first.log_scale, 100))
    return math.sqrt(ratio**2 * outside.sum() + abs(1 - ratio * overlap) ** 2)


def departures(first: MPS, second: MPS) -> tuple[Array, complex]:
    """The weight of `second` that leaves the left basis of `first` at each site; their overlap.

    Both are taken with norm 1. The weights add up to 1 − |⟨first|second⟩|², but suffer no
    cancellation, and say where the two differ.
    """
    tensors, last, basis = Tensors(first.sites), len(first.sites) - 1, bond_basis(first.sites[0])
    end, dtype = first.sites[0].near, np.result_type(first.dtype, second.dtype)
    carried, outside = Tensor(end, basis, end, np.ones(1, dtype)), np.zeros(last + 1)
    for site, theirs in enumerate(second.sites):
        if site < last:
            tensors.move_center(site, RIGHTWARD)
        ours = tensors.facing(site, LEFTWARD)
        arriving, kept = across_bond(carried, theirs).mirrored(), ours.matrices()
        inside = [np.zeros(0, dtype)]
        for charge, rows in arriving.matrices().items():
            if charge in kept:
                part = rows @ kept[charge].conj().T
                rows = rows - part @ kept[charge]
                inside.append(part.ravel())
            outside[site] += np.vdot(rows, rows).real
        carried = Tensor(theirs.far, basis, ours.near, np.concatenate(inside))
    return outside, complex(carried.data.sum())


def _typical(change: Array) -> float:
    on_both = float(np.linalg.norm(change) / change.size**0.25)
    return max(_trace_norm(np.einsum("stut->su", change)), on_both)


def _trace_norm(matrix: Array) -> float:
    return float(abs(np.linalg.eigvalsh(matrix)).sum())


def _changes(first: MPS, second: MPS, largest: int = _LARGEST_PAIR) -> Iterator[Array]:
    return map(np.subtract, _densities(first, largest), _densities(second, largest))


def _densities(state: MPS, largest: int = _LARGEST_PAIR) -> Iterator[Array]:
    """[s, t, s', t'] for each site with the next, or alone where that would be too large."""
    density = [np.ones((1, 1), state.dtype)]
    for tensor, following in zip_longest(state.sites, state.sites[1:]):
        if not following or tensor.basis.dimension * following.basis.dimension > largest:
            units = [np.eye(dim, dtype=state.dtype).ravel() for dim in tensor.far.dims]
            following = Tensor(tensor.far, bond_basis(tensor), tensor.far, np.concatenate(units))
        ket = weighted(density, tensor)
        shape = (tensor.basis.dimension, following.basis.dimension) * 2
        yield pair_density(tensor, ket, following).reshape(shape)
        density = onward(tensor, ket)
