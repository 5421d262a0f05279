"""States and dense arrays between the lattice's numbering and the order of an MPS.

A basis state is its sites' creation operators in a fixed order, so a change of order costs a sign
for each two odd sites that pass each other.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from automps.base.arrays import Array, Indices, thin_svd
from automps.base.errors import AutompsError
from automps.blocks.tensor import Bond, Tensor
from automps.mps.canonical import canonical
from automps.mps.mps import MPS, bases, dimensions, zero_state
from automps.spaces.lattice import Chain
from automps.symmetry.symmetry import Symmetry

MAX_ROWS = 4096
_ROUNDING = 1e-14


def require_plain_order(chain: Chain | None, what: str) -> None:
    """Refuse `what`, in which a tensor's place is its site, under an `order`."""
    if getattr(chain, "_order", None) is not None:
        raise AutompsError(
            f"{what} numbers the sites along the MPS, so it does not support an `order`. Use a "
            "chain without one, to which `reordered()` brings a state. `tensors()` and "
            "`from_tensors` follow the MPS."
        )


def exchange_sign(odd: Sequence[int] | Indices, targets: Indices) -> int:
    """For moving each site to its target, if the `odd` ones hold an odd number of fermions."""
    moved = targets[np.flatnonzero(odd)]
    permutation, cycles = np.argsort(moved).tolist(), 0
    seen = [False] * len(moved)
    for start in range(len(moved)):
        cycles, at = cycles + (not seen[start]), start
        while not seen[at]:
            seen[at], at = True, permutation[at]
    return -1 if (len(moved) - cycles) % 2 else 1


def exchange_signs(states: Sequence[Array], chain: Chain) -> Array:
    """Between the two orders, for the basis states that are given by place and broadcast."""
    odd = [site.parity.astype(bool)[at] for site, at in zip(chain.sites, states, strict=True)]
    flips, order = np.zeros((), bool), chain.order
    for place in range(len(odd)) if chain.has_fermions else ():
        passed = np.zeros((), bool)
        for earlier in np.flatnonzero(order[:place] > order[place]):
            passed = passed ^ odd[earlier]
        flips = flips ^ (passed & odd[place])
    return np.where(flips, np.int8(-1), np.int8(1))


def by_site(array: Array, chain: Chain) -> Array:
    """A vector or a matrix over the basis states of the MPS, in the lattice's numbering."""
    if chain._order is None:
        return array
    legs = _signed(array.reshape(dimensions(chain) * array.ndim), chain)
    return legs.transpose(_axes(chain._places, array.ndim)).reshape(array.shape)


def by_place(array: Array, chain: Chain) -> Array:
    """The inverse of `by_site`."""
    if chain._order is None:
        return array
    legs = array.reshape(dimensions(chain._in_order()) * array.ndim)
    return _signed(legs.transpose(_axes(chain.order, array.ndim)), chain).reshape(array.shape)


def _axes(order: Indices, count: int) -> list[int]:
    return [axis + index * len(order) for index in range(count) for axis in order.tolist()]


def _signed(legs: Array, chain: Chain) -> Array:
    signs = exchange_signs(np.indices(dimensions(chain), sparse=True), chain)
    for later in range(0, legs.ndim, len(chain)):
        legs = legs * signs.reshape(signs.shape + (1,) * later)
    return legs


def reordered(state: MPS, chain: Chain) -> MPS:
    """The same state on the same lattice under another MPS, by exact swaps of neighbours."""
    targets = chain._places[state.chain.order]
    if (np.diff(targets) > 0).all():
        return replace(state, chain=chain)
    state = canonical(state)
    if state.log_scale == -math.inf:
        return zero_state(chain)
    row = _Row(state, targets)
    if not row.move_product():
        row.sort()
    groups = [Bond.grouping(charges) for charges in row.cuts]
    tensors = tuple(
        Tensor.from_dense(near, basis, far, array[rows][:, :, columns])
        for array, basis, (near, rows), (far, columns) in zip(
            row.arrays, bases(chain), groups, groups[1:], strict=False
        )
    )
    return MPS(chain, tensors, state.log_scale)


class _Row:
    """Dense tensors with the charge of each index of each cut. The center starts on the left."""

    def __init__(self, state: MPS, targets: Indices) -> None:
        self.arrays = [site.dense() for site in state.sites]
        self.cuts = [state.sites[0].near.index_charges]
        self.cuts += [site.far.index_charges for site in state.sites]
        self._chain, self._targets = state.chain, targets
        self._origins = list(range(len(targets)))

    def move_product(self) -> bool:
        """Move all sites at once, if the state is a product of factors that are even or odd."""
        if any(array.shape[2] > 1 for array in self.arrays):
            return False
        pairs = zip(self._chain.sites, self.arrays, strict=True)
        parities = [set(site.parity[array.ravel() != 0].tolist()) for site, array in pairs]
        if any(len(found) > 1 for found in parities):
            return False
        sign = exchange_sign([found.pop() for found in parities], self._targets)
        origins = np.argsort(self._targets)
        steps = np.diff(np.concatenate(self.cuts), axis=0)[origins]
        totals = self._chain._symmetry.wrapped(steps.cumsum(axis=0))
        self.cuts[1:] = list(totals[:, None])
        self.arrays = [self.arrays[origin] for origin in origins]
        self.arrays[0] = sign * self.arrays[0]
        return True

    def sort(self) -> None:
        """Insertion sort: each site moves left past those that belong after it."""
        center = 0
        for start in range(1, len(self.arrays)):
            place = start
            while place and self._is_inverted(place - 1):
                for site in range(center, place - 1):
                    self._split(site, swap=False, rightward=True)
                self._split(place - 1, swap=True, rightward=False)
                center = place = place - 1

    def _is_inverted(self, site: int) -> bool:
        return bool(self._targets[self._origins[site]] > self._targets[self._origins[site + 1]])

    def _split(self, site: int, *, swap: bool, rightward: bool) -> None:
        """Join this tensor and the next, and part them again with the center on one of them."""
        left, right = self.arrays[site : site + 2]
        if max(len(left), right.shape[2]) * max(left.shape[1], right.shape[1]) > MAX_ROWS:
            raise AutompsError(
                f"bringing this state to another `order` takes a bond above "
                f"{MAX_ROWS // max(left.shape[1], right.shape[1]):,}. Compress it first, or keep "
                "the order in which it was made."
            )
        pair, origins = np.tensordot(left, right, 1), self._origins
        if swap:
            a, b = (self._chain.sites[origin].parity for origin in origins[site : site + 2])
            pair = (pair * (1 - 2 * np.outer(a, b))[:, :, None]).swapaxes(1, 2)
            origins[site], origins[site + 1] = origins[site + 1], origins[site]
        first, second = (self._chain.charges[origin] for origin in origins[site : site + 2])
        rows, columns = self.cuts[site][:, None] + first, self.cuts[site + 2] - second[:, None]
        u, values, v, self.cuts[site + 1] = _block_svd(pair, rows, columns, self._chain._symmetry)
        u, v = (u, values[:, None] * v) if rightward else (u * values, v)
        self.arrays[site] = u.reshape(*pair.shape[:2], -1)
        self.arrays[site + 1] = v.reshape(-1, *pair.shape[2:])


def _block_svd(
    pair: Array, rows: Indices, columns: Indices, symmetry: Symmetry
) -> tuple[Array, Array, Array, Indices]:
    """Of a tensor of norm 1, with the charge of each singular value that is not rounding."""
    matrix = pair.reshape(math.prod(pair.shape[:2]), -1)
    rows = symmetry.wrapped(rows.reshape(matrix.shape[0], len(symmetry)))
    columns = symmetry.wrapped(columns.reshape(matrix.shape[1], len(symmetry)))
    parts = []
    for charge in sorted(set(map(tuple, rows.tolist())) & set(map(tuple, columns.tolist()))):
        above, below = ((side == charge).all(axis=1) for side in (rows, columns))
        u, values, v = thin_svd(matrix[above][:, below])
        kept = int((values > _ROUNDING).sum())
        left, right = (np.zeros((kept, size), matrix.dtype) for size in matrix.shape)
        left[:, above], right[:, below] = u[:, :kept].T, v[:kept]
        parts.append((left, values[:kept], right, rows[above][:1].repeat(kept, axis=0)))
    u, values, v, charges = map(np.concatenate, zip(*parts, strict=True))
    return u.T, values, v, charges
