"""Work on the rows of each sector of a tensor: stacking, projecting, and the SVD."""

cimport numpy as cnp
cimport scipy.linalg.cython_lapack as lapack
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

import numpy as np

from automps.blocks.dense cimport (
    COMPLEX_DOUBLE, DOUBLE, Index, Kind, bytes_of, converted, integers_of, is_complex, item_size,
    new_integers, new_numbers, product,
)
from automps.blocks.sectors cimport SectorJob
from automps.blocks.tensor cimport Basis, Bond, Tensor, blank

cnp.import_array()

ctypedef double complex Complex


cdef inline Index same_sector(Tensor tensor, Bond bond, Index sector) noexcept:
    """Where the tensor's near bond has the charge of this sector of `bond`, or -1."""
    return tensor.near.find(bond.charge + sector * bond.length, bond.charge, 0, tensor.basis.modulus)


cdef inline char* start(cnp.ndarray array) noexcept nogil:
    return <char*> cnp.PyArray_DATA(array)


def widths(Bond near not None, Basis basis not None, Bond far not None):
    """The columns that each near sector of such a tensor has."""
    cdef Tensor layout = Tensor.__new__(Tensor)
    layout.lay_out(near, basis, far)
    return layout.tables[2 * near.count * basis.dimension :][: near.count]


def with_dims(Bond bond not None, dims):
    """The same sectors with other dimensions, less those that become empty."""
    cdef cnp.ndarray numbers = np.ascontiguousarray(dims, np.int64)
    if numbers.size != bond.count:
        raise ValueError("a bond needs one dimension for each sector")
    return bond.resized(integers_of(numbers))


def stacked(Bond near not None, *tensors):
    """The rows of tensors with one far bond, in turn: as many as `near` holds, and then zeros."""
    cdef Tensor part = tensors[0], result = blank(near, part.basis, part.far, part.kind)
    cdef Index sector, found, rows, filled, each
    for part in tensors:
        if part.kind != result.kind or not part.far.equals(result.far):
            raise ValueError("these tensors differ in their far bond or their number type")
    for sector in range(near.count):
        filled, each = 0, result.width[sector] * item_size(result.kind)
        for part in tensors:
            if (found := same_sector(part, near, sector)) >= 0:
                rows = min(part.near.dim[found], near.dim[sector] - filled)
                memcpy(result.rows(sector) + filled * each, part.rows(found), rows * each)
                filled += rows
        memset(result.rows(sector) + filled * each, 0, (near.dim[sector] - filled) * each)
    return result


def outside(Tensor tensor not None, Tensor isometry not None):
    """What the rows of a tensor hold beyond the orthonormal rows of another."""
    if not tensor.far.equals(isometry.far):
        raise ValueError("these tensors differ in their far bond")
    cdef Kind kind = COMPLEX_DOUBLE if is_complex(tensor.kind) or is_complex(isometry.kind) else DOUBLE
    cdef Tensor result = tensor.holding(converted(tensor.data.copy(), kind))
    cdef Index sector, found, rows, known, width
    cdef cnp.ndarray overlaps
    isometry = isometry.holding(converted(isometry.data, kind))
    for sector in range(tensor.near.count):
        if (found := same_sector(isometry, tensor.near, sector)) >= 0 and tensor.width[sector]:
            rows, known, width = tensor.near.dim[sector], isometry.near.dim[found], tensor.width[sector]
            overlaps = new_numbers(kind, rows * known)
            product(kind, c"N", c"C", rows, known, width, 1, result.rows(sector), width,
                    isometry.rows(found), width, False, bytes_of(overlaps), known)
            product(kind, c"N", c"N", rows, width, known, -1, bytes_of(overlaps), known,
                    isometry.rows(found), width, True, result.rows(sector), width)
    return result


cdef class Singular(SectorJob):
    cdef Tensor tensor, u, vh
    cdef cnp.ndarray values
    cdef Index* first

    cdef int work(self, Index sector) noexcept nogil:
        cdef Kind kind = self.tensor.kind
        cdef Index item = item_size(kind), kept = self.u.link[sector]
        if kept < 0:
            return 0
        return svd(kind, self.tensor.near.dim[sector], self.tensor.width[sector],
                   start(self.tensor.data) + self.tensor.offset[sector] * item,
                   start(self.u.data) + self.u.offset[sector] * item,
                   <double*> start(self.values) + self.first[kept],
                   start(self.vh.data) + self.vh.offset[kept] * item)


cdef int svd(Kind kind, int m, int n, char* matrix, char* u, double* values,
             char* vh) noexcept nogil:
    """LAPACK reads the transpose, so its two factors change places. The slow routine is a spare."""
    cdef int k = min(m, n), info = 0, room = 5 * k * k + 140 * max(m, n)
    cdef Index item = item_size(kind), size = <Index> m * n
    cdef Index reals = is_complex(kind) * (5 * <Index> k * (k + 1) + 2 * size)
    cdef char* copy = <char*> malloc((size + room) * item + 8 * reals + 8 * k * sizeof(int))
    if copy == NULL:
        return 1
    cdef char* work = copy + size * item
    cdef double* real_work = <double*> (work + room * item)
    cdef int* integers = <int*> (real_work + reals)
    memcpy(copy, matrix, size * item)
    if is_complex(kind):
        lapack.zgesdd("S", &n, &m, <Complex*> copy, &n, values, <Complex*> vh, &n, <Complex*> u, &k,
                      <Complex*> work, &room, real_work, integers, &info)
    else:
        lapack.dgesdd("S", &n, &m, <double*> copy, &n, values, <double*> vh, &n, <double*> u, &k,
                      <double*> work, &room, integers, &info)
    if info > 0:
        memcpy(copy, matrix, size * item)
        if is_complex(kind):
            lapack.zgesvd("S", "S", &n, &m, <Complex*> copy, &n, values, <Complex*> vh, &n,
                          <Complex*> u, &k, <Complex*> work, &room, real_work, &info)
        else:
            lapack.dgesvd("S", "S", &n, &m, <double*> copy, &n, values, <double*> vh, &n,
                          <double*> u, &k, <double*> work, &room, &info)
    free(copy)
    return info


def singular(Tensor tensor not None, Basis neutral not None):
    """U, on the basis `neutral`, then the values and V†. The values descend within each sector."""
    cdef Kind kind = COMPLEX_DOUBLE if is_complex(tensor.kind) else DOUBLE
    cdef Singular job = Singular()
    cdef Index sector
    cdef cnp.ndarray table = new_integers(tensor.near.count + 1, 0)
    job.tensor, job.first = tensor.holding(converted(tensor.data, kind)), integers_of(table)
    for sector in range(tensor.near.count):
        job.first[sector] = min(tensor.near.dim[sector], tensor.width[sector])
    cdef Bond middle = tensor.near.resized(job.first)
    job.first[0] = 0
    for sector in range(middle.count):
        job.first[sector + 1] = job.first[sector] + middle.dim[sector]
    job.u, job.vh = blank(tensor.near, neutral, middle, kind), blank(middle, tensor.basis, tensor.far, kind)
    job.values = new_numbers(DOUBLE, middle.dimension)
    job.run(tensor.near.count, tensor.near.dim, tensor.width)
    return job.u, job.values, job.vh
