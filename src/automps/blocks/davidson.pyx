"""The lowest eigenvector of an effective operator, by Davidson's method from the current tensor."""

cimport numpy as cnp
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy

from numpy.linalg import LinAlgError

from automps.blocks.contract cimport Effective
from automps.blocks.dense cimport (
    COMPLEX_DOUBLE, DOUBLE, Index, Kind, add, bytes_of, converted, dot, element, is_complex,
    is_single, item_size, new_numbers, product, set_element,
)
from automps.blocks.lapack cimport eigenvectors
from automps.blocks.tensor cimport Tensor

cnp.import_array()

cdef enum:
    MOST_VECTORS = 8
    SAMPLES = 4096


cdef class Lowest:
    """What a solve found. Values and residuals leave out the environments' shifts."""

    cdef readonly Tensor tensor
    cdef readonly double value, first_value, residual, first_residual
    cdef readonly Index products


cdef class Subspace:
    """Orthonormal vectors, their images under the operator, and its matrix between them."""

    cdef Effective operator
    cdef Kind kind
    cdef Index size, stride, count, avoided_count
    cdef cnp.ndarray memory
    cdef char* vectors
    cdef char* images
    cdef char* spare
    cdef char* avoided
    cdef double complex[MOST_VECTORS][MOST_VECTORS] matrix
    cdef double complex[MOST_VECTORS] best, previous
    cdef double value

    cdef inline char* vector(self, Index at) noexcept:
        return self.vectors + at * self.stride * item_size(self.kind)

    cdef inline char* image(self, Index at) noexcept:
        return self.images + at * self.stride * item_size(self.kind)

    cdef inline void axpy(self, double complex scalar, char* x, char* y) noexcept:
        add(self.kind, 1, self.size, scalar, x, self.size, True, y, self.size)

    cdef void combine(self, double complex* weights, double factor, char* rows, bint accumulate,
                      char* output) noexcept:
        cdef double complex[MOST_VECTORS] typed
        cdef Index at
        for at in range(self.count):
            set_element(self.kind, <char*> typed, at, weights[at])
        product(self.kind, c"N", c"N", 1, self.size, self.count, factor, <char*> typed, self.count,
                rows, self.stride, accumulate, output, self.size)

    cdef bint admit(self) noexcept:
        """Take in the vector written at the next place, unless nothing of it is new."""
        cdef char* vector = self.vector(self.count)
        cdef char* image = self.image(self.count)
        cdef char* avoided
        cdef double complex[MOST_VECTORS] overlaps
        cdef double before, after = 0, first = 0
        cdef Index at, attempt
        for attempt in range(3):
            before = 0
            for at in range(self.count):
                overlaps[at] = dot(self.kind, self.size, self.vector(at), vector)
                before += overlaps[at].real ** 2 + overlaps[at].imag ** 2
            if self.count:
                self.combine(overlaps, -1, self.vectors, True, vector)
            after = dot(self.kind, self.size, vector, vector).real
            first = first or before + after
            if after > 0.1 * before:
                break
        if not after > first * (1e-10 if is_single(self.kind) else 1e-26):
            return False
        add(self.kind, 1, self.size, 1 / sqrt(after), vector, self.size, False, vector, self.size)
        self.operator.apply(vector, image)
        for at in range(self.avoided_count):
            avoided = self.avoided + at * self.size * item_size(self.kind)
            self.axpy(dot(self.kind, self.size, avoided, vector), avoided, image)
        for at in range(self.count + 1):
            self.matrix[at][self.count] = dot(self.kind, self.size, self.vector(at), image)
            self.matrix[self.count][at] = self.matrix[at][self.count].conjugate()
        self.count += 1
        return True

    cdef int diagonalise(self) except -1:
        cdef Kind kind = COMPLEX_DOUBLE if is_complex(self.kind) else DOUBLE
        cdef double complex[MOST_VECTORS * MOST_VECTORS] packed
        cdef double[MOST_VECTORS] values
        cdef Index row, column
        for row in range(self.count):
            self.previous[row] = self.best[row] if row + 1 < self.count else 0
            for column in range(self.count):
                set_element(kind, <char*> packed, row * self.count + column, self.matrix[row][column])
        if eigenvectors(kind, self.count, <char*> packed, values) or values[0] != values[0]:
            raise LinAlgError("the effective operator holds numbers that are not finite")
        for row in range(self.count):
            self.best[row] = element(kind, <char*> packed, row).conjugate()
        self.value = values[0]
        return 0

    cdef void restart(self) noexcept:
        """Keep the best vector and the last step to it, which preserves the rate of convergence."""
        cdef double complex[2][MOST_VECTORS] kept
        cdef double complex[2][2] reduced
        cdef double complex overlap
        cdef double norm
        cdef Index i, j, row, column, count = 2, size = 2 * self.stride * item_size(self.kind)
        for row in range(self.count):
            kept[0][row], kept[1][row] = self.best[row], self.previous[row]
        for i in range(2):
            overlap = dot(COMPLEX_DOUBLE, self.count, <char*> kept[0], <char*> kept[1])
            for row in range(self.count):
                kept[1][row] = kept[1][row] - overlap * kept[0][row]
            norm = sqrt(dot(COMPLEX_DOUBLE, self.count, <char*> kept[1], <char*> kept[1]).real)
            if norm < 1e-14:
                count, norm = 1, 1
            for row in range(self.count):
                kept[1][row] = kept[1][row] * (1 / norm)
        for i in range(count):
            for j in range(count):
                reduced[i][j] = 0
                for row in range(self.count):
                    for column in range(self.count):
                        reduced[i][j] += kept[i][row].conjugate() * self.matrix[row][column] * kept[j][column]
        for j in range(2):
            for i in range(count):
                self.combine(kept[i], 1, self.images if j else self.vectors, False,
                             self.spare + i * size // 2)
            memcpy(self.images if j else self.vectors, self.spare, size)
        for i in range(count):
            self.best[i] = 1 - i
            for j in range(count):
                self.matrix[i][j] = reduced[i][j]
        self.count = count


ctypedef fused Real:
    float
    double


cdef void precondition(Real* residual, Real* diagonal, Index size, Index parts, Real value,
                       double damping) noexcept:
    """Divide by the diagonal's height above the value, plus a share of the residual's mean height.

    That share guards against a diagonal that says little, and has no scale of its own.
    """
    cdef Index at = 0
    cdef double weight = 0, height = 0
    cdef Real gap, floor
    while at < size * parts:
        gap = diagonal[at - at % parts] - value
        weight += residual[at] * residual[at]
        height += residual[at] * residual[at] * (gap if gap > 0 else 0)
        at += 1 + 2 * (size // SAMPLES)
    if not height > 0:
        return
    floor = damping * height / weight
    if parts == 1:
        for at in range(size):
            gap = diagonal[at] - value
            residual[at] *= floor / (floor + (gap if gap > 0 else 0))
    else:
        for at in range(2 * size):
            gap = diagonal[at - at % 2] - value
            residual[at] *= floor / (floor + (gap if gap > 0 else 0))


def lowest(Effective operator not None, Index most_products, double enough, double reduction,
           double damping=0, cnp.ndarray avoided=None):
    """Improve the operator's ket with at most so many products.

    It stops once the squared residual is under `enough`, or is `reduction` times what it was.
    A positive `damping` turns on the diagonal preconditioner.
    Each row v of `avoided` adds |v><v| to the operator.
    """
    cdef Subspace space = Subspace.__new__(Subspace)
    cdef Lowest found = Lowest.__new__(Lowest)
    cdef Kind kind = operator.kind
    cdef Index size = operator.ket.size, item = item_size(kind), parts = 1 + is_complex(kind)
    cdef Index room = min(most_products + 1, <Index> MOST_VECTORS)
    cdef cnp.ndarray start = converted(operator.ket.data, kind), diagonal = None
    cdef char* residual
    if not (operator.near.bra.equals(operator.near.ket) and operator.far.bra.equals(operator.far.ket)):
        raise ValueError("an eigenvector needs the same bonds on the bra and on the ket")
    space.operator, space.kind, space.size = operator, kind, size
    space.stride = (size + 15) // 16 * 16
    space.memory = new_numbers(kind, (2 * room + 2) * space.stride + 16)
    space.vectors = bytes_of(space.memory) + (-<size_t> bytes_of(space.memory)) % 64
    space.images, space.spare = space.vector(room), space.vector(2 * room)
    if avoided is not None:
        avoided = converted(avoided.reshape(-1, size).copy(), kind)
        space.avoided, space.avoided_count = bytes_of(avoided), avoided.shape[0]

    memcpy(space.vectors, bytes_of(start), size * item)
    while space.admit():
        found.products += 1
        space.diagonalise()
        if found.products == most_products > 1:
            break
        if space.count == room:
            space.restart()
        residual = space.vector(space.count)
        space.combine(space.best, 1, space.images, False, residual)
        space.combine(space.best, -space.value, space.vectors, True, residual)
        found.residual = dot(kind, size, residual, residual).real
        if found.products == 1:
            found.first_value, found.first_residual = space.value, found.residual
        if most_products == 1 or found.residual <= max(enough, reduction * found.first_residual):
            break
        if damping > 0:
            if diagonal is None:
                diagonal = operator.diagonal()
            if is_single(kind):
                precondition(<float*> residual, <float*> bytes_of(diagonal), size, parts, <float> space.value, damping)
            else:
                precondition(<double*> residual, <double*> bytes_of(diagonal), size, parts, space.value, damping)
    if found.products == 0:
        raise LinAlgError("the eigensolver's start is zero or not finite")
    cdef cnp.ndarray vector = new_numbers(kind, size)
    space.combine(space.best, 1, space.vectors, False, bytes_of(vector))
    found.tensor = operator.ket.holding(converted(vector, operator.ket.kind))
    found.value = space.value
    return found
