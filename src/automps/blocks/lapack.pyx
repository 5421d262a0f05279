"""LAPACK on contiguous row-major matrices, in double precision, real or complex.

LAPACK reads such a matrix as its transpose, so its columns are our rows throughout.
"""

cimport scipy.linalg.cython_blas as blas
cimport scipy.linalg.cython_lapack as lapack
from libc.math cimport sqrt
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from automps.blocks.dense cimport add, dot, element, is_complex, item_size

ctypedef double complex Complex

cdef enum:
    OUT_OF_MEMORY = -1000
    BLOCKING = 32

cdef bint divide_and_conquer_fails = False


def force_fallback(bint forced):
    """Act as if the first eigenvalue routine never converged. This is for testing the second."""
    global divide_and_conquer_fails
    divide_and_conquer_fails = forced


cdef void gram(Kind kind, bint of_rows, Index m, Index n, char* a, char* out) noexcept nogil:
    """The upper triangle of A A† (`of_rows`) or of A† A, for A[m, n]."""
    cdef int size = m if of_rows else n, inner = n if of_rows else m, stride = n
    cdef double one = 1, zero = 0
    if is_complex(kind):
        blas.zherk("L", "C" if of_rows else "N", &size, &inner, &one, <Complex*> a, &stride, &zero,
                   <Complex*> out, &size)
    else:
        blas.dsyrk("L", "T" if of_rows else "N", &size, &inner, &one, <double*> a, &stride, &zero,
                   <double*> out, &size)


cdef int eigenvectors(Kind kind, Index n, char* matrix, double* values) noexcept nogil:
    """Overwrite a Hermitian G, given by its upper triangle, with V such that G = V† diag V.

    The values ascend. Returns 0 on success.
    """
    cdef int size = n, info = 0, room = 1 + (6 + BLOCKING) * n + 2 * n * n, integers = 3 + 5 * n
    cdef Index item = item_size(kind)
    cdef char* spare = <char*> malloc(n * n * item + room * (item + 8) + integers * sizeof(int))
    if spare == NULL:
        return OUT_OF_MEMORY
    cdef char* work = spare + n * n * item
    cdef double* real_work = <double*> (work + room * item)
    cdef int* integer_work = <int*> (real_work + room)
    memcpy(spare, matrix, n * n * item)
    if is_complex(kind):
        lapack.zheevd("V", "L", &size, <Complex*> matrix, &size, values, <Complex*> work, &room,
                      real_work, &room, integer_work, &integers, &info)
    else:
        lapack.dsyevd("V", "L", &size, <double*> matrix, &size, values, <double*> work, &room,
                      integer_work, &integers, &info)
    if info or divide_and_conquer_fails:
        memcpy(matrix, spare, n * n * item)
        if is_complex(kind):
            lapack.zheev("V", "L", &size, <Complex*> matrix, &size, values, <Complex*> work, &room,
                         real_work, &info)
        else:
            lapack.dsyev("V", "L", &size, <double*> matrix, &size, values, <double*> work, &room,
                         &info)
    free(spare)
    return info


cdef double cholesky_rows(Kind kind, Index m, Index n, char* rows) noexcept nogil:
    """Gram–Schmidt on the rows, in order, through the Cholesky factor of their overlaps.

    Returns the least share of a row that was independent of the earlier ones. The rows are
    orthonormal to rounding if that is near 1, and were only rescaled if it is 0.
    """
    cdef Index item = item_size(kind), row
    cdef int count = m, length = n, info = 0
    cdef double norm, least = 1, one = 1
    cdef Complex complex_one = 1
    cdef char* here
    for row in range(m):
        here = rows + row * n * item
        norm = sqrt(dot(kind, n, here, here).real)
        if not norm > 1e-140:
            return 0
        add(kind, 1, n, 1 / norm, here, n, False, here, n)
    cdef char* overlaps = <char*> malloc(m * m * item + 1)
    if overlaps == NULL:
        return 0
    gram(kind, True, m, n, rows, overlaps)
    if is_complex(kind):
        lapack.zpotrf("L", &count, <Complex*> overlaps, &count, &info)
    else:
        lapack.dpotrf("L", &count, <double*> overlaps, &count, &info)
    if info == 0:
        for row in range(m):
            least = min(least, element(kind, overlaps, row * (m + 1)).real)
        if is_complex(kind):
            blas.ztrsm("R", "L", "C", "N", &length, &count, &complex_one, <Complex*> overlaps,
                       &count, <Complex*> rows, &length)
        else:
            blas.dtrsm("R", "L", "T", "N", &length, &count, &one, <double*> overlaps, &count,
                       <double*> rows, &length)
    free(overlaps)
    return 0 if info else least


cdef int householder_rows(Kind kind, Index m, Index n, char* rows) noexcept nogil:
    """Make m ≤ n rows orthonormal, in order, whatever their rank. Returns 0 on success."""
    cdef int count = m, length = n, room = BLOCKING * (m + 1), info = 0
    cdef char* work = <char*> malloc((room + m) * item_size(kind))
    if work == NULL:
        return OUT_OF_MEMORY
    cdef char* factors = work + room * item_size(kind)
    if is_complex(kind):
        lapack.zgeqrf(&length, &count, <Complex*> rows, &length, <Complex*> factors,
                      <Complex*> work, &room, &info)
        lapack.zungqr(&length, &count, &count, <Complex*> rows, &length, <Complex*> factors,
                      <Complex*> work, &room, &info)
    else:
        lapack.dgeqrf(&length, &count, <double*> rows, &length, <double*> factors,
                      <double*> work, &room, &info)
        lapack.dorgqr(&length, &count, &count, <double*> rows, &length, <double*> factors,
                      <double*> work, &room, &info)
    free(work)
    return info
