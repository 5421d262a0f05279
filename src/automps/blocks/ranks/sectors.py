"""Factorizations, with a tensor's sectors dealt out to the ranks by their cost."""

import heapq
from collections.abc import Callable
from typing import Any

import numpy as np

from automps.base.arrays import Array, Indices
from automps.blocks.ranks.team import Team, current_team
from automps.blocks.rows import widths, with_dims
from automps.blocks.tensor import Basis, Bond, Tensor

LEAST_FLOPS = 2e7  # a smaller factorization is quicker done than sent


def dealt(tensor: Tensor, rows: Indices | None = None) -> "Deal | None":
    """For work on so many `rows` of each sector, by default all. None if one rank should do it."""
    if (team := current_team()) is None or tensor.near.count < 2:
        return None
    columns = widths(tensor.near, tensor.basis, tensor.far)
    rows = np.minimum(tensor.near.dims if rows is None else rows, columns)
    costs = (10.0 * tensor.near.dims + 1000) * rows * columns
    if costs.sum() < LEAST_FLOPS:
        return None
    owners, loads = np.zeros(len(costs), np.int64), [(0.0, rank) for rank in range(team.size)]
    for sector in np.argsort(-costs).tolist():
        load, rank = loads[0]
        owners[sector] = rank
        heapq.heapreplace(loads, (load + costs[sector], rank))
    return Deal(team, tensor, owners)


class Deal:
    """Each rank gets its sectors as a tensor of their own, and rank 0 joins what they find."""

    def __init__(self, team: Team, tensor: Tensor, owners: Indices) -> None:
        self._team, self._data = team, tensor.data
        self._layout = owners, tensor.near, tensor.basis, tensor.far, tensor.data.dtype.char

    def weights(self, weighed: Callable[..., Any], method: str) -> Array:
        """The first half of a split: `weighed(tensor, method)`, which each rank keeps."""
        self._held = self._team.make(_weigh, self._layout, weighed, method, data=self._data)
        found: Array = self._held.value[-1]
        return found

    def factors(self, kept: Indices, scale: float) -> tuple[Array, Array]:
        """The second half: the numbers of the isometry and of the remainder."""
        found: tuple[Array, Array] = self._team.run(_factorize, self._held, kept, scale)
        return found

    def completed(self, complete: Callable[..., Any], added: Indices, *options: Any) -> Array:
        """The numbers once `complete` has rewritten the last `added` rows of each sector."""
        found: Array = self._team.run(
            _complete, self._layout, complete, added, options, data=self._data
        )
        return found


class _Hand:
    """One rank's sectors. `tensor` holds them."""

    def __init__(
        self,
        team: Team,
        data: Array | None,
        owners: Indices,
        near: Bond,
        basis: Basis,
        far: Bond,
        dtype: str,
    ) -> None:
        self.team, self.owners, self.own = team, owners, owners == team.rank
        self.rows, self.columns = near.dims, widths(near, basis, far)
        sizes = self.rows * self.columns
        if data is None:
            numbers = np.empty(sizes[self.own].sum(), dtype)
            team.exchange((), [(0, piece) for piece in _pieces(numbers, sizes[self.own])])
        else:
            ours, theirs = self._sorted(data, sizes)
            team.exchange(theirs, ())
            numbers = np.concatenate([data[:0], *ours])
        self.tensor = Tensor(with_dims(near, near.dims * self.own), basis, far, numbers)

    def joined(self, numbers: Array, sizes: Indices) -> Array:
        """On rank 0, all the ranks' numbers, of which each sector has `sizes`."""
        pieces = _pieces(numbers, sizes[self.own])
        if self.team.rank:
            self.team.exchange([(0, piece) for piece in pieces], ())
            return numbers
        whole = np.empty(sizes.sum(), numbers.dtype)
        ours, theirs = self._sorted(whole, sizes)
        self.team.exchange((), theirs)
        for place, piece in zip(ours, pieces, strict=True):
            place[:] = piece
        return whole

    def _sorted(self, whole: Array, sizes: Indices) -> tuple[list[Array], list[tuple[int, Array]]]:
        pieces = list(zip(self.owners.tolist(), _pieces(whole, sizes), strict=True))
        return [piece for rank, piece in pieces if not rank], [one for one in pieces if one[0]]


def _pieces(numbers: Array, sizes: Indices) -> list[Array]:
    ends = zip(np.cumsum(sizes).tolist(), sizes.tolist(), strict=True)
    return [numbers[end - size : end] for end, size in ends]


def _weigh(
    team: Team, layout: Any, weighed: Callable[..., Any], method: str, data: Array | None = None
) -> tuple[_Hand, Any, Array]:
    hand = _Hand(team, data, *layout)
    parts = weighed(hand.tensor, method)
    return hand, parts, hand.joined(parts.weights, np.minimum(hand.rows, hand.columns))


def _factorize(
    _: Team, held: tuple[_Hand, Any, Array], kept: Indices, scale: float
) -> tuple[Array, Array]:
    hand, parts, _weights = held
    isometry, remainder = parts.factors(kept[hand.own], scale)
    return hand.joined(isometry, kept * hand.columns), hand.joined(remainder, kept * hand.rows)


def _complete(
    team: Team,
    layout: Any,
    complete: Callable[..., Any],
    added: Indices,
    options: tuple[Any, ...],
    data: Array | None = None,
) -> Array:
    hand = _Hand(team, data, *layout)
    complete(hand.tensor, added[hand.own], np.flatnonzero(hand.own), *options)
    return hand.joined(hand.tensor.data, hand.rows * hand.columns)
