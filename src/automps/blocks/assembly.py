"""Tensors put together from blocks or from other tensors."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from automps.base.arrays import Array
from automps.blocks.tensor import Basis, Bond, Tensor
from automps.symmetry.symmetry import Sector

Blocks: TypeAlias = dict[tuple[Sector, int, Sector], Array]
"""A site's non-zero matrices, by near sector, basis state and far sector."""


def bond_of(dims: Mapping[Sector, int], charge_count: int) -> Bond:
    sectors = sorted(dims)
    return Bond(np.reshape(sectors, (len(dims), charge_count)), [dims[one] for one in sectors])


def assembled(bases: Sequence[Basis], sites: Sequence[Blocks]) -> tuple[Tensor, ...]:
    """A row of tensors, whose bonds are read off the blocks."""
    cuts: list[dict[Sector, int]] = [{} for _ in range(len(sites) + 1)]
    for index, site in enumerate(sites):
        for (near, _, far), block in site.items():
            cuts[index][near], cuts[index + 1][far] = block.shape
    bonds = [bond_of(cut, len(bases[0].symmetry)) for cut in cuts]
    dtype = np.result_type(float, *{block.dtype for site in sites for block in site.values()})
    tensors = []
    for site, left, basis, right in zip(sites, bonds, bases, bonds[1:], strict=False):
        layout, nears, fars = Tensor(left, basis, right), left.sectors, right.sectors
        data = np.zeros(layout.data.size, dtype)
        for a, state, b, view in layout.blocks(data):
            view[...] = site.get((nears[a], state, fars[b]), 0)
        tensors.append(layout.with_data(data))
    return tuple(tensors)


def direct_sum(tensors: Sequence[Tensor], *, near: bool = True, far: bool = True) -> Tensor:
    """Over the near bond, the far bond or both. A bond that is left out is common to all."""
    rows, tops = _joined([tensor.near for tensor in tensors], near)
    columns, lefts = _joined([tensor.far for tensor in tensors], far)
    layout = Tensor(rows, tensors[0].basis, columns)
    data = np.zeros(layout.data.size, np.result_type(*(tensor.data for tensor in tensors)))
    views = {(a, state): view for a, state, _, view in layout.blocks(data)}
    for tensor, top, left in zip(tensors, tops, lefts, strict=True):
        for a, state, b, block in tensor.blocks():
            corner = views[top[a][0], state][top[a][1] :, left[b][1] :]
            corner[: block.shape[0], : block.shape[1]] += block
    return layout.with_data(data)


def _joined(bonds: Sequence[Bond], stacked: bool) -> tuple[Bond, list[list[tuple[int, int]]]]:
    """The whole bond, and for each sector of each part, its sector and first index there."""
    dims, starts = Counter[Sector](), []
    for bond in bonds:
        starts.append([(sector, dims[sector] * stacked) for sector in bond.sectors])
        for (sector, start), dim in zip(starts[-1], bond.dims.tolist(), strict=True):
            dims[sector] = start + dim
    number = {sector: place for place, sector in enumerate(sorted(dims))}
    places = [[(number[sector], start) for sector, start in part] for part in starts]
    return bond_of(dims, bonds[0].charges.shape[1]), places
