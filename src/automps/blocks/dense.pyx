"""Arithmetic on dense row-major blocks of any of the four number types. Large
blocks are shared between whatever threads are free.
"""

cimport numpy as cnp
cimport scipy.linalg.cython_blas as blas

from automps.blocks.crew cimport Ticket, share, threads_for

cnp.import_array()

cdef extern from "small.h" nogil:
    int choose_small_kernels(int bits)
    void (*small_add_single)(long, long, float, float*, long, int, float*, long)
    void (*small_add_double)(long, long, double, double*, long, int, double*, long)
    void (*small_product_single)(long, long, long, float, float*, long, long, float*, long, int,
                                 float*, long)
    void (*small_product_double)(long, long, long, double, double*, long, long, double*, long, int,
                                 double*, long)

cdef enum:
    ELEMENT_COST = 8  # of reading one number from memory, in flops of a product
    DOT_CHUNK = 8192
    TURNED = 2048  # numbers of a complex factor that are copied to the stack at a time
    LEAST_DEPTH = 8

cdef int[4] TYPE_NUMBERS = [cnp.NPY_FLOAT, cnp.NPY_DOUBLE, cnp.NPY_CFLOAT, cnp.NPY_CDOUBLE]
cdef Index small_bytes  # of a product's two factors; BLAS is quicker from there on


def limit_vector_bits(int bits):
    """Use small-block kernels no wider than this (0 for none), and return the width in use."""
    global small_bytes
    bits = choose_small_kernels(bits)
    small_bytes = {512: 1500000, 256: 150000, 0: 0}[bits]
    return bits


limit_vector_bits(512)


cdef Kind kind_of(cnp.ndarray array) except *:
    for kind in range(4):
        if cnp.PyArray_TYPE(array) == TYPE_NUMBERS[kind]:
            return <Kind> kind
    raise TypeError(f"the kernels take real or complex floating point, not {array.dtype}")


cdef cnp.ndarray new_numbers(Kind kind, Index count):
    cdef cnp.npy_intp size = count
    return cnp.PyArray_EMPTY(1, &size, TYPE_NUMBERS[<int> kind], 0)


cdef cnp.ndarray new_integers(Index count, Index fill):
    cdef cnp.npy_intp size = count
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(1, &size, cnp.NPY_INT64, 0)
    cdef Index* values = integers_of(array)
    cdef Index at
    for at in range(count):
        values[at] = fill
    return array


cdef cnp.ndarray converted(cnp.ndarray array, Kind kind):
    if cnp.PyArray_TYPE(array) == TYPE_NUMBERS[<int> kind]:
        return array
    if cnp.PyArray_ISCOMPLEX(array) and not is_complex(kind):
        raise TypeError("complex numbers cannot be made real")
    return cnp.PyArray_Cast(array, TYPE_NUMBERS[<int> kind])


cdef struct Product:
    Kind kind
    char form_a, form_b
    Index m, n, k, lda, ldb, ldc, parts
    double complex alpha
    bint accumulate
    char* a
    char* b
    char* c


cdef void product(Kind kind, char form_a, char form_b, Index m, Index n, Index k,
                  double complex alpha, char* a, Index lda, char* b, Index ldb,
                  bint accumulate, char* c, Index ldc) noexcept nogil:
    """C[m, n] (+)= alpha A B, where a form is N (as stored), T (transposed) or C (adjoint)."""
    cdef Product job
    job.parts = threads_for((2.0 * m + ELEMENT_COST) * n * k / 2)
    if job.parts == 1:
        whole_product(kind, form_a, form_b, m, n, k, alpha, a, lda, b, ldb, accumulate, c, ldc)
        return
    job.kind, job.form_a, job.form_b, job.m, job.n, job.k = kind, form_a, form_b, m, n, k
    job.alpha, job.accumulate, job.a, job.b, job.c = alpha, accumulate, a, b, c
    job.lda, job.ldb, job.ldc = lda, ldb, ldc
    share(columns_of_product, &job, job.parts)


cdef void columns_of_product(void* context, Ticket part, int thread) noexcept nogil:
    cdef Product* job = <Product*> context
    cdef Index first = job.n * part // job.parts, last = job.n * (part + 1) // job.parts
    cdef Index skipped = first * item_size(job.kind)
    if last > first:
        whole_product(job.kind, job.form_a, job.form_b, job.m, last - first, job.k, job.alpha,
                      job.a,
                      job.lda, job.b + skipped * (1 if job.form_b == c"N" else job.ldb), job.ldb,
                      job.accumulate, job.c + skipped, job.ldc)


cdef void whole_product(Kind kind, char form_a, char form_b, Index m, Index n, Index k,
                        double complex alpha, char* a, Index lda, char* b, Index ldb,
                        bint accumulate, char* c, Index ldc) noexcept nogil:
    cdef Index a_row = lda if form_a == c"N" else 1, a_column = 1 if form_a == c"N" else lda
    if form_b == c"N" and (m + n) * k * item_size(kind) < small_bytes:
        if kind == SINGLE:
            small_product_single(m, n, k, alpha.real, <float*> a, a_row, a_column, <float*> b, ldb,
                                 accumulate, <float*> c, ldc)
            return
        if kind == DOUBLE:
            small_product_double(m, n, k, alpha.real, <double*> a, a_row, a_column, <double*> b,
                                 ldb, accumulate, <double*> c, ldc)
            return
        if form_a != c"C" and alpha.imag == 0 and k and 0 < n <= TURNED // LEAST_DEPTH:
            small_complex_product(kind, m, n, k, alpha.real, a, a_row, a_column, b, ldb,
                                  accumulate, c, ldc)
            return

    # BLAS is column-major, so it is asked for the transpose: the factors change places.
    cdef int rows = n, columns = m, inner = k, first = ldb, second = lda, out = ldc
    cdef double complex[2] z = [alpha, accumulate]
    cdef float complex[2] w = [alpha, accumulate]
    cdef double[2] d = [alpha.real, accumulate]
    cdef float[2] s = [alpha.real, accumulate]
    if kind == SINGLE:
        blas.sgemm(&form_b, &form_a, &rows, &columns, &inner, s, <float*> b, &first,
                   <float*> a, &second, s + 1, <float*> c, &out)
    elif kind == DOUBLE:
        blas.dgemm(&form_b, &form_a, &rows, &columns, &inner, d, <double*> b, &first,
                   <double*> a, &second, d + 1, <double*> c, &out)
    elif kind == COMPLEX_SINGLE:
        blas.cgemm(&form_b, &form_a, &rows, &columns, &inner, w, <float complex*> b, &first,
                   <float complex*> a, &second, w + 1, <float complex*> c, &out)
    else:
        blas.zgemm(&form_b, &form_a, &rows, &columns, &inner, z, <double complex*> b, &first,
                   <double complex*> a, &second, z + 1, <double complex*> c, &out)


ctypedef fused Real:
    float
    double


cdef inline void turn(Index k, Index n, Real* b, Index ldb, Real* turned) noexcept nogil:
    """i B, where both are read as real numbers."""
    cdef Index row, at
    for row in range(k):
        for at in range(n):
            turned[2 * at], turned[2 * at + 1] = -b[2 * at + 1], b[2 * at]
        b, turned = b + 2 * ldb, turned + 2 * n


cdef void small_complex_product(Kind kind, Index m, Index n, Index k, double alpha, char* a,
                                Index a_row, Index a_column, char* b, Index ldb, bint accumulate,
                                char* c, Index ldc) noexcept nogil:
    """Re(A) B + Im(A) iB, as two real products over rows of twice the length."""
    cdef double complex[TURNED] turned
    cdef Index item = item_size(kind), depth
    while k:
        depth = min(k, TURNED // n)
        if kind == COMPLEX_SINGLE:
            turn(depth, n, <float*> b, ldb, <float*> turned)
            small_product_single(m, 2 * n, depth, alpha, <float*> a, 2 * a_row, 2 * a_column,
                                 <float*> b, 2 * ldb, accumulate, <float*> c, 2 * ldc)
            small_product_single(m, 2 * n, depth, alpha, <float*> a + 1, 2 * a_row, 2 * a_column,
                                 <float*> turned, 2 * n, True, <float*> c, 2 * ldc)
        else:
            turn(depth, n, <double*> b, ldb, <double*> turned)
            small_product_double(m, 2 * n, depth, alpha, <double*> a, 2 * a_row, 2 * a_column,
                                 <double*> b, 2 * ldb, accumulate, <double*> c, 2 * ldc)
            small_product_double(m, 2 * n, depth, alpha, <double*> a + 1, 2 * a_row, 2 * a_column,
                                 <double*> turned, 2 * n, True, <double*> c, 2 * ldc)
        a, b = a + depth * a_column * item, b + depth * ldb * item
        k, accumulate = k - depth, True


cdef void add(Kind kind, Index m, Index n, double complex alpha, char* a, Index lda,
              bint accumulate, char* c, Index ldc) noexcept nogil:
    """C[m, n] (+)= alpha A."""
    cdef Index parts = 2 if is_complex(kind) else 1, i, j
    cdef double complex value
    if m == 0 or n == 0:
        return
    if lda == n and ldc == n:
        m, n = 1, m * n
    if alpha.imag != 0:
        for i in range(m):
            for j in range(n):
                value = alpha * element(kind, a, i * lda + j)
                if accumulate:
                    value = value + element(kind, c, i * ldc + j)
                set_element(kind, c, i * ldc + j, value)
    elif is_single(kind):
        small_add_single(m, n * parts, alpha.real, <float*> a, lda * parts, accumulate,
                         <float*> c, ldc * parts)
    else:
        small_add_double(m, n * parts, alpha.real, <double*> a, lda * parts, accumulate,
                         <double*> c, ldc * parts)


ctypedef fused Word:
    float
    double
    double complex


cdef inline void transpose_words(Index m, Index n, Word* a, Index lda, Word* c,
                                 Index ldc) noexcept nogil:
    cdef Index strip = 0, i, j
    while strip < m:
        for j in range(n):
            for i in range(strip, min(strip + 8, m)):
                c[j * ldc + i] = a[i * lda + j]
        strip += 8


cdef void transpose(Kind kind, Index m, Index n, char* a, Index lda, char* c,
                    Index ldc) noexcept nogil:
    """C[n, m] = the transpose of A[m, n]."""
    if kind == SINGLE:
        transpose_words(m, n, <float*> a, lda, <float*> c, ldc)
    elif kind == COMPLEX_DOUBLE:
        transpose_words(m, n, <double complex*> a, lda, <double complex*> c, ldc)
    else:
        transpose_words(m, n, <double*> a, lda, <double*> c, ldc)


cdef void conjugate(Kind kind, Index count, char* data) noexcept nogil:
    cdef Index at
    if is_complex(kind):
        for at in range(count):
            set_element(kind, data, at, element(kind, data, at).conjugate())


cdef double complex dot(Kind kind, Index count, char* x, char* y) noexcept nogil:
    """<x|y>, summed in chunks so that single precision loses no more on a long vector."""
    cdef double complex total = 0
    cdef int chunk, one = 1
    while count > 0:
        chunk = min(count, <Index> DOT_CHUNK)
        if kind == SINGLE:
            total = total + blas.sdot(&chunk, <float*> x, &one, <float*> y, &one)
        elif kind == DOUBLE:
            total = total + blas.ddot(&chunk, <double*> x, &one, <double*> y, &one)
        elif kind == COMPLEX_SINGLE:
            total = total + blas.cdotc(&chunk, <float complex*> x, &one, <float complex*> y, &one)
        else:
            total = total + blas.zdotc(&chunk, <double complex*> x, &one, <double complex*> y, &one)
        count -= chunk
        x += chunk * item_size(kind)
        y += chunk * item_size(kind)
    return total


cdef inline double uniform(cnp.uint64_t counter) noexcept nogil:
    """A number in (−1, 1), by the SplitMix64 hash."""
    counter = (counter ^ (counter >> 30)) * 0xBF58476D1CE4E5B9ULL
    counter = (counter ^ (counter >> 27)) * 0x94D049BB133111EBULL
    return <cnp.int64_t> (counter ^ (counter >> 31)) * (1 / 9223372036854775808.0)


cdef void add_noise(Kind kind, Index count, double size, cnp.uint64_t seed,
                    char* data) noexcept nogil:
    cdef Index at
    for at in range(count * (2 if is_complex(kind) else 1)):
        seed += 0x9E3779B97F4A7C15ULL
        if is_single(kind):
            (<float*> data)[at] += size * uniform(seed)
        else:
            (<double*> data)[at] += size * uniform(seed)
