from automps.blocks.dense cimport Index, Kind

cdef enum Buffer:
    KET
    NEAR
    FAR
    OUTPUT
    SCRATCH  # each thread has its own

cdef struct Block:
    Index offset
    int stride
    int buffer

cdef enum Action:
    ZERO      # c = 0
    ADD       # c (+)= scalar × a
    MULTIPLY  # c (+)= scalar × transpose(a) × b
    CLOSE     # c (+)= scalar × a × b
    ADJOINT   # c = scalar × the conjugate transpose of a, for a contiguous c

cdef struct Step:
    Block a, b, c
    double complex scalar
    int m, n, k
    short action, accumulate

cdef struct Task:
    Index first, last
    double cost

cdef inline Block block(Buffer buffer, Index offset, Index stride) noexcept nogil:
    return Block(offset, <int> stride, <int> buffer)


cdef class Plan:
    cdef Kind kind
    cdef Step* steps
    cdef Task* tasks
    cdef Index step_count, step_room, task_count, task_room, scratch_size, scratch_used
    cdef readonly double flops
    cdef double cost
    cdef int threads
    cdef char* scratch
    cdef (char*)[4] shared

    cdef int begin_task(self) except -1
    cdef Block reserve(self, Index rows, Index columns) noexcept
    cdef int append(self, Action action, Index m, Index n, Index k, double complex scalar,
                    Block a, Block b, bint accumulate, Block c) except -1
    cdef int finish(self) except -1
    cdef void run(self, char* ket, char* near, char* far, char* output) noexcept
    cdef void run_task(self, Task* task, int thread) noexcept nogil
