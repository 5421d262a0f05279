cimport numpy as cnp

from automps.blocks.dense cimport Index, Kind


cdef class LocalOperator:
    cdef readonly Index size
    cdef readonly double flops
    cdef Kind kind

    cdef int apply(self, char* vector, char* output) except -1
    cdef cnp.ndarray diagonal(self)
