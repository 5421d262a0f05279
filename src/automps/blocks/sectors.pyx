"""Factorising the sectors of a tensor side by side: LAPACK itself gains nothing from threads."""

from cython.parallel cimport prange

from numpy.linalg import LinAlgError

from automps.blocks.dense cimport integers_of, new_integers, threads_for


cdef class SectorJob:
    """Work on one matrix for each sector. Subclasses say what, and return 0 for success."""

    cdef int work(self, Index sector) noexcept nogil:
        return 0

    cdef int run(self, Index count, Index* rows, Index* columns) except -1:
        table = new_integers(count, 0)
        cdef Index* order = integers_of(table)
        cdef Index sector, at, failures = 0
        cdef double flops = 0
        for sector in range(count):
            # Small factorisations are bound by latency, which the second term stands for.
            flops += (10.0 * rows[sector] + 1000) * rows[sector] * columns[sector]
            at = sector
            while at and rows[order[at - 1]] < rows[sector]:
                order[at], at = order[at - 1], at - 1
            order[at] = sector
        cdef int threads = min(threads_for(flops), count)
        if threads > 1:
            for at in prange(count, nogil=True, schedule="dynamic", num_threads=threads):
                failures += self.work(order[at]) != 0
        else:
            for at in range(count):
                failures += self.work(at) != 0
        if failures:
            raise LinAlgError("a factorisation failed: numbers that are not finite, or no memory")
        return 0
