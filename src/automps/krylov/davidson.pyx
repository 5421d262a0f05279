"""The lowest eigenvector of a local operator (Davidson, J. Comput. Phys. 17, 87, 1975)."""

cimport numpy as cnp
from libc.math cimport sqrt
from libc.string cimport memcpy

import numpy as np
from numpy.linalg import LinAlgError

from automps.blocks.dense cimport (
    COMPLEX_DOUBLE, DOUBLE, Index, Kind, add, bytes_of, converted, dot, element, is_complex,
    is_single, item_size, kind_of, new_numbers, product, set_element,
)
from automps.blocks.lapack cimport eigenvectors, householder_rows
from automps.krylov.operator cimport LocalOperator

cnp.import_array()

ctypedef double complex Complex

cdef enum:
    # A long solve needs room for a whole cluster of nearly equal levels. A short one does not.
    MAX_VECTORS = 32
    SHORT_VECTORS = 8
    SHORT_MATVECS = 32
    SAMPLES = 4096


cdef class Lowest:
    """What a solve found. `first_value` belongs to the start."""

    cdef readonly cnp.ndarray vector
    cdef readonly double value, first_value
    cdef readonly Index matvecs


cdef class Subspace:
    """Orthonormal vectors, their images under the operator, and its matrix between them."""

    cdef LocalOperator operator
    cdef Kind kind, small_kind
    cdef Index size, stride, count, room
    cdef cnp.ndarray memory, small
    cdef char* vectors
    cdef char* images
    cdef Complex* matrix    # [room, room]
    cdef Complex* ritz      # [level, vector], the lowest level first
    cdef Complex* previous  # the lowest level before the latest vector came
    cdef Complex* packed    # scratch for LAPACK
    cdef double value

    def __init__(self, LocalOperator operator, Index room):
        self.operator, self.room = operator, room
        self.kind, self.size = operator.kind, operator.size
        self.small_kind = COMPLEX_DOUBLE if is_complex(self.kind) else DOUBLE
        self.stride = (self.size + 15) // 16 * 16
        self.memory = new_numbers(self.kind, 2 * room * self.stride + 16)
        self.vectors = bytes_of(self.memory) + (-<size_t> bytes_of(self.memory)) % 64
        self.images = self.vector(room)
        self.small = new_numbers(COMPLEX_DOUBLE, (3 * room + 1) * room)
        self.matrix = <Complex*> bytes_of(self.small)
        self.ritz, self.packed = self.matrix + room * room, self.matrix + 2 * room * room
        self.previous = self.matrix + 3 * room * room

    cdef inline char* vector(self, Index at) noexcept:
        return self.vectors + at * self.stride * item_size(self.kind)

    cdef inline char* image(self, Index at) noexcept:
        return self.images + at * self.stride * item_size(self.kind)

    cdef void combine(self, Complex* weights, double factor, char* rows, bint accumulate,
                      char* output) noexcept:
        cdef Complex[MAX_VECTORS] typed
        cdef Index at
        for at in range(self.count):
            set_element(self.kind, <char*> typed, at, weights[at])
        product(self.kind, c"N", c"N", 1, self.size, self.count, factor, <char*> typed, self.count,
                rows, self.stride, accumulate, output, self.size)

    cdef bint admit(self) except -1:
        """Take in the vector written at the next place, unless nothing of it is new."""
        cdef char* vector = self.vector(self.count)
        cdef char* image = self.image(self.count)
        cdef Complex[MAX_VECTORS] overlaps
        cdef double removed, left = 0, whole = 0
        cdef Index at, attempt
        for attempt in range(3):
            removed = 0
            for at in range(self.count):
                overlaps[at] = dot(self.kind, self.size, self.vector(at), vector)
                removed += overlaps[at].real ** 2 + overlaps[at].imag ** 2
            if self.count:
                self.combine(overlaps, -1, self.vectors, True, vector)
            left = dot(self.kind, self.size, vector, vector).real
            whole = whole or removed + left
            if left > removed:
                break
        if not left > whole * (1e-10 if is_single(self.kind) else 1e-26):
            return False
        add(self.kind, 1, self.size, 1 / sqrt(left), vector, self.size, False, vector, self.size)
        self.operator.apply(vector, image)
        for at in range(self.count + 1):
            overlaps[at] = dot(self.kind, self.size, self.vector(at), image)
            self.matrix[at * self.room + self.count] = overlaps[at]
            self.matrix[self.count * self.room + at] = overlaps[at].conjugate()
        self.count += 1
        return True

    cdef int diagonalize(self) except -1:
        cdef double[MAX_VECTORS] values
        cdef char* packed = <char*> self.packed
        cdef Index count = self.count, row, column
        for row in range(count):
            self.previous[row] = self.ritz[row] if row + 1 < count else 0
            for column in range(count):
                set_element(self.small_kind, packed, row * count + column,
                            self.matrix[row * self.room + column])
        if eigenvectors(self.small_kind, count, packed, values) or values[0] != values[0]:
            raise LinAlgError("the effective operator holds numbers that are not finite")
        for row in range(count):
            for column in range(count):
                self.ritz[row * self.room + column] = element(
                    self.small_kind, packed, row * count + column).conjugate()
        self.value = values[0]
        return 0

    cdef int restart(self) except -1:
        """Keep the lowest levels and the last step, which preserves the rate of convergence."""
        cdef Index count = self.count, room = self.room, kept = room // 3 + 1, i, j, side
        cdef Index each = self.stride * item_size(self.kind)
        cdef char* packed = <char*> self.packed
        cdef cnp.ndarray spare = new_numbers(self.kind, kept * self.stride)
        memcpy(self.ritz + (kept - 1) * room, self.previous, count * sizeof(Complex))
        for i in range(kept * count):
            set_element(self.small_kind, packed, i, self.ritz[i])
        if householder_rows(self.small_kind, kept, count, packed):
            raise MemoryError()
        for i in range(kept * count):
            self.ritz[i] = element(self.small_kind, packed, i)
        for side in range(2):
            for i in range(kept):
                self.combine(self.ritz + i * room, 1, self.vector(side * room), False,
                             bytes_of(spare) + i * each)
            memcpy(self.vector(side * room), bytes_of(spare), kept * each)
        product(COMPLEX_DOUBLE, c"N", c"T", kept, count, count, 1, <char*> self.ritz, room,
                <char*> self.matrix, room, False, packed, room)
        for i in range(kept):
            for j in range(kept):
                self.matrix[i * room + j] = dot(COMPLEX_DOUBLE, count,
                                                <char*> (self.ritz + i * room),
                                                <char*> (self.packed + j * room))
        for i in range(kept):
            self.ritz[i] = i == 0
        self.count = kept
        return 0


ctypedef fused Real:
    float
    double


cdef void precondition(Real* residual, Real* diagonal, Index size, Index parts,
                       Real value) noexcept:
    """Divide by the diagonal's height above the value, plus half the residual's mean height.

    That half guards against a diagonal that says little, and has no scale of its own.
    """
    cdef Index at = 0
    cdef double weight = 0, height = 0
    cdef Real gap, floor
    while at < size * parts:
        gap = diagonal[at - at % parts] - value
        weight += residual[at] * residual[at]
        height += residual[at] * residual[at] * (gap if gap > 0 else 0)
        at += 1 + 2 * (size // SAMPLES)
    if not height > 1e-8 * weight:
        return
    floor = 0.5 * height / weight
    if parts == 1:
        for at in range(size):
            gap = diagonal[at] - value
            residual[at] *= floor / (floor + (gap if gap > 0 else 0))
    else:
        for at in range(2 * size):
            gap = diagonal[at - at % 2] - value
            residual[at] *= floor / (floor + (gap if gap > 0 else 0))


def lowest(LocalOperator operator not None, cnp.ndarray start not None, Index max_matvecs,
           double enough, double reduction):
    """Improve `start` with at most so many matrix-vector products.

    It stops once the squared residual is under `enough`, or is `reduction` times what it was. The
    vector comes back in the number type of `start`.
    """
    if start.size != operator.size:
        raise ValueError(f"this operator takes {operator.size} numbers, not {start.size}")
    cdef Index room = MAX_VECTORS if max_matvecs > SHORT_MATVECS else SHORT_VECTORS
    cdef Subspace space = Subspace(operator, min(room, max_matvecs))
    cdef Lowest found = Lowest.__new__(Lowest)
    cdef Kind kind = operator.kind
    cdef Index size = space.size, parts = 1 + is_complex(kind)
    cdef cnp.ndarray first = converted(np.ascontiguousarray(start), kind), diagonal = None
    cdef double squared
    cdef char* residual

    memcpy(space.vectors, bytes_of(first), size * item_size(kind))
    while space.admit():
        found.matvecs += 1
        space.diagonalize()
        if found.matvecs == 1:
            found.first_value = space.value
        if found.matvecs == max_matvecs:
            break
        if space.count == space.room:
            space.restart()
        residual = space.vector(space.count)
        space.combine(space.ritz, 1, space.images, False, residual)
        space.combine(space.ritz, -space.value, space.vectors, True, residual)
        squared = dot(kind, size, residual, residual).real
        if found.matvecs == 1:
            enough = max(enough, reduction * squared)
        if squared <= enough:
            break
        if diagonal is None:
            diagonal = operator.diagonal()
        if is_single(kind):
            precondition(<float*> residual, <float*> bytes_of(diagonal), size, parts,
                         <float> space.value)
        else:
            precondition(<double*> residual, <double*> bytes_of(diagonal), size, parts,
                         space.value)
    if found.matvecs == 0:
        raise LinAlgError("the eigensolver's start is zero or not finite")
    cdef cnp.ndarray vector = new_numbers(kind, size)
    space.combine(space.ritz, 1, space.vectors, False, bytes_of(vector))
    found.vector = converted(vector, kind_of(start))
    found.value = space.value
    return found
