// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdlib.h>

#include "tests/bench/allocations.h"
#include "tests/support/recording.h"
#include "tests/support/test.h"
#include "tools/emu/link/trial.h"

#define SECONDS 0.02

/* The AP, or a station with a key. The players check every packet, and take bursts in pieces. */
START_TEST(threads_change_nothing_and_nothing_allocates)
{
	const struct scene scene = {
		.antennas = 4, .channel = "tgn-d", .adaptive = true, .keyed = _i
	};
	struct recording *recording = recording_make(scene, _i, SECONDS);
	struct slot_cost *costs = calloc(recording->slots, sizeof(*costs));

	ck_assert_double_gt(recording->bits_per_hz, 8);
	for (int threads = 1; threads <= 3; threads++) {
		long at_start = allocations(), when_ready, at_end;
		struct pool *pool = pool_create(threads, NULL);
		struct player *player = player_create(scene, _i, pool, true);
		/* An AP's job makes room for the next station when one has joined. */
		int first = _i ? 0 : recording->steady;

		recording_play(recording, player, 0, first, costs);
		when_ready = allocations();
		recording_play(recording, player, first, recording->slots, costs);
		at_end = allocations();
		ck_assert_int_gt(when_ready, at_start);
		ck_assert_int_eq(at_end, when_ready);
		ck_assert_uint_eq(player_digest(player), recording->digest);
		player_destroy(player);
		pool_destroy(pool);
	}
	free(costs);
	recording_free(recording);
}
END_TEST

static const char *const methods[][4] = {
	{ "mode=eigen", "receiver=matched", "calibration=mmse", "tracking=descent" },
	{ "mode=csi", "receiver=sic", "calibration=ratio", "delay-method=entropy" },
	{ "mode=givens", "receiver=zf", "delay=mixed", "delay-method=ml" },
	{ "mode=codebook" },
	{ "mode=open", "snr-feedback=tone" },
	{ "mode=spread" },
	{ "mode=diversity" },
};

/* Both ends and their cards, from the first sample on, so with the search and the calibration. */
static struct trial_totals run_without_allocating(struct scenario *scenario, int threads)
{
	struct trial_report report;
	struct trial *trial;
	struct error err;
	long before, made;
	int ret;

	scenario->threads = threads;
	ck_assert_int_eq(trial_create(scenario, false, &trial), 0);
	before = allocations();
	ret = trial_run(trial, 0.08, &err);
	made = allocations() - before;
	ck_assert_int_eq(ret, 0);
	ck_assert_int_eq(made, 0);
	trial_report(trial, &report);
	trial_destroy(trial);
	return report.now;
}

START_TEST(no_method_allocates_or_depends_on_threads)
{
	struct trial_totals alone, shared;
	struct scenario scenario;

	scenario_init(&scenario);
	for (size_t k = 0; k < ARRAY_SIZE(methods[_i]) && methods[_i][k]; k++)
		ck_assert_int_eq(scenario_parse(&scenario, SCENARIO_SET, methods[_i][k], NULL), 0);
	alone = run_without_allocating(&scenario, 1);
	shared = run_without_allocating(&scenario, 2);
	ck_assert_uint_gt(alone.delivered, 50);
	ck_assert_uint_eq(alone.bits, shared.bits);
	ck_assert_mem_eq(&alone.counters, &shared.counters, sizeof(alone.counters));
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, threads_change_nothing_and_nothing_allocates, 0, 2);
	tcase_add_loop_test(tests, no_method_allocates_or_depends_on_threads, 0,
			    ARRAY_SIZE(methods));
}
