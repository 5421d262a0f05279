"""Independent columns of a sparse matrix, and the others as sums of those.

The basis is made of the matrix's own columns, so it is as sparse as they are. Most columns are
multiples of another, or alone in a row. Only the rest need a pivoted QR.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from automps.base.arrays import Array, Indices, distinct, ranges

_PROPORTIONAL, _SIZEABLE = 1e-13, 1e-6


class Entries(NamedTuple):
    """The non-zero elements of a matrix."""

    row: Indices
    column: Indices
    value: Array

    def chosen(self, flags: Array) -> "Entries":
        return Entries(*(part[flags] for part in self))


def summed(row: Indices, column: Indices, value: Array) -> Entries:
    """Each place once, sorted by column, and without those whose parts cancel."""
    rows = row.max(initial=0) + 1
    places, order = _sorted(column * rows + row)
    starts, value = np.flatnonzero(np.diff(places, prepend=-1)), value[order]
    total = np.add.reduceat(value, starts)
    kept = abs(total) > 1e-14 * np.add.reduceat(abs(value), starts)
    column, row = np.divmod(places[starts[kept]], rows)
    return Entries(row, column, total[kept])


def _sorted(keys: Indices) -> tuple[Indices, Indices]:
    """And their stable order. Sorting numbers is several times as fast as finding their order."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        order = np.argsort(keys, kind="stable")
        return keys[order], order
    packed = np.sort(keys << bits | np.arange(len(keys)))
    return packed >> bits, packed & (1 << bits) - 1


def column_basis(
    matrix: Entries, charges: Indices, errors: Array, first: int, apart: int
) -> Entries:
    """Entries [basis column, column], which make each column to within its `errors`.

    Only columns of equal `charges` share rows. The columns `first` and `apart` are in the basis,
    unless they are −1, and `apart` makes no other.
    """
    count, own = len(charges), np.array([apart] * (apart >= 0), np.int64)
    matrix = matrix._replace(row=distinct(matrix.row)[1])
    matrix = matrix.chosen(matrix.column != apart)
    original, ratio = _multiples(matrix, count, first)
    np.minimum.at(errors := errors.copy(), original, errors / np.maximum(abs(ratio), 1e-100))
    left = matrix.chosen(original[matrix.column] == matrix.column)
    sizes = np.sqrt(np.bincount(left.column, abs(left.value) ** 2, count))
    parts, original[own], ratio[own] = [Entries(own, own, np.ones(len(own)))], own, 1
    while len(left.row):
        alone = np.bincount(left.row)[left.row] == 1
        alone &= abs(left.value) > np.maximum(_SIZEABLE * sizes, errors)[left.column]
        if not len(free := np.flatnonzero(np.bincount(left.column[alone]))):
            break
        parts.append(Entries(free, free, np.ones(len(free))))
        left = left.chosen(~np.isin(left.column, free))
    blocks = charges @ np.random.default_rng(0).integers(1 << 30, size=charges.shape[1])
    block = np.unique(blocks, return_inverse=True)[1][left.column]
    order = np.argsort(block.astype(np.min_scalar_type(count)), kind="stable")
    for own in np.split(order, np.cumsum(np.bincount(block))[:-1]):
        if len(own):
            parts.append(_pivoted(left.chosen(own), errors, first))
    sums = Entries(*map(np.concatenate, zip(*parts, strict=True)))
    sums = sums.chosen(np.argsort(sums.column, kind="stable"))
    start, stop = np.searchsorted(sums.column, [original, original + 1])
    column, at = ranges(start, stop - start)
    return Entries(sums.row[at], column, sums.value[at] * ratio[column])


def _multiples(matrix: Entries, count: int, first: int) -> tuple[Indices, Array]:
    """For each column, one that it is a multiple of, and the factor. Random projections tell."""
    probes = np.random.default_rng(0).uniform(-1, 1, (3, matrix.row.max(initial=0) + 1))
    images = np.array([_sums(matrix.column, p[matrix.row] * matrix.value, count) for p in probes])
    lead = np.where(images[0] == 0, 1, images[0])
    shapes = images / lead * abs(lead) / np.maximum(np.linalg.norm(images, axis=0), 1e-300)
    order = np.argsort(shapes[1].real)
    steps = abs(np.diff(shapes[:, order])).max(axis=0)
    group = np.empty(count, np.int64)
    group[order] = np.cumsum(np.append(0, steps > _PROPORTIONAL))
    chosen = np.full(count, count)
    np.minimum.at(chosen, group, np.arange(count))
    if first >= 0:
        chosen[group[first]] = first
    return chosen[group], images[0] / lead[chosen[group]]


def _pivoted(block: Entries, errors: Array, first: int) -> Entries:
    """By QR, with each column in units of its error, so that what is under 1 can go."""
    (rows, row), (columns, column) = map(distinct, block[:2])
    dense, scales = np.zeros((len(rows), len(columns)), block.value.dtype), 1 / errors[columns]
    dense[row, column] = block.value
    sizes = np.linalg.norm(dense, axis=0)
    scales[columns == first] = 2 * (sizes * scales).max() / sizes[columns == first]
    (_, _), triangle, order = qr(dense * scales, mode="raw", pivoting=True, check_finite=False)
    rank, scales, sizes = (abs(triangle.diagonal()) > 1).sum(), scales[order], sizes[order]
    shares = solve_triangular(triangle[:rank, :rank], triangle[:rank], check_finite=False)
    shares[:, :rank] = np.eye(rank)
    part, whole = np.nonzero(abs(shares) * (sizes * scales)[:rank, None] > 0.1)
    values = shares[part, whole] * scales[part] / scales[whole]
    return Entries(columns[order[part]], columns[order[whole]], values)


def _sums(place: Indices, value: Array, count: int) -> Array:
    total: Array = np.bincount(place, value.real, count)
    return total + 1j * np.bincount(place, value.imag, count) if np.iscomplexobj(value) else total
