"""The effective operators on a bond and on two sites.

Both are the operator of one site, for a site of another size: a bond matrix has one basis state,
and two sites together have the product of theirs.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from automps.blocks.channels import Channels, Edges
from automps.blocks.pairs import merged
from automps.blocks.tensor import Basis, Tensor
from automps.diagrams.transitions import Transitions
from automps.environments.cache import Environments
from automps.environments.effective import Effective
from automps.mps.elements import listed_once, matching
from automps.mps.mpo import MPO, edges_of
from automps.mps.tensors import RIGHTWARD
from automps.symmetry.symmetry import Symmetry

_MADE: WeakKeyDictionary[MPO, dict[object, Any]] = WeakKeyDictionary()


def bond_basis(tensor: Tensor) -> Basis:
    """That of a matrix on one of this tensor's bonds."""
    return Basis([tensor.basis.symmetry.neutral], tensor.basis.symmetry)


def on_bond(cache: Environments, cut: int, matrix: Tensor) -> Effective:
    """For a matrix between the sites left of the cut and those right of it, facing either way."""
    direction = matrix.basis.direction
    near, far = (cache.left(cut), cache.right(cut - 1))[::direction]
    edges = _kept(
        cache.operator, _through, near.channels, far.channels, matrix.basis.symmetry, direction
    )
    return Effective(near, edges, matrix, far)


def on_two_sites(cache: Environments, site: int, direction: int = RIGHTWARD) -> Effective:
    """For this site and the next, under abelian charges. Their states are in Kronecker order."""
    onward = site + direction
    first, second = cache.ket.facing(site, direction), cache.ket.facing(onward, direction)
    near, far = cache.behind(site, direction), cache.behind(onward, -direction)
    sites = cache.operator.sites[site], cache.operator.sites[onward]
    basis, edges = _kept(
        cache.operator, _pair, *sites, first.basis, second.basis, near.channels, far.channels
    )
    return Effective(near, edges, merged(first, second, basis), far)


def _kept(operator: MPO, make: Callable[..., Any], *parts: object) -> Any:
    """Made once for equal sites, and kept for as long as the operator is."""
    made = _MADE.setdefault(operator, {})
    if parts not in made:
        made[parts] = make(*parts)
    return made[parts]


def _through(near: Channels, far: Channels, symmetry: Symmetry, direction: int) -> Edges:
    channels, zeros = np.arange(len(near.charges)), np.zeros(len(near.charges), np.int64)
    basis = Basis([symmetry.neutral], symmetry, direction)
    return Edges(near, far, basis, channels, channels, zeros, zeros, 1.0 + zeros)


def _pair(
    first: Transitions,
    second: Transitions,
    ours: Basis,
    theirs: Basis,
    near: Channels,
    far: Channels,
) -> tuple[Basis, Edges]:
    direction, symmetry = ours.direction, ours.symmetry
    left, right = (first, second)[::direction]
    on_left, on_right = matching(left.target, right.source)
    a, b = (on_left, on_right)[::direction]
    both = replace(
        left,
        source=left.source[on_left],
        target=right.target[on_right],
        bra=first.bra[a] * theirs.dimension + second.bra[b],
        ket=first.ket[a] * theirs.dimension + second.ket[b],
        value=first.value[a] * second.value[b],
        target_charges=right.target_charges,
    )
    charges = np.concatenate(ours.charges[:, None] + theirs.charges)
    basis = Basis(symmetry.wrapped(charges), symmetry, direction)
    return basis, edges_of(listed_once(both), basis, near, far)
