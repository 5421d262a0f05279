"""The effective operators on a bond and on two sites.

Both are the operator of one site, for a site of another size: a bond matrix has one basis state,
and two sites together have the product of theirs.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from automps.blocks.channels import Channels, Edges
from automps.blocks.tensor import Basis, Tensor
from automps.environments.cache import Environments
from automps.environments.effective import Effective
from automps.mps.elements import listed_once, matching
from automps.mps.mpo import edges_of
from automps.mps.tensors import LEFTWARD, RIGHTWARD


def bond_basis(tensor: Tensor) -> Basis:
    """That of a matrix on one of this tensor's bonds."""
    return Basis([tensor.basis.symmetry.neutral], tensor.basis.symmetry)


def on_bond(cache: Environments, cut: int, matrix: Tensor) -> Effective:
    """For a matrix between the sites left of the cut and those right of it, facing either way."""
    near, far = (cache.left(cut), cache.right(cut - 1))[:: matrix.basis.direction]
    return Effective(near, _through(near.channels, far.channels, matrix.basis), matrix, far)


@lru_cache(4096)
def _through(near: Channels, far: Channels, basis: Basis) -> Edges:
    channels, zeros = np.arange(len(near.charges)), np.zeros(len(near.charges), np.int64)
    return Edges(near, far, basis, channels, channels, zeros, zeros, 1.0 + zeros)


def on_two_sites(cache: Environments, site: int) -> Effective:
    """For this site and the next, whose basis states are numbered as in a Kronecker product."""
    first, second = (cache.ket.facing(at, RIGHTWARD) for at in (site, site + 1))
    left, right = cache.operator.sites[site : site + 2]
    ours, theirs = matching(left.target, right.source)
    size = second.basis.dimension
    both = replace(
        left,
        source=left.source[ours],
        target=right.target[theirs],
        bra=left.bra[ours] * size + right.bra[theirs],
        ket=left.ket[ours] * size + right.ket[theirs],
        value=left.value[ours] * right.value[theirs],
        target_charges=right.target_charges,
    )
    near, far, ket = cache.left(site), cache.behind(site + 1, LEFTWARD), _merged(first, second)
    edges = edges_of(listed_once(both), ket.basis, near.channels, far.channels)
    return Effective(near, edges, ket, far)


def _merged(first: Tensor, second: Tensor) -> Tensor:
    symmetry, size = first.basis.symmetry, second.basis.dimension
    pairs = np.concatenate(first.basis.charges[:, None] + second.basis.charges)
    layout = Tensor(first.near, Basis(symmetry.wrapped(pairs), symmetry), second.far)
    data = np.zeros(layout.data.size, np.result_type(first.data, second.data))
    lefts = {(near, state): (far, block) for near, state, far, block in first.blocks()}
    rights = {(near, state): block for near, state, _, block in second.blocks()}
    for near, pair, _, view in layout.blocks(data):
        if (near, pair // size) in lefts:
            middle, block = lefts[near, pair // size]
            view[...] = block @ rights[middle, pair % size]
    return layout.with_data(data)
