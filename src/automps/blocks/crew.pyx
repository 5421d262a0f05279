"""Sharing tasks between threads. crew.h says how."""

cdef extern from "crew.h" nogil:
    ctypedef struct CrewState:
        pass
    bint CREW_IS_POSSIBLE
    int crew_size()
    void crew_share(Work work, void* context, Ticket count)
    void crew_lead(CrewState* crew, int size)
    void crew_dismiss(CrewState* crew)
    void crew_serve(CrewState* crew, int thread)

cdef enum:
    FLOPS_PER_THREAD = 150000  # less than this is quicker done than handed out
    # A shorter job keeps the interpreter's lock, which a busy thread would be slow to give back.
    FLOPS_WITHOUT_THE_GIL = 10000000
    FLOPS_WHEN_TAKING_TURNS = 300000

cdef int taking_turns = 0


def take_turns(int change):
    """Count the threads that run kernels beside another. Each gives the lock back soon."""
    global taking_turns
    taking_turns += change


cdef int size() noexcept nogil:
    """The threads that are free to work: 1 without a crew, and inside a task."""
    return crew_size()


cdef int threads_for(double flops) noexcept nogil:
    if flops < 2 * FLOPS_PER_THREAD:
        return 1
    return <int> min(<double> crew_size(), flops / <double> FLOPS_PER_THREAD)


cdef void share(Work work, void* context, Ticket count) noexcept nogil:
    """Do tasks 0 … count − 1, starting them in that order."""
    crew_share(work, context, count)


cdef void run(Work work, void* context, Ticket count, double flops, bint shared) noexcept:
    """The same from Python's side, which goes on with its other threads during a long job."""
    if flops < (FLOPS_WHEN_TAKING_TURNS if taking_turns else FLOPS_WITHOUT_THE_GIL):
        do_tasks(work, context, count, shared)
    else:
        with nogil:
            do_tasks(work, context, count, shared)


cdef void do_tasks(Work work, void* context, Ticket count, bint shared) noexcept nogil:
    cdef Ticket task
    if shared:
        crew_share(work, context, count)
    else:
        for task in range(count):
            work(context, task, 0)


def can_gather():
    """Whether this build has threads, and the calling thread leads no crew yet."""
    return CREW_IS_POSSIBLE and crew_size() == 1


cdef class Crew:
    """Threads 1 … size − 1 `serve` until the thread that called `lead` dismisses them."""

    cdef CrewState state

    def serve(self, int thread):
        with nogil:
            crew_serve(&self.state, thread)

    def lead(self, int size):
        crew_lead(&self.state, size)

    def dismiss(self):
        crew_dismiss(&self.state)
