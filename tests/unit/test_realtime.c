// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdlib.h>

#include "tests/bench/allocations.h"
#include "tests/support/recording.h"
#include "tests/support/test.h"

#define ANTENNAS 4
#define SECONDS 0.02

/* player_play() ends the test if any packet or burst differs from the recording's. */
START_TEST(threads_change_nothing_and_nothing_allocates)
{
	struct recording *recording = recording_make(ANTENNAS, "tgn-d", SECONDS);
	struct slot_cost *costs = calloc(recording->slots, sizeof(*costs));

	ck_assert_uint_gt(recording->status.counters.packets_delivered, 500);
	for (int threads = 1; threads <= 3; threads++) {
		long at_start = allocations(), when_ready, at_end;
		struct pool *pool = pool_create(threads, NULL);
		struct player *player = player_create(ROLE_STA, ANTENNAS, pool);

		when_ready = allocations();
		player_play(player, recording, costs);
		at_end = allocations();
		ck_assert_int_gt(when_ready, at_start);
		ck_assert_int_eq(at_end, when_ready);
		player_destroy(player);
		pool_destroy(pool);
	}
	free(costs);
	recording_free(recording);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_test(tests, threads_change_nothing_and_nothing_allocates);
}
