"""Geometric sums of an operator, by GMRES (Saad and Schultz, SIAM J. Sci. Stat. Comput. 7, 856, 1986).

At small bonds a product takes microseconds, far less than a step of SciPy's GMRES does.
"""

cimport numpy as cnp
from libc.math cimport hypot, sqrt
from libc.string cimport memcpy

import numpy as np

from automps.blocks.dense cimport (
    Index, Kind, add, bytes_of, converted, dot, is_complex, item_size, kind_of, new_numbers,
    product, set_element,
)
from automps.krylov.operator cimport LocalOperator

cnp.import_array()

ctypedef double complex Complex

cdef enum:
    ROOM = 60


cdef class Function(LocalOperator):
    """A linear function of vectors of this size and number type."""

    cdef object function

    def __init__(self, function, Index size, dtype):
        self.function, self.size, self.kind = function, size, kind_of(np.empty(0, dtype))

    cdef int apply(self, char* vector, char* output) except -1:
        cdef cnp.ndarray array = new_numbers(self.kind, self.size)
        memcpy(bytes_of(array), vector, array.nbytes)
        array = np.ascontiguousarray(self.function(array), array.dtype).reshape(self.size)
        memcpy(output, bytes_of(array), array.nbytes)
        return 0

    cdef cnp.ndarray diagonal(self):
        return converted(np.zeros(self.size), self.kind)


cdef class Deflated(LocalOperator):
    """An operator, less `column` times `row`."""

    cdef LocalOperator operator
    cdef cnp.ndarray column, conjugate_row

    def __init__(self, LocalOperator operator not None, cnp.ndarray column not None,
                 cnp.ndarray row not None):
        if not column.size == row.size == operator.size:
            raise ValueError(f"this operator takes {operator.size} numbers")
        self.operator, self.size, self.kind = operator, operator.size, operator.kind
        self.column = converted(np.ascontiguousarray(column), self.kind)
        self.conjugate_row = converted(np.ascontiguousarray(row.conj()), self.kind)

    cdef int apply(self, char* vector, char* output) except -1:
        self.operator.apply(vector, output)
        add(self.kind, 1, self.size, -dot(self.kind, self.size, bytes_of(self.conjugate_row), vector),
            bytes_of(self.column), self.size, True, output, self.size)
        return 0


cdef class Cycle:
    """The Krylov space of W (1 − T) W⁻¹ between two restarts, where W is diagonal."""

    cdef LocalOperator operator
    cdef Kind kind
    cdef Index size, each, count
    cdef cnp.ndarray memory, weights, inverse
    cdef Complex[ROOM + 1][ROOM + 1] columns  # of the triangular factor
    cdef Complex[ROOM + 1] target, cosines
    cdef double[ROOM + 1] sines

    def __init__(self, LocalOperator operator, cnp.ndarray weights):
        self.operator, self.kind, self.size = operator, operator.kind, operator.size
        self.each = self.size * item_size(self.kind)
        self.memory = new_numbers(self.kind, (ROOM + 2) * self.size)
        self.weights = np.repeat(weights, 2) if is_complex(self.kind) else weights
        self.inverse = 1 / self.weights

    cdef inline char* vector(self, Index at) noexcept:
        return bytes_of(self.memory) + at * self.each

    cdef void weigh(self, cnp.ndarray weights, char* vector, char* output) noexcept:
        cdef double* factors = <double*> bytes_of(weights)
        cdef Index at
        for at in range(weights.shape[0]):
            (<double*> output)[at] = factors[at] * (<double*> vector)[at]

    cdef void combine(self, Complex* shares, double factor, bint accumulate, char* output) noexcept:
        cdef Complex[ROOM + 1] typed
        cdef Index at
        for at in range(self.count):
            set_element(self.kind, <char*> typed, at, shares[at])
        product(self.kind, c"N", c"N", 1, self.size, self.count, factor, <char*> typed, self.count,
                self.vector(0), self.size, accumulate, output, self.size)

    cdef double normalize(self, char* vector) noexcept:
        cdef double norm = sqrt(dot(self.kind, self.size, vector, vector).real)
        if norm > 0:
            add(self.kind, 1, self.size, 1 / norm, vector, self.size, False, vector, self.size)
        return norm

    cdef double begin(self, cnp.ndarray residual):
        self.weigh(self.weights, bytes_of(residual), self.vector(0))
        self.count, self.target[0] = 0, self.normalize(self.vector(0))
        return self.target[0].real

    cdef double advance(self) except -1:
        """One more vector. Returns the norm of the residual."""
        cdef Index last = self.count, at, attempt
        cdef char* image = self.vector(last + 1)
        cdef Complex* column = self.columns[last]
        cdef Complex[ROOM + 1] overlaps
        cdef double removed, below = 0, length
        self.weigh(self.inverse, self.vector(last), self.vector(ROOM + 1))
        self.operator.apply(self.vector(ROOM + 1), image)
        self.weigh(self.weights, image, image)
        self.count += 1
        for at in range(self.count):
            column[at] = at == last
        for attempt in range(2):
            removed = 0
            for at in range(self.count):
                overlaps[at] = dot(self.kind, self.size, self.vector(at), image)
                column[at] -= overlaps[at]
                removed += overlaps[at].real ** 2 + overlaps[at].imag ** 2
            self.combine(overlaps, -1, True, image)
            if dot(self.kind, self.size, image, image).real > 1e-3 * removed:
                break
        below = -self.normalize(image)
        for at in range(last):
            column[at], column[at + 1] = (
                self.cosines[at].conjugate() * column[at] + self.sines[at] * column[at + 1],
                self.cosines[at] * column[at + 1] - self.sines[at] * column[at])
        length = hypot(abs(column[last]), below)
        if not length > 1e-14:  # the residual lies where T is 1, and no step can lower it
            self.count -= 1
            return 0
        self.cosines[last], self.sines[last], column[last] = column[last] / length, below / length, length
        self.target[last + 1] = -self.sines[last] * self.target[last]
        self.target[last] = self.cosines[last].conjugate() * self.target[last]
        return abs(self.target[last + 1])

    cdef void correct(self, cnp.ndarray solution) noexcept:
        cdef Index at, later
        cdef char* step = self.vector(ROOM + 1)
        if self.count == 0:
            return
        for at in range(self.count - 1, -1, -1):
            for later in range(at + 1, self.count):
                self.target[at] -= self.columns[later][at] * self.target[later]
            self.target[at] /= self.columns[at][at]
        self.combine(self.target, 1, False, step)
        self.weigh(self.inverse, step, step)
        add(self.kind, 1, self.size, 1, step, self.size, True, bytes_of(solution), self.size)


def geometric_sum(LocalOperator operator not None, cnp.ndarray term not None,
                  cnp.ndarray start not None, double enough, Index max_matvecs, weights=None):
    """The x for which x = `term` + operator(x), in double precision.

    It stops once the residual, times `weights`, has a norm under `enough`.
    """
    weights = np.ones(operator.size) if weights is None else np.ascontiguousarray(weights, float)
    if not term.size == start.size == weights.size == operator.size:
        raise ValueError(f"this operator takes {operator.size} numbers")
    if item_size(operator.kind) < 8 * (1 + is_complex(operator.kind)):
        raise TypeError("a geometric sum needs double precision")
    cdef Cycle cycle = Cycle(operator, weights)
    cdef cnp.ndarray solution = converted(np.array(start), operator.kind)
    cdef double residual = np.inf, before
    while residual > enough and max_matvecs > 0:
        residual = before = cycle.begin(converted(term + operator(solution) - solution, operator.kind))
        while residual > enough and cycle.count < min(ROOM, max_matvecs, operator.size):
            residual = cycle.advance()
        cycle.correct(solution)
        max_matvecs -= cycle.count + 1
        if residual > 0.99 * before:
            break
    return solution
