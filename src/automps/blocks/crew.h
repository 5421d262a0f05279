/* A crew of threads that lasts a whole pass, and takes tasks from its leader.

   A pass hands out thousands of jobs of a few microseconds each. A barrier after each would wait
   even for a thread that the system has put aside. Here the leader works too, and waits only for
   tasks that were taken, so a busy machine slows it no more than it would one thread. No thread
   outlives its crew, so a process that forks between passes leaves none behind. */
#ifndef AUTOMPS_CREW_H
#define AUTOMPS_CREW_H

#include <stddef.h>

typedef void (*Work)(void *context, ptrdiff_t task, int thread);

#if defined(__GNUC__) && !defined(_WIN32)
#include <sched.h>
#include <stdatomic.h>
#include <time.h>
#define CREW_IS_POSSIBLE 1

/* Tasks are numbered on from one job to the next, so a late thread cannot take a stale one. */
typedef struct {
    atomic_ptrdiff_t taken, offered;
    atomic_int dismissed;
    ptrdiff_t first;
    Work work;
    void *context;
    int size;
    char another_cache_line[64];
    atomic_ptrdiff_t done;
} CrewState;

static _Thread_local CrewState *idle_crew; /* set in the leader, between jobs */

static int take_task(CrewState *crew, int thread)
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
    CrewState *crew = idle_crew;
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

static void crew_lead(CrewState *crew, int size) { crew->size = size, idle_crew = crew; }

static void crew_dismiss(CrewState *crew) { crew->dismissed = 1; idle_crew = NULL; }

static void crew_serve(CrewState *crew, int thread)
{
    for (long rounds = 0; !crew->dismissed; rounds++)
        if (take_task(crew, thread)) rounds = 0;
        else wait_a_little(rounds);
}

#else
#define CREW_IS_POSSIBLE 0
typedef struct { int size; } CrewState;

static int crew_size(void) { return 1; }

static void crew_share(Work work, void *context, ptrdiff_t count)
{
    for (ptrdiff_t task = 0; task < count; task++) work(context, task, 0);
}

static void crew_lead(CrewState *crew, int size) {}
static void crew_dismiss(CrewState *crew) {}
static void crew_serve(CrewState *crew, int thread) {}
#endif
#endif
