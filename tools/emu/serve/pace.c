// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/serve/pace.h"

#include "tools/emu/card/card.h"

/* Slots of all sides: short enough that a guest's register access does not wait long. */
#define BATCH 10
/* One host alone has nobody to talk to, and should not fill a core. */
#define SPEED_ALONE 0.05
/* How much wall time the clock makes up for after it was held up. */
#define CATCH_UP 0.02

static const char *const clocks[] = { "virtual", "free", NULL };

const struct option_spec pace_options[] = {
	{ "clock", OPTION_CHOICE, offsetof(struct pace, clock), "virtual",
	  .help = "wait for the hosts, or let their RX rings overflow", .choices = clocks },
	{ "speed", OPTION_REAL, offsetof(struct pace, speed), "1",
	  .help = "most air seconds in a second", .min = 1e-5, .max = 1 },
	{ "patience", OPTION_REAL, offsetof(struct pace, patience), "10",
	  .help = "after this long the virtual clock goes on without a host that does not read",
	  .min = 0.01, .max = 1e5, .unit = "s" },
	{ 0 },
};

static int milliseconds(double seconds)
{
	return ceil(1e3 * seconds);
}

/* Seconds that we will still wait for @side: 0 if we need not, or less if we have given up. */
static double wait_left(struct pace *pace, const struct world *world, int side, double now)
{
	double left;

	if (pace->clock == PACE_FREE || !world_waits_for(world, side)) {
		pace->waiting_since[side] = 0;
		return 0;
	}
	if (!pace->waiting_since[side])
		pace->waiting_since[side] = now;
	left = pace->waiting_since[side] + pace->patience - now;
	return left > 0 ? left : -1;
}

int pace_run(struct pace *pace, struct world *world)
{
	double now = monotonic_seconds(), speed = pace->speed, start = world_seconds(world);
	int hosts = 0;

	for (int side = 0; side < AIR_MAX_SIDES; side++)
		hosts += world_card(world, side) && wait_left(pace, world, side, now) >= 0 &&
			 card_running(world_card(world, side));
	if (!hosts)
		return -1;
	if (hosts == 1 && pace->clock == PACE_VIRTUAL)
		speed = fmin(speed, SPEED_ALONE);
	pace->credit = fmin(pace->credit + speed * (now - pace->last), speed * CATCH_UP);
	pace->last = now;
	if (pace->credit < 0)
		return milliseconds(-pace->credit / speed);

	for (int slot = 0; slot < MAX(BATCH, 2 * world_cards(world)); slot++) {
		double wait = 0;

		for (int side = 0; side < AIR_MAX_SIDES; side++)
			wait = fmax(wait, wait_left(pace, world, side, now));
		if (wait > 0 && !slot)
			return milliseconds(wait);
		if (wait > 0)
			break;
		world_advance(world);
	}
	pace->credit -= world_seconds(world) - start;
	return 0;
}
