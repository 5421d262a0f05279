/* A crew of OpenMP threads that lasts a whole pass, and takes tasks from its leader.

   A pass hands out thousands of jobs of a few microseconds each. A parallel region for each would
   end in a barrier, which waits even for a thread that the system has put aside. Here the leader
   works too, and waits only for tasks that were taken, so a busy machine slows it no more than it
   would one thread. */
#ifndef AUTOMPS_CREW_H
#define AUTOMPS_CREW_H

#include <stddef.h>

typedef void (*Work)(void *context, ptrdiff_t task, int thread);

#if defined(_OPENMP) && defined(__GNUC__) && !defined(_WIN32)
#include <omp.h>
#include <sched.h>
#include <stdatomic.h>
#include <time.h>

/* Tasks are numbered on from one job to the next, so a late thread cannot take a stale one. */
typedef struct {
    _Alignas(64) atomic_ptrdiff_t taken;
    atomic_ptrdiff_t offered;
    atomic_int dismissed;
    ptrdiff_t first;
    Work work;
    void *context;
    int size;
    _Alignas(64) atomic_ptrdiff_t done;
} Crew;

static _Thread_local Crew *idle_crew; /* set in the leader, between jobs */

static int take_task(Crew *crew, int thread)
{
    ptrdiff_t task = crew->taken;
    if (task >= crew->offered) return 0;
    if (atomic_compare_exchange_strong(&crew->taken, &task, task + 1)) {
        crew->work(crew->context, task - crew->first, thread);
        crew->done++;
    }
    return 1;
}

static void wait_a_little(long rounds)
{
    if (rounds > 20000) nanosleep(&(struct timespec){0, 50000}, NULL);
    else if (rounds > 500) sched_yield();
}

static int crew_size(void) { return idle_crew ? idle_crew->size : 1; }

static void crew_share(Work work, void *context, ptrdiff_t count)
{
    Crew *crew = idle_crew;
    if (!crew || count < 2) {
        for (ptrdiff_t task = 0; task < count; task++) work(context, task, 0);
        return;
    }
    idle_crew = NULL;
    crew->work = work, crew->context = context, crew->first = crew->offered;
    crew->offered += count;
    while (take_task(crew, 0)) continue;
    for (long rounds = 0; crew->done != crew->first + count; rounds++) wait_a_little(rounds);
    idle_crew = crew;
}

/* Run `lead` on the calling thread, with a crew of this size at its service. */
static void crew_gather(int size, void (*lead)(void *), void *context)
{
    Crew crew = {0}, *outer = idle_crew;
    if (outer || size < 2) {
        lead(context);
        return;
    }
#pragma omp parallel num_threads(size)
    if (omp_get_thread_num() == 0) {
        crew.size = omp_get_num_threads();
        idle_crew = &crew;
        lead(context);
        idle_crew = NULL;
        crew.dismissed = 1;
    } else {
        for (long rounds = 0; !crew.dismissed; rounds++)
            if (take_task(&crew, omp_get_thread_num())) rounds = 0;
            else wait_a_little(rounds);
    }
}

#else
static int crew_size(void) { return 1; }

static void crew_share(Work work, void *context, ptrdiff_t count)
{
    for (ptrdiff_t task = 0; task < count; task++) work(context, task, 0);
}

static void crew_gather(int size, void (*lead)(void *), void *context) { lead(context); }
#endif
#endif
