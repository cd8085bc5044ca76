// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/pool.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "base/stack.h"

/* A wake-up costs more than most items do, so a thread polls for this long before it sleeps. */
#define POLL_SECONDS 200e-6
/* Kept small because the daemon may lock all of its memory. */
#define STACK_BYTES (1 << 20)

/* A shorter loop is not worth calling the threads away from a background loop. */
#define WORTH_SHARING 16

/* A count that threads wait on. */
struct gate {
	_Alignas(64) atomic_int count;
	atomic_int other; /* if above zero, it too ends a wait for a count that is not zero */
	atomic_int sleepers;
	pthread_mutex_t lock;
	pthread_cond_t changed;
};

struct worker {
	struct pool *pool;
	pthread_t thread;
};

struct pool {
	/* Items that nobody has taken, or -1 to stop. The other count is the background loop's. */
	struct gate unclaimed;
	struct gate unfinished;
	struct gate background; /* that loop's unfinished items */
	/* Valid for whoever holds an unfinished item. */
	pool_task *task;
	void *arg;
	atomic_int back; /* the first item that a thread other than the caller has taken */

	int workers;
	struct pool_loop loop; /* in the background, as it started */
	struct worker worker[POOL_MAX_WORKERS];
};

static bool gate_is_open(struct gate *gate, bool at_zero)
{
	if (at_zero)
		return !atomic_load(&gate->count);
	return atomic_load(&gate->count) || atomic_load(&gate->other);
}

/* Returns once the count has been zero, or has not been. */
static void gate_wait(struct gate *gate, bool at_zero)
{
	double deadline;

	if (gate_is_open(gate, at_zero))
		return;
	/* Yielding lets the awaited thread run when it has no processor of its own. */
	for (deadline = monotonic_seconds() + POLL_SECONDS; monotonic_seconds() < deadline;
	     sched_yield())
		for (int i = 0; i < 1000; i++)
			if (gate_is_open(gate, at_zero))
				return;
	pthread_mutex_lock(&gate->lock);
	atomic_fetch_add(&gate->sleepers, 1);
	while (!gate_is_open(gate, at_zero))
		pthread_cond_wait(&gate->changed, &gate->lock);
	atomic_fetch_sub(&gate->sleepers, 1);
	pthread_mutex_unlock(&gate->lock);
}

static void gate_add(struct gate *gate, int change)
{
	atomic_fetch_add(&gate->count, change);
	if (!atomic_load(&gate->sleepers))
		return;
	pthread_mutex_lock(&gate->lock);
	pthread_cond_broadcast(&gate->changed);
	pthread_mutex_unlock(&gate->lock);
}

/*
 * Works until no item is left, in runs that shrink so that all workers end together. The caller
 * goes from the first item up and the others from the last down.
 */
static bool take_items(struct pool *pool, int worker)
{
	int left, done = 0;

	while ((left = atomic_load(&pool->unclaimed.count)) > 0) {
		int run = DIV_ROUND_UP(left, 2 * pool->workers), first;

		if (!atomic_compare_exchange_weak(&pool->unclaimed.count, &left, left - run))
			continue;
		first = worker ? atomic_fetch_sub(&pool->back, run) - run : done;
		for (int i = 0; i < run; i++)
			pool->task(pool->arg, first + i, worker);
		done += run;
	}
	if (done)
		gate_add(&pool->unfinished, -done);
	return left == 0;
}

static bool take_background(struct pool *pool, int worker)
{
	int left = atomic_load(&pool->unclaimed.other);

	while (left && !atomic_compare_exchange_weak(&pool->unclaimed.other, &left, left - 1))
		;
	if (!left)
		return false;
	pool->loop.task(pool->loop.arg, left - 1, worker);
	gate_add(&pool->background, -1);
	return true;
}

static void *work(void *arg)
{
	struct worker *self = arg;
	struct pool *pool = self->pool;

	stack_touch();
	while (take_items(pool, self - pool->worker))
		if (!take_background(pool, self - pool->worker))
			gate_wait(&pool->unclaimed, false);
	return NULL;
}

/* The threads inherit the caller's processors and priority, but take none of its signals. */
static int start_workers(struct pool *pool, int workers)
{
	pthread_attr_t attributes;
	sigset_t all, before;
	int ret = 0;

	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, STACK_BYTES);
	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	for (pool->workers = 1; pool->workers < workers; pool->workers++) {
		struct worker *worker = &pool->worker[pool->workers];

		worker->pool = pool;
		ret = pthread_create(&worker->thread, &attributes, work, worker);
		if (ret)
			break;
	}
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	pthread_attr_destroy(&attributes);
	return ret;
}

struct pool *pool_create(int workers, struct error *err)
{
	const struct gate closed = { .lock = PTHREAD_MUTEX_INITIALIZER,
				     .changed = PTHREAD_COND_INITIALIZER };
	struct pool *pool;
	int ret;

	if (workers < 1 || workers > POOL_MAX_WORKERS) {
		error_write(err, "the number of threads must be 1 to %d, not %d", POOL_MAX_WORKERS,
			    workers);
		return NULL;
	}
	pool = alloc_aligned(1, sizeof(*pool));
	if (!pool) {
		error_write(err, "out of memory");
		return NULL;
	}
	pool->unclaimed = closed;
	pool->unfinished = closed;
	pool->background = closed;
	ret = start_workers(pool, workers);
	if (ret) {
		error_write(err, "cannot start a worker thread: %s", strerror(ret));
		pool_destroy(pool);
		return NULL;
	}
	return pool;
}

void pool_destroy(struct pool *pool)
{
	if (!pool)
		return;
	gate_add(&pool->unclaimed, -1);
	for (int i = 1; i < pool->workers; i++)
		pthread_join(pool->worker[i].thread, NULL);
	free(pool);
}

int pool_workers(const struct pool *pool)
{
	return pool ? pool->workers : 1;
}

void pool_run(struct pool *pool, pool_task *task, void *arg, int items)
{
	if (pool_workers(pool) == 1 ||
	    items < (atomic_load(&pool->unclaimed.other) ? WORTH_SHARING : 2)) {
		for (int i = 0; i < items; i++)
			task(arg, i, 0);
		return;
	}
	pool->task = task;
	pool->arg = arg;
	pool->back = items;
	gate_add(&pool->unfinished, items);
	gate_add(&pool->unclaimed, items);
	take_items(pool, 0);
	gate_wait(&pool->unfinished, true);
}

void pool_start(struct pool_loop *loop, struct pool *pool, pool_task *task, void *arg, int items)
{
	*loop = (struct pool_loop){ pool_workers(pool) > 1 ? pool : NULL, task, arg, items };
	if (!loop->pool)
		return;
	pool->loop = *loop;
	gate_add(&pool->background, items);
	atomic_store(&pool->unclaimed.other, items);
	gate_add(&pool->unclaimed, 0);
}

bool pool_help(struct pool_loop *loop)
{
	if (loop->pool)
		return take_background(loop->pool, 0);
	if (!loop->left)
		return false;
	loop->task(loop->arg, --loop->left, 0);
	return true;
}

void pool_finish(struct pool_loop *loop)
{
	while (pool_help(loop))
		;
	if (loop->pool)
		gate_wait(&loop->pool->background, true);
	*loop = (struct pool_loop){ 0 };
}
