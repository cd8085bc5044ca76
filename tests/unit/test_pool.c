// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdatomic.h>
#include <string.h>
#include <unistd.h>

#include "base/pool.h"
#include "tests/support/test.h"

#define ITEMS 100

struct tally {
	int workers, visits[ITEMS];
	atomic_int busy[POOL_MAX_WORKERS], faults;
};

static void visit(void *arg, int item, int worker)
{
	struct tally *tally = arg;

	tally->faults += worker >= tally->workers || tally->busy[worker]++;
	tally->visits[item]++;
	tally->busy[worker]--;
}

START_TEST(every_item_runs_once)
{
	struct pool *pool = _i ? pool_create(_i, NULL) : NULL;

	ck_assert_int_eq(pool_workers(pool), MAX(_i, 1));
	for (int round = 0; round < 5000; round++) {
		struct tally tally = { .workers = pool_workers(pool) };
		int items = round % ITEMS, wrong = 0;

		pool_run(pool, visit, &tally, items);
		for (int i = 0; i < ITEMS; i++)
			wrong += tally.visits[i] != (i < items);
		ck_assert_int_eq(wrong + tally.faults, 0);
	}
	pool_destroy(pool);
}
END_TEST

START_TEST(a_background_loop_runs_once_beside_others)
{
	struct pool *pool = _i ? pool_create(_i, NULL) : NULL;

	for (int round = 0; round < 1000; round++) {
		struct tally behind = { .workers = pool_workers(pool) }, ahead = behind;
		int items = round % ITEMS, wrong = 0;
		struct pool_loop loop;

		pool_start(&loop, pool, visit, &behind, items);
		pool_run(pool, visit, &ahead, ITEMS - items);
		pool_help(&loop);
		pool_finish(&loop);
		ck_assert(!pool_help(&loop));
		for (int i = 0; i < ITEMS; i++)
			wrong += behind.visits[i] != (i < items) ||
				 ahead.visits[i] != (i < ITEMS - items);
		ck_assert_int_eq(wrong + behind.faults + ahead.faults, 0);
	}
	pool_destroy(pool);
}
END_TEST

static void count(void *arg, int item UNUSED, int worker UNUSED)
{
	++*(atomic_int *)arg;
}

START_TEST(a_background_loop_needs_no_help)
{
	struct pool *pool = pool_create(2, NULL);
	struct pool_loop loop;
	atomic_int done = 0;

	usleep(5000);
	pool_start(&loop, pool, count, &done, ITEMS);
	while (done < ITEMS)
		usleep(100);
	ck_assert(!pool_help(&loop));
	pool_finish(&loop);
	pool_destroy(pool);
}
END_TEST

/* Ends only when three threads are inside; the helpers then keep the caller waiting. */
static void meet(void *arg, int item UNUSED, int worker)
{
	atomic_int *arrived = arg;

	++*arrived;
	while (*arrived < 3)
		usleep(100);
	usleep(worker ? 5000 : 0);
	++*arrived;
}

START_TEST(sleeping_threads_wake)
{
	struct pool *pool = pool_create(3, NULL);

	for (int round = 0; round < 3; round++) {
		atomic_int arrived = 0;

		usleep(5000);
		pool_run(pool, meet, &arrived, 3);
		ck_assert_int_eq(arrived, 6);
	}
	pool_destroy(pool);
}
END_TEST

START_TEST(wrong_counts_are_refused)
{
	struct error err;

	ck_assert_ptr_null(pool_create(0, &err));
	ck_assert_ptr_null(pool_create(POOL_MAX_WORKERS + 1, &err));
	ck_assert_ptr_nonnull(strstr(err.text, "1 to 16"));
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, every_item_runs_once, 0, 5);
	tcase_add_loop_test(tests, a_background_loop_runs_once_beside_others, 0, 4);
	tcase_add_test(tests, a_background_loop_needs_no_help);
	tcase_add_test(tests, sleeping_threads_wake);
	tcase_add_test(tests, wrong_counts_are_refused);
}
