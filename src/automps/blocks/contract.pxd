cimport numpy as cnp

from automps.blocks.channels cimport Edges, Environment
from automps.blocks.dense cimport Kind
from automps.blocks.plan cimport Plan
from automps.blocks.tensor cimport Tensor


cdef class Effective:
    cdef Environment near, far
    cdef Edges edges
    cdef Tensor ket, bra
    cdef Plan plan
    cdef Kind kind

    cdef void apply(self, char* vector, char* output) noexcept
    cdef cnp.ndarray diagonal(self)
