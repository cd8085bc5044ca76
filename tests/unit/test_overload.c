// SPDX-License-Identifier: GPL-2.0-or-later
#include <string.h>

#include "phy/fec/rates.h"
#include "tests/support/player.h"
#include "tests/support/test.h"
#include "tools/emu/air/air.h"

#define ANTENNAS 2
/* 50 ms. */
#define SPELL 500

static struct air *air;
static struct player *end[2];
static struct link_status status;
static int slot;

/* Returns the bits a tone that the AP then sends, and leaves the station's status. */
static double run(int slots, bool overloaded)
{
	static int16_t iq[ANTENNAS][2 * SCENE_SLOT];
	int16_t *const chains[] = { iq[0], iq[1] };
	double bits = 0;

	for (int last = slot + slots; slot < last; slot++)
		for (int side = 0; side < 2; side++) {
			const int16_t *burst[MAX_CHAINS];
			int sent;

			air_receive(air, side, (uint64_t)slot * SCENE_SLOT, chains, SCENE_SLOT);
			sent = player_take(end[side], slot, (const int16_t *)iq).sent;
			if (sent)
				air_transmit(air, side, player_burst(end[side], burst), burst,
					     sent);
			if (side && overloaded)
				link_overloaded(player_link(end[side]));
		}
	link_get_status(player_link(end[0]), &status);
	for (int i = 0; i < status.tx.streams; i++)
		bits += rate_bits(status.tx.rate[i]);
	link_get_status(player_link(end[1]), &status);
	return bits;
}

START_TEST(a_host_that_stays_behind_gets_lower_rates_and_says_so)
{
	const struct scene scene = { .antennas = ANTENNAS, .channel = "tgn-d", .adaptive = true };
	const struct air_config config = { .antennas = { ANTENNAS, ANTENNAS },
					   .channel = scene.channel,
					   .sample_rate = SCENE_SAMPLE_RATE,
					   .frequency = 5.2e9,
					   .seed = 1 };
	double before;

	air = air_create(&config, NULL);
	ck_assert_int_eq(air_assign(air, "chain-delay=0", NULL), 0);
	for (int side = 0; side < 2; side++)
		end[side] = player_create(scene, side, NULL, true);
	before = run(2 * SPELL, false);
	ck_assert_int_eq(status.state, LINK_LOCKED);

	run(1, true);
	ck_assert_double_gt(run(SPELL, false), before - 0.6);
	ck_assert_int_ne(status.limit, LIMIT_OVERLOAD);

	/* Twelve steps of 0.3 dB are over a bit on each of two streams. */
	ck_assert_double_lt(run(SPELL, true), before - 1.5);
	ck_assert_int_eq(status.limit, LIMIT_OVERLOAD);
	ck_assert_ptr_nonnull(strstr(status.advice, "processor"));
	for (int side = 0; side < 2; side++)
		player_destroy(end[side]);
	air_destroy(air);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_test(tests, a_host_that_stays_behind_gets_lower_rates_and_says_so);
}
