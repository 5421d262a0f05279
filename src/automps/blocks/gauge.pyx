"""Changes of gauge: a matrix on a tensor's near bond, and the isometry that is left without it.

A matrix on a bond is a tensor with one neutral basis state.
"""

cimport numpy as cnp
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from automps.blocks.dense cimport (
    COMPLEX_DOUBLE, DOUBLE, Index, Kind, add, converted, dot, is_complex, item_size, product,
)
from automps.blocks.lapack cimport householder_rows
from automps.blocks.sectors cimport SectorJob
from automps.blocks.tensor cimport Basis, Tensor, blank

cnp.import_array()


cdef Kind common_kind(Tensor one, Tensor other) noexcept:
    return COMPLEX_DOUBLE if is_complex(one.kind) or is_complex(other.kind) else DOUBLE


cdef Tensor in_kind(Tensor tensor, Kind kind):
    return tensor if tensor.kind == kind else tensor.holding(converted(tensor.data, kind))


cdef inline char* rows_of(Tensor tensor, Index sector) noexcept nogil:
    return <char*> cnp.PyArray_DATA(tensor.data) + tensor.offset[sector] * item_size(tensor.kind)


cdef class Product(SectorJob):
    cdef Tensor matrix, tensor, result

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


cdef class Factors(SectorJob):
    cdef Tensor tensor, guide, matrix, isometry

    cdef int work(self, Index sector) noexcept nogil:
        cdef Kind kind = self.tensor.kind
        cdef Index rows = self.tensor.near.dim[sector], width = self.tensor.width[sector]
        cdef char* whole = rows_of(self.tensor, sector)
        cdef char* isometry = rows_of(self.isometry, sector)
        cdef char* unitary = rows_of(self.matrix, sector)
        cdef char* unturned
        if width < rows or positive_lq(kind, rows, width, whole, isometry):
            return 1
        if self.guide is not None:
            if positive_lq(kind, rows, rows, rows_of(self.guide, sector), unitary):
                return 1
            if (unturned := <char*> malloc(rows * width * item_size(kind))) == NULL:
                return 1
            memcpy(unturned, isometry, rows * width * item_size(kind))
            product(kind, c"C", c"N", rows, width, rows, 1, unitary, rows, unturned, width, False,
                    isometry, width)
            free(unturned)
        product(kind, c"N", c"C", rows, rows, width, 1, whole, width, isometry, width, False,
                rows_of(self.matrix, sector), rows)
        return 0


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
    cdef Kind kind = common_kind(matrix, tensor)
    cdef Product job = Product()
    job.matrix, job.tensor = in_kind(matrix, kind), in_kind(tensor, kind)
    job.result = blank(matrix.near, tensor.basis, tensor.far, kind)
    job.run(matrix.near.count, matrix.near.dim, job.result.width)
    return job.result


def factored(Tensor tensor not None, Basis neutral not None, Tensor guide=None):
    """A square matrix, on the basis `neutral`, and orthonormal rows: their product is the tensor.

    The matrix is lower triangular with a positive diagonal, or else it is close to `guide`. The
    rows are then Q(guide)† Q(tensor), from two such factorizations, which needs no inverse.
    """
    if guide is not None and not (guide.near.equals(tensor.near) and guide.far.equals(tensor.near)):
        raise ValueError("the guide is not square on the tensor's near bond")
    cdef Kind kind = common_kind(tensor, tensor if guide is None else guide)
    cdef Factors job = Factors()
    job.tensor, job.guide = in_kind(tensor, kind), None if guide is None else in_kind(guide, kind)
    job.matrix = blank(tensor.near, neutral, tensor.near, kind)
    job.isometry = blank(tensor.near, tensor.basis, tensor.far, kind)
    job.isometry.near_orthonormal = True
    job.run(tensor.near.count, tensor.near.dim, tensor.width)
    return job.matrix, job.isometry


def known_orthonormal(Tensor tensor not None, bint near):
    """The same tensor, with the caller's word that its near or else its far indices are."""
    cdef Tensor marked = tensor.holding(tensor.data)
    marked.near_orthonormal, marked.far_orthonormal = near, not near
    return marked
