cdef extern from *:
    ctypedef Py_ssize_t Ticket "ptrdiff_t"

ctypedef void (*Work)(void* context, Ticket task, int thread) noexcept nogil

cdef int size() noexcept nogil
cdef int threads_for(double flops) noexcept nogil
cdef void share(Work work, void* context, Ticket count) noexcept nogil
cdef void run(Work work, void* context, Ticket count, double flops, bint shared) noexcept
