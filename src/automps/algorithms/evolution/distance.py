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

_LARGEST_PAIR = 100  # basis states


def local_distance(first: MPS, second: MPS) -> float:
    """The largest difference in an operator of norm 1 on two neighbouring sites, in O(N d² χ³).

    That is the trace norm of the difference between their density matrices.
    """
    changes: dict[int, list[Array]] = {}
    for ours, theirs in zip(_densities(first), _densities(second), strict=True):
        changes.setdefault(len(ours), []).append(ours - theirs)
    sums = (abs(np.linalg.eigvalsh(np.array(same))).sum(axis=1) for same in changes.values())
    return max(float(each.max()) for each in sums)


def state_distance(first: MPS, second: MPS) -> float:
    """‖first − second‖ / ‖first‖, which bounds the difference in any overlap."""
    outside, overlap = departures(first, second)
    ratio = math.exp(min(second.log_scale - first.log_scale, 100))
    return math.sqrt(ratio**2 * outside.sum() + abs(1 - ratio * overlap) ** 2)


def departures(first: MPS, second: MPS) -> tuple[Array, complex]:
    """The weight of `second` that leaves the left basis of `first` at each site, and ⟨first|second⟩.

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


def _densities(state: MPS) -> Iterator[Array]:
    """Of each site with the next, or alone where that would be too large."""
    density = [np.ones((1, 1), state.dtype)]
    for tensor, following in zip_longest(state.sites, state.sites[1:]):
        if not following or tensor.basis.dimension * following.basis.dimension > _LARGEST_PAIR:
            units = [np.eye(dim, dtype=state.dtype).ravel() for dim in tensor.far.dims]
            following = Tensor(tensor.far, bond_basis(tensor), tensor.far, np.concatenate(units))
        ket = weighted(density, tensor)
        yield pair_density(tensor, ket, following)
        density = onward(tensor, ket)
