/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BASE_POOL_H
#define MIMOLINK_BASE_POOL_H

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

#endif
