# Numbers that remember the cancellation behind them, and memory that grows.

from cpython.buffer cimport PyBuffer_FillInfo
from libc.math cimport fabs, frexp, hypot
from libc.stdint cimport int64_t
from libc.stdlib cimport free, realloc

ctypedef int64_t index

# A sum this far below the largest number that went into it is rounding, not a coupling.
cdef double RESIDUE = 2.0 ** -46
# How much cancellation a number hands on. Unbounded, it would swallow real values on long chains.
cdef double MEMORY = 64
# Beside a largest walk of 1, smaller numbers are about to underflow.
cdef double NEGLIGIBLE = 1e-280
# Dropping those is no worse than underflow, unless the largest walk is beyond 2 to this power.
cdef index MODERATE_EXPONENT = 256


cdef struct Number:
    double re
    double im
    double size  # the largest number that went into this one, and so the scale of its rounding


cdef inline double larger(double a, double b) noexcept:
    return a if a > b else b


cdef inline double smaller(double a, double b) noexcept:
    return a if a < b else b


cdef inline double modulus(double re, double im) noexcept:
    return fabs(re) if im == 0 else hypot(re, im)


cdef inline double absolute(Number a) noexcept:
    return modulus(a.re, a.im)


cdef inline int binary_exponent(double positive) noexcept:
    """The e for which positive / 2^e lies in [0.75, 1.5)."""
    cdef int exponent
    return exponent if frexp(positive, &exponent) >= 0.75 else exponent - 1


cdef inline Number number(double re, double im, double size) noexcept:
    cdef Number result
    result.re, result.im, result.size = re, im, size
    return result


cdef inline Number scaled(Number a, double factor) noexcept:
    return number(a.re * factor, a.im * factor, a.size * factor)


cdef inline Number plus(Number a, Number b) noexcept:
    cdef double re = a.re + b.re, im = a.im + b.im
    return number(re, im, larger(larger(a.size, b.size), modulus(re, im)))


cdef inline Number times(Number a, Number b) noexcept:
    return number(
        a.re * b.re - a.im * b.im,
        a.re * b.im + a.im * b.re,
        larger(a.size * absolute(b), absolute(a) * b.size),
    )


cdef inline Number over(Number a, Number b) noexcept:
    """a / b, taking b as exact."""
    cdef double length = absolute(b)
    cdef double cosine = b.re / length, sine = b.im / length
    if a.re == b.re and a.im == b.im:
        return number(1, 0, a.size / length)
    return number(
        (a.re * cosine + a.im * sine) / length,
        (a.im * cosine - a.re * sine) / length,
        a.size / length,
    )


cdef inline bint settle(Number* a) noexcept:
    """Clear the parts that are only rounding, and say whether anything is left."""
    if fabs(a.re) <= RESIDUE * a.size:
        a.re = 0
    if fabs(a.im) <= RESIDUE * a.size:
        a.im = 0
    a.size = smaller(a.size, MEMORY * absolute(a[0]))
    return a.size > 0


@cython.final
cdef class Buffer:
    """An array of `count` items that grows on demand. Growing moves it."""

    cdef char* data
    cdef index count, capacity, item

    def __cinit__(self, index item):
        self.item = item

    def __dealloc__(self):
        free(self.data)

    cdef void* room(self, index count) except NULL:
        cdef void* moved
        if count >= self.capacity:
            moved = realloc(self.data, (count + count // 2 + 16) * self.item)
            if moved == NULL:
                raise MemoryError
            self.data, self.capacity = <char*>moved, count + count // 2 + 16
        return self.data

    cdef inline void* push(self) except NULL:
        """The place of one more item."""
        if self.count >= self.capacity:
            self.room(self.count)
        self.count += 1
        return self.data + (self.count - 1) * self.item

    def __getbuffer__(self, Py_buffer* view, int flags):
        """Lends the items to NumPy without a copy. It must not grow after that."""
        PyBuffer_FillInfo(view, self, self.room(0), self.count * self.item, True, flags)
