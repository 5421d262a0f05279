"""The effective operators on a bond and on two sites.

Both are the operator of one site, for a site of another size: a bond matrix has one basis state,
and two sites together have the product of theirs.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from automps.blocks.pairs import merged
from automps.blocks.tensor import Basis, Tensor
from automps.diagrams.transitions import Transitions
from automps.environments.cache import Environments
from automps.environments.effective import Effective
from automps.mps.elements import listed_once, matching
from automps.mps.mpo import MPO
from automps.mps.tensors import RIGHTWARD
from automps.symmetry.symmetry import Symmetry

_MADE: WeakKeyDictionary[MPO, dict[object, Any]] = WeakKeyDictionary()


def bond_basis(tensor: Tensor) -> Basis:
    """That of a matrix on one of this tensor's bonds."""
    return _neutral_basis(tensor.basis.symmetry)


@lru_cache(16)  # one object, so that its edges are made once
def _neutral_basis(symmetry: Symmetry) -> Basis:
    return Basis([symmetry.neutral], symmetry)


def on_bond(cache: Environments, cut: int, matrix: Tensor) -> Effective:
    """For a matrix between the sites left of the cut and those right of it, facing either way."""
    first, last = (cut, cut - 1)[:: matrix.basis.direction]
    through = _kept(cache.operator, _through, cache.operator.sites[cut])
    return cache.spanning(first, last, matrix, through)


def on_two_sites(cache: Environments, site: int, direction: int = RIGHTWARD) -> Effective:
    """For this site and the next, under abelian charges. Their states are in Kronecker order."""
    onward = site + direction
    first, second = cache.ket.facing(site, direction), cache.ket.facing(onward, direction)
    sites = cache.operator.sites[site], cache.operator.sites[onward]
    basis, both = _kept(cache.operator, _pair, *sites, first.basis, second.basis)
    return cache.spanning(site, onward, merged(first, second, basis), both)


def _kept(operator: MPO, make: Callable[..., Any], *parts: object) -> Any:
    """Made once for equal sites, and kept for as long as the operator is."""
    made = _MADE.setdefault(operator, {})
    if parts not in made:
        made[parts] = make(*parts)
    return made[parts]


def _through(following: Transitions) -> Transitions:
    charges = following.source_charges
    channels, zeros = np.arange(len(charges)), np.zeros(len(charges), np.int64)
    return Transitions(channels, channels, zeros, zeros, 1.0 + zeros, charges, charges)


def _pair(
    first: Transitions, second: Transitions, ours: Basis, theirs: Basis
) -> tuple[Basis, Transitions]:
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
    return basis, listed_once(both)
