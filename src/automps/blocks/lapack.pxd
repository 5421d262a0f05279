from automps.blocks.dense cimport Index, Kind

cdef void gram(Kind kind, bint of_rows, Index m, Index n, char* a, char* out) noexcept nogil
cdef int eigenvectors(Kind kind, Index n, char* matrix, double* values) noexcept nogil
cdef double cholesky_rows(Kind kind, Index m, Index n, char* rows) noexcept nogil
cdef int householder_rows(Kind kind, Index m, Index n, char* rows) noexcept nogil
