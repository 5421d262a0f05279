from automps.blocks.dense cimport Index


cdef class SectorJob:
    cdef Index* order
    cdef bint failed

    cdef int work(self, Index sector) noexcept nogil
    cdef int run(self, Index count, Index* rows, Index* columns) except -1
