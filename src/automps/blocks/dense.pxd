cimport numpy as cnp

ctypedef cnp.int64_t Index

cdef enum Kind:
    SINGLE
    DOUBLE
    COMPLEX_SINGLE
    COMPLEX_DOUBLE

cdef inline bint is_complex(Kind kind) noexcept nogil:
    return kind >= COMPLEX_SINGLE

cdef inline bint is_single(Kind kind) noexcept nogil:
    return kind == SINGLE or kind == COMPLEX_SINGLE

cdef inline Index item_size(Kind kind) noexcept nogil:
    return (4 if is_single(kind) else 8) * (2 if is_complex(kind) else 1)

cdef inline char* bytes_of(cnp.ndarray array) noexcept:
    return <char*> cnp.PyArray_DATA(array)

cdef inline Index* integers_of(cnp.ndarray array) noexcept:
    return <Index*> cnp.PyArray_DATA(array)

cdef inline double complex element(Kind kind, char* data, Index at) noexcept nogil:
    if kind == SINGLE:
        return (<float*> data)[at]
    if kind == DOUBLE:
        return (<double*> data)[at]
    if kind == COMPLEX_SINGLE:
        return (<float complex*> data)[at]
    return (<double complex*> data)[at]

cdef inline void set_element(Kind kind, char* data, Index at, double complex value) noexcept nogil:
    if kind == SINGLE:
        (<float*> data)[at] = value.real
    elif kind == DOUBLE:
        (<double*> data)[at] = value.real
    elif kind == COMPLEX_SINGLE:
        (<float complex*> data)[at] = value
    else:
        (<double complex*> data)[at] = value

cdef Kind kind_of(cnp.ndarray array) except *
cdef cnp.ndarray new_numbers(Kind kind, Index count)
cdef cnp.ndarray new_integers(Index count, Index fill)
cdef cnp.ndarray converted(cnp.ndarray array, Kind kind)

cdef void product(Kind kind, char form_a, char form_b, Index m, Index n, Index k,
                  double complex alpha, char* a, Index lda, char* b, Index ldb,
                  bint accumulate, char* c, Index ldc) noexcept nogil
cdef void add(Kind kind, Index m, Index n, double complex alpha, char* a, Index lda,
              bint accumulate, char* c, Index ldc) noexcept nogil
cdef void transpose(Kind kind, Index m, Index n, char* a, Index lda, char* c,
                    Index ldc) noexcept nogil
cdef void conjugate(Kind kind, Index count, char* data) noexcept nogil
cdef double complex dot(Kind kind, Index count, char* x, char* y) noexcept nogil
cdef void add_noise(Kind kind, Index count, double size, cnp.uint64_t seed,
                    char* data) noexcept nogil
