/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BASE_POOL_H
#define MIMOLINK_BASE_POOL_H

#include <stdbool.h>

#include "base/error.h"

/* Threads that share out a loop. A NULL pool is valid everywhere: the caller works alone. */
struct pool;

#define POOL_MAX_WORKERS 16

/* @worker is below pool_workers(), and no two calls under way have the same one. */
typedef void pool_task(void *arg, int item, int worker);

/* @workers counts the calling thread. */
struct pool *pool_create(int workers, struct error *err);
void pool_destroy(struct pool *pool);
int pool_workers(const struct pool *pool);

/*
 * Runs @task on items 0 to @items - 1, and returns when all are done. Allocates nothing. The caller
 * gets the first items, so two loops over the same data mostly find it in the same cache.
 */
void pool_run(struct pool *pool, pool_task *task, void *arg, int items);

/* A loop that goes on while its caller does other things. Starts zeroed. */
struct pool_loop {
	struct pool *pool; /* NULL if the caller has it alone */
	pool_task *task;
	void *arg;
	int left;
};

/*
 * Starts @task on items 0 to @items - 1, and returns at once. The other threads work on it whenever
 * pool_run() has nothing for them. pool_finish() must follow before the pool gets another loop.
 */
void pool_start(struct pool_loop *loop, struct pool *pool, pool_task *task, void *arg, int items);
/* The caller does one item. Returns false if all have been taken. */
bool pool_help(struct pool_loop *loop);
/* Helps, and returns when all items are done. */
void pool_finish(struct pool_loop *loop);

#endif
