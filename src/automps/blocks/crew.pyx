"""Sharing tasks between threads. crew.h says how."""

cdef extern from "crew.h" nogil:
    int crew_size()
    void crew_share(Work work, void* context, Ticket count)

cdef extern from "crew.h":
    void crew_gather(int size, void (*lead)(void*) noexcept, void* context)

cdef enum:
    FLOPS_PER_THREAD = 150000  # less than this is quicker done than handed out


cdef int size() noexcept nogil:
    """The threads that are free to work: 1 outside `with_crew`, and inside a task."""
    return crew_size()


cdef int threads_for(double flops) noexcept nogil:
    if flops < 2 * FLOPS_PER_THREAD:
        return 1
    return <int> min(<double> crew_size(), flops / <double> FLOPS_PER_THREAD)


cdef void share(Work work, void* context, Ticket count) noexcept nogil:
    """Do tasks 0 … count − 1, starting them in that order."""
    crew_share(work, context, count)


cdef void lead(void* context) noexcept:
    call = <list> context
    try:
        call[1] = call[0]()
    except BaseException as error:
        call[2] = error


def with_crew(int threads, function):
    """Call `function`, with so many threads working for the kernels meanwhile."""
    call = [function, None, None]
    crew_gather(threads, lead, <void*> call)
    if call[2] is not None:
        raise call.pop()
    return call[1]
