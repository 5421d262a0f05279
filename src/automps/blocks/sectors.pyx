"""Factorizing the sectors of a tensor side by side: LAPACK itself gains nothing from threads."""

from numpy.linalg import LinAlgError

from automps.blocks cimport crew
from automps.blocks.dense cimport integers_of, new_integers


cdef class SectorJob:
    """Work on one matrix for each sector. Subclasses say what, and return 0 for success."""

    cdef int work(self, Index sector) noexcept nogil:
        return 0

    cdef int run(self, Index count, Index* rows, Index* columns) except -1:
        table = new_integers(count, 0)
        cdef Index* order = integers_of(table)
        cdef Index sector, at
        cdef double flops = 0
        for sector in range(count):
            # Small factorizations are bound by latency, which the second term stands for.
            flops += (10.0 * rows[sector] + 1000) * rows[sector] * columns[sector]
            at = sector
            while at and rows[order[at - 1]] < rows[sector]:
                order[at], at = order[at - 1], at - 1
            order[at] = sector
        self.order, self.failed = order, False
        crew.run(work_on_sector, <void*> self, count, flops, crew.threads_for(flops) > 1)
        if self.failed:
            raise LinAlgError("a factorization failed: numbers that are not finite, or no memory")
        return 0


cdef void work_on_sector(void* job, crew.Ticket task, int thread) noexcept nogil:
    if (<SectorJob> job).work((<SectorJob> job).order[task]):
        (<SectorJob> job).failed = True
