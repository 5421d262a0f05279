"""The density matrix of two neighbouring sites, for a walk along a canonical state."""

cimport numpy as cnp

import numpy as np

from automps.blocks.dense cimport Index, Kind, add, bytes_of, item_size, new_numbers, product
from automps.blocks.tensor cimport Tensor, blank

cnp.import_array()


def weighted(list density not None, Tensor tensor not None):
    """A matrix on each near sector, times the tensor."""
    cdef Tensor result = blank(tensor.near, tensor.basis, tensor.far, tensor.kind)
    cdef Index sector, rows, width
    for sector in range(tensor.near.count):
        rows, width = tensor.near.dim[sector], tensor.width[sector]
        if width:
            product(tensor.kind, c"N", c"N", rows, width, rows, 1, bytes_of(density[sector]), rows,
                    tensor.rows(sector), width, False, result.rows(sector), width)
    return result


def onward(Tensor bra not None, Tensor ket not None):
    """For each far sector, the matrix [bra index, ket index] of two tensors of one layout."""
    cdef Index d = ket.basis.dimension, item = item_size(ket.kind), sector, at, size, start
    cdef list density = [np.zeros((dim, dim), ket.data.dtype) for dim in ket.far.dims.tolist()]
    for at in range(ket.near.count * d):
        if ket.link[at] >= 0:
            sector, size, start = at // d, ket.far.dim[ket.link[at]], ket.column[at] * item
            product(ket.kind, c"C", c"N", size, size, ket.near.dim[sector], 1,
                    bra.rows(sector) + start, ket.width[sector], ket.rows(sector) + start,
                    ket.width[sector], True, bytes_of(density[ket.link[at]]), size)
    return density


def pair_density(Tensor bra not None, Tensor ket not None, Tensor second not None):
    """[(s, t), (s', t')] over outcomes, where `second` follows both and has orthonormal rows.

    ╭─ bra* ── second* ─╮
    │   s        t      │
    │   s'       t'     │
    ╰─ ket ─── second ──╯
    """
    cdef Kind kind = ket.kind
    cdef Index d = ket.basis.dimension, e = second.basis.dimension, item = item_size(kind)
    cdef Index sector, target, pair, middle, count, rows, size, i, j
    cdef cnp.ndarray whole = np.zeros((d * e, d * e), ket.data.dtype), bras, kets, small
    cdef dict pairs
    for sector in range(ket.near.count):
        pairs, rows = {}, ket.near.dim[sector]
        for pair in range(d * e):
            middle = ket.link[sector * d + pair // e]
            if middle >= 0 and second.link[middle * e + pair % e] >= 0:
                pairs.setdefault(second.link[middle * e + pair % e], []).append(pair)
        for target, chosen in pairs.items():
            count, size = len(chosen), rows * second.far.dim[target]
            bras, kets = new_numbers(kind, count * size), new_numbers(kind, count * size)
            for i in range(count):
                join(bra, second, sector, chosen[i], bytes_of(bras) + i * size * item)
                join(ket, second, sector, chosen[i], bytes_of(kets) + i * size * item)
            small = new_numbers(kind, count * count)
            product(kind, c"N", c"C", count, count, size, 1, bytes_of(kets), size, bytes_of(bras),
                    size, False, bytes_of(small), count)
            for i in range(count):
                for j in range(count):
                    add(kind, 1, 1, 1, bytes_of(small) + (j * count + i) * item, 1, True,
                        bytes_of(whole) + (<Index> chosen[i] * d * e + <Index> chosen[j]) * item, 1)
    return whole


cdef void join(Tensor first, Tensor second, Index sector, Index pair, char* output) noexcept:
    """The block of the two tensors' product that leaves this sector by this pair of outcomes."""
    cdef Index e = second.basis.dimension, item = item_size(first.kind)
    cdef Index ours = sector * first.basis.dimension + pair // e, middle = first.link[ours]
    cdef Index theirs = middle * e + pair % e, columns = second.far.dim[second.link[theirs]]
    product(first.kind, c"N", c"N", first.near.dim[sector], columns, first.far.dim[middle], 1,
            first.rows(sector) + first.column[ours] * item, first.width[sector],
            second.rows(middle) + second.column[theirs] * item, second.width[middle], False,
            output, columns)
