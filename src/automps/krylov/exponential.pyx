"""exp(z H) on a vector, in a Krylov space (Saad, SIAM J. Numer. Anal. 29, 209, 1992).

The recursion is Lanczos's for a Hermitian operator, and Arnoldi's for any other.
"""

cimport numpy as cnp
cimport scipy.linalg.cython_blas as blas
from libc.math cimport ceil, log, sqrt
from libc.string cimport memcpy, memset

from numpy.linalg import LinAlgError

from automps.blocks.dense cimport (
    COMPLEX_DOUBLE, COMPLEX_SINGLE, Index, Kind, add, bytes_of, converted, dot, is_complex,
    item_size, kind_of, new_numbers,
)
from automps.krylov.operator cimport LocalOperator

cnp.import_array()

ctypedef double complex Complex

cdef enum:
    ROOM = 25  # vectors. A longer time is taken in parts.
    WIDEST = 60  # the largest ‖z H‖ for one part
    MAX_PARTS = 100000


cdef class Propagated:
    """exp(z H) v = exp(`log_factor`) ‖v‖ `vector`, where `vector` has norm 1.

    `mean` is ⟨H⟩ in v.
    """

    cdef readonly cnp.ndarray vector
    cdef readonly Complex log_factor, mean
    cdef readonly Index matvecs


cdef inline double squared(Complex x) noexcept:
    return x.real * x.real + x.imag * x.imag


cdef class Space:
    """Orthonormal vectors, and the Hessenberg matrix of H − `mean` between them."""

    cdef LocalOperator operator
    cdef Kind kind
    cdef bint hermitian
    cdef Index size, stride, count
    cdef cnp.ndarray memory
    cdef Complex[ROOM][ROOM] matrix  # [column][row]
    cdef Complex[ROOM] weights
    cdef Complex mean
    cdef double width, growth

    def __init__(self, LocalOperator operator, bint hermitian):
        self.operator, self.hermitian = operator, hermitian
        self.kind, self.size = operator.kind, operator.size
        self.stride = (self.size + 15) // 16 * 16
        self.memory = new_numbers(self.kind, ROOM * self.stride)

    cdef inline char* vector(self, Index at) noexcept:
        return bytes_of(self.memory) + at * self.stride * item_size(self.kind)

    cdef void begin(self, cnp.ndarray unit):
        unit = converted(unit, self.kind)
        memcpy(self.vector(0), bytes_of(unit), self.size * item_size(self.kind))
        self.count, self.width = 1, 0

    cdef void combine(self, Complex* weights, Index first, double sign, char* output) noexcept:
        """Add the vectors from `first` on, each with its weight."""
        cdef Index at
        for at in range(first, self.count):
            add_multiple(self.kind, self.size, sign * weights[at], self.vector(at), output)

    cdef int grow(self) except -1:
        """One more vector, of whose column in the matrix nothing is known yet."""
        cdef Index last = self.count - 1, at, attempt
        cdef Index first = max(last - 1, 0) if self.hermitian else 0
        cdef char* new = self.vector(self.count)
        cdef Complex* column = self.matrix[last]
        cdef Complex[ROOM] overlaps
        cdef double removed, left = 0, total = 0
        self.operator.apply(self.vector(last), new)
        memset(column, 0, ROOM * sizeof(Complex))
        for attempt in range(2):
            removed = 0
            for at in range(first, self.count):
                overlaps[at] = dot(self.kind, self.size, self.vector(at), new)
                column[at] += overlaps[at]
                removed += squared(overlaps[at])
            self.combine(overlaps, first, -1, new)
            left = dot(self.kind, self.size, new, new).real
            if left > 1e-3 * removed:
                break
        if not left + removed < 1e300:
            raise LinAlgError("the effective operator holds numbers that are not finite")
        if self.hermitian:
            column[last] = column[last].real
        if last == 0:
            self.mean = column[0]
        column[last] -= self.mean
        if left > 1e-60:
            column[last + 1] = sqrt(left)
            add(self.kind, 1, self.size, 1 / sqrt(left), new, self.size, False, new, self.size)
        for at in range(first, last + 2):
            total += sqrt(squared(column[at]))
        self.width = max(self.width, total)
        self.count += 1
        return 0

    cdef double exponentiate(self, Complex z) noexcept:
        """The first column of exp(z × matrix), as unit `weights` and the logarithm `growth`.

        Returns the largest weight that the newest vector has on the way, which is the error.
        """
        cdef Index count = self.count, row, column, order, piece
        cdef Index pieces = max(1, <Index> ceil(sqrt(squared(z)) * self.width / 2))
        cdef Complex[ROOM] term, onward
        cdef Complex factor
        cdef double size, worst = 0
        memset(self.weights, 0, count * sizeof(Complex))
        self.weights[0], self.growth = 1, 0
        for piece in range(pieces):
            memcpy(term, self.weights, count * sizeof(Complex))
            for order in range(1, 2 * ROOM):
                memset(onward, 0, count * sizeof(Complex))
                for column in range(count - 1):
                    for row in range(max(column - 1, 0) if self.hermitian else 0, column + 2):
                        onward[row] += self.matrix[column][row] * term[column]
                factor, size = z * (1.0 / (pieces * order)), 0
                for row in range(count):
                    term[row] = factor * onward[row]
                    self.weights[row] += term[row]
                    size += squared(term[row])
                if size < 1e-31:
                    break
            size = 0
            for row in range(count):
                size += squared(self.weights[row])
            for row in range(count):
                self.weights[row] *= 1 / sqrt(size)
            self.growth += log(size) / 2
            worst = max(worst, squared(self.weights[count - 1]))
        return sqrt(worst)


def propagate(LocalOperator operator not None, cnp.ndarray start not None, Complex z,
              double tolerance, bint hermitian):
    """exp(z × operator) on `start`, to this relative error, in the number type of `start`.

    Only the change of the vector is in the operator's precision.
    """
    if start.size != operator.size:
        raise ValueError(f"this operator takes {operator.size} numbers, not {start.size}")
    if z.imag and not is_complex(operator.kind):
        raise TypeError("a complex time needs a complex operator")
    cdef Space space = Space(operator, hermitian)
    cdef Propagated found = Propagated.__new__(Propagated)
    cdef Kind kind = kind_of(start)
    cdef Index size = space.size, part
    cdef cnp.ndarray vector = start.copy(), change, exact
    cdef double left = 1, share, reach = sqrt(squared(z))
    normalize(kind, size, bytes_of(vector))
    for part in range(MAX_PARTS):
        space.begin(vector)
        share = left
        while True:
            space.grow()
            found.matvecs += 1
            if share * reach * space.width > WIDEST:
                share = WIDEST / (reach * space.width)
            if space.exponentiate(share * z) <= tolerance * share:
                break
            if space.count == ROOM:
                share *= 0.7
                while space.exponentiate(share * z) > tolerance * share:
                    share *= 0.7
                break
        if part == 0:
            found.mean = space.mean
        change = new_numbers(space.kind, size)
        memset(bytes_of(change), 0, size * item_size(space.kind))
        space.combine(space.weights, 1, 1, bytes_of(change))
        exact = converted(change, kind)
        add_multiple(kind, size, space.weights[0], bytes_of(vector), bytes_of(exact))
        vector = exact
        normalize(kind, size, bytes_of(vector))
        found.log_factor += share * z * space.mean + space.growth
        left -= share
        if left <= 0:
            found.vector = vector
            return found
    raise LinAlgError("this time is too long for the operator's range of energies")


cdef int normalize(Kind kind, Index size, char* vector) except -1:
    cdef double norm = sqrt(dot(kind, size, vector, vector).real)
    if not 0 < norm < 1e300:
        raise LinAlgError("the vector to propagate is zero or not finite")
    add(kind, 1, size, 1 / norm, vector, size, False, vector, size)
    return 0


cdef void add_multiple(Kind kind, Index size, Complex factor, char* x, char* y) noexcept:
    """y += factor x."""
    cdef int count = size, one = 1
    cdef float complex single = factor
    if kind == COMPLEX_SINGLE:
        blas.caxpy(&count, &single, <float complex*> x, &one, <float complex*> y, &one)
    elif kind == COMPLEX_DOUBLE:
        blas.zaxpy(&count, &factor, <Complex*> x, &one, <Complex*> y, &one)
    else:
        add(kind, 1, size, factor.real, x, size, True, y, size)
