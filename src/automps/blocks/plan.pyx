"""Plans: lists of block products and scaled additions, made once and run many times.

A plan is divided into tasks. No two tasks write to the same place, so threads need no locks, and
the result does not depend on which thread takes which task.
"""

from libc.stdlib cimport free, qsort, realloc
from libc.string cimport memset

from automps.blocks cimport crew
from automps.blocks.dense cimport add, conjugate, is_complex, item_size, product, transpose

cdef enum:
    # In flops of a product: what starting a step costs, and what adding one element costs.
    STEP_COST = 1500
    ADD_COST = 12
    ALIGNMENT = 16


cdef void* grown(void* memory, Index size) except NULL:
    memory = realloc(memory, max(size, 1))
    if memory == NULL:
        raise MemoryError()
    return memory


cdef int dearest_first(const void* one, const void* other) noexcept nogil:
    cdef double excess = (<Task*> other).cost - (<Task*> one).cost
    return (excess > 0) - (excess < 0)


cdef class Plan:
    def __dealloc__(self):
        free(self.steps)
        free(self.tasks)
        free(self.scratch)

    cdef int begin_task(self) except -1:
        if self.task_count == self.task_room:
            self.task_room = 2 * self.task_room + 32
            self.tasks = <Task*> grown(self.tasks, self.task_room * sizeof(Task))
        self.tasks[self.task_count] = Task(self.step_count, self.step_count, 0)
        self.task_count += 1
        self.scratch_used = 0
        return 0

    cdef Block reserve(self, Index rows, Index columns) noexcept:
        """A block of scratch, until the task ends or `scratch_used` is put back."""
        cdef Block reserved = block(SCRATCH, self.scratch_used, columns)
        self.scratch_used += (rows * columns + ALIGNMENT - 1) // ALIGNMENT * ALIGNMENT
        self.scratch_size = max(self.scratch_size, self.scratch_used)
        return reserved

    cdef int append(self, Action action, Index m, Index n, Index k, double complex scalar,
                    Block a, Block b, bint accumulate, Block c) except -1:
        cdef double flops = (8.0 if is_complex(self.kind) else 2.0) * m * n * k
        cdef double cost = STEP_COST + flops + ADD_COST * m * n
        if self.step_count == self.step_room:
            self.step_room = 2 * self.step_room + 256
            self.steps = <Step*> grown(self.steps, self.step_room * sizeof(Step))
        self.steps[self.step_count] = Step(a, b, c, scalar, m, n, k, action, accumulate)
        self.step_count += 1
        self.tasks[self.task_count - 1].last = self.step_count
        self.tasks[self.task_count - 1].cost += cost
        self.flops += flops
        self.cost += cost
        return 0

    cdef int finish(self) except -1:
        self.threads = crew.size() if crew.threads_for(self.cost) > 1 else 1
        if self.threads > 1:
            qsort(self.tasks, self.task_count, sizeof(Task), dearest_first)
        self.scratch = <char*> grown(
            NULL, self.threads * self.scratch_size * item_size(self.kind) + 64)
        return 0

    cdef void run(self, char* ket, char* near, char* far, char* output) noexcept:
        self.shared = [ket, near, far, output]
        crew.run(run_task, <void*> self, self.task_count, self.cost,
                 self.threads > 1 and self.threads >= crew.size())

    cdef void run_task(self, Task* task, int thread) noexcept nogil:
        cdef char* scratch = self.scratch + (-<size_t> self.scratch) % 64
        cdef (char*)[5] base = [self.shared[0], self.shared[1], self.shared[2], self.shared[3],
                                scratch + thread * self.scratch_size * item_size(self.kind)]
        cdef Index item = item_size(self.kind), at, row
        cdef Step* step
        cdef char* a
        cdef char* c
        for at in range(task.first, task.last):
            step = self.steps + at
            a = base[step.a.buffer] + step.a.offset * item
            c = base[step.c.buffer] + step.c.offset * item
            if step.action == ADD:
                add(self.kind, step.m, step.n, step.scalar, a, step.a.stride, step.accumulate,
                    c, step.c.stride)
            elif step.action == ADJOINT:
                transpose(self.kind, step.n, step.m, a, step.a.stride, c, step.n)
                conjugate(self.kind, step.m * step.n, c)
                if step.scalar != 1:
                    add(self.kind, step.m, step.n, step.scalar, c, step.n, False, c, step.n)
            elif step.action == ZERO:
                for row in range(step.m):
                    memset(c + row * step.c.stride * item, 0, step.n * item)
            else:
                product(self.kind, c"T" if step.action == MULTIPLY else c"N", c"N",
                        step.m, step.n, step.k, step.scalar, a, step.a.stride,
                        base[step.b.buffer] + step.b.offset * item, step.b.stride,
                        step.accumulate, c, step.c.stride)


cdef void run_task(void* plan, crew.Ticket task, int thread) noexcept nogil:
    (<Plan> plan).run_task((<Plan> plan).tasks + task, thread)
