"""Changes of gauge: a matrix on a tensor's near bond, and the isometry that is left without it.

A matrix on a bond is a tensor with one neutral basis state.
"""

from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from automps.blocks.dense cimport (
    COMPLEX_DOUBLE, DOUBLE, Index, Kind, add, converted, dot, is_complex, item_size, product,
)
from automps.blocks.lapack cimport householder_rows
from automps.blocks.sectors cimport SectorJob
from automps.blocks.tensor cimport Tensor, blank

cimport numpy as cnp

cnp.import_array()


cdef Kind common_kind(Tensor one, Tensor other) noexcept:
    return COMPLEX_DOUBLE if is_complex(one.kind) or is_complex(other.kind) else DOUBLE


cdef inline char* rows_of(Tensor tensor, Index sector) noexcept nogil:
    return <char*> cnp.PyArray_DATA(tensor.data) + tensor.offset[sector] * item_size(tensor.kind)


cdef class BondJob(SectorJob):
    cdef Tensor matrix, tensor, result

    cdef Tensor result_for(self, Tensor matrix, Tensor tensor, near):
        cdef Kind kind = common_kind(matrix, tensor)
        self.matrix = matrix.holding(converted(matrix.data, kind))
        self.tensor = tensor.holding(converted(tensor.data, kind))
        self.result = blank(near, tensor.basis, tensor.far, kind)
        self.run(self.result.near.count, self.result.near.dim, self.result.width)
        return self.result


cdef class Product(BondJob):
    cdef int work(self, Index sector) noexcept nogil:
        cdef Index inner = self.matrix.width[sector], width = self.result.width[sector]
        cdef Index rows = self.result.near.dim[sector]
        if inner and width:
            product(self.result.kind, c"N", c"N", rows, width, inner, 1,
                    rows_of(self.matrix, sector), inner,
                    rows_of(self.tensor, self.matrix.link[sector]), width, False,
                    rows_of(self.result, sector), width)
        else:
            memset(rows_of(self.result, sector), 0, rows * width * item_size(self.result.kind))
        return 0


cdef class Quotient(BondJob):
    cdef int work(self, Index sector) noexcept nogil:
        cdef Kind kind = self.result.kind
        cdef Index rows = self.result.near.dim[sector], width = self.result.width[sector]
        if width < rows:
            return 1
        cdef char* unitary = <char*> malloc(rows * (rows + width) * item_size(kind))
        if unitary == NULL:
            return 1
        cdef char* isometry = unitary + rows * rows * item_size(kind)
        cdef int failed = (positive_lq(kind, rows, rows, rows_of(self.matrix, sector), unitary)
                           or positive_lq(kind, rows, width, rows_of(self.tensor, sector), isometry))
        product(kind, c"C", c"N", rows, width, rows, 1, unitary, rows, isometry, width, False,
                rows_of(self.result, sector), width)
        free(unitary)
        return failed


cdef int positive_lq(Kind kind, Index m, Index n, char* matrix, char* q) noexcept nogil:
    """The Q of matrix = L Q, which a positive diagonal of L makes unique."""
    cdef Index row, each = n * item_size(kind)
    memcpy(q, matrix, m * each)
    if householder_rows(kind, m, n, q):
        return 1
    for row in range(m):
        # Householder reflections leave that diagonal real.
        if dot(kind, n, q + row * each, matrix + row * each).real < 0:
            add(kind, 1, n, -1, q + row * each, n, False, q + row * each, n)
    return 0


def times(Tensor matrix not None, Tensor tensor not None):
    """near ── matrix ── tensor ── far"""
    if not matrix.far.equals(tensor.near):
        raise ValueError("this matrix is not on the tensor's near bond")
    return (<Product> Product()).result_for(matrix, tensor, matrix.near)


def divided(Tensor tensor not None, Tensor matrix not None):
    """The A with orthonormal rows for which tensor ≈ matrix · A, found without an inverse.

    It is Q(matrix)† Q(tensor), from two LQ factorizations.
    """
    if not (matrix.near.equals(tensor.near) and matrix.far.equals(tensor.near)):
        raise ValueError("this matrix is not square on the tensor's near bond")
    cdef Tensor result = (<Quotient> Quotient()).result_for(matrix, tensor, tensor.near)
    result.near_orthonormal = True
    return result


def known_orthonormal(Tensor tensor not None, bint near):
    """The same tensor, with the caller's word that its near or else its far indices are."""
    cdef Tensor marked = tensor.holding(tensor.data)
    marked.near_orthonormal, marked.far_orthonormal = near, not near
    return marked
