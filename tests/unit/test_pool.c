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
	tcase_add_test(tests, sleeping_threads_wake);
	tcase_add_test(tests, wrong_counts_are_refused);
}
