// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/station/timebase.h"

#define TIMING_GAIN 0.25
/*
 * After a longer gap than this, the clock's error is more of the timing's error than the noise is.
 */
#define LONG_GAP_TICKS 32
#define LONG_GAP_GAIN 0.6
/*
 * The pilots of short bursts say little about the clock, so arrivals this many ticks apart measure
 * it too. Fading moves the centre of a delay profile by about this many samples.
 */
#define ANCHOR_TICKS 12
#define ARRIVAL_ERROR 0.5

static void set_anchor(struct timebase *timebase, double error)
{
	timebase->anchor_tick = timebase->tick;
	timebase->anchor_base = timebase->base;
	timebase->anchor_late = timebase->late + error;
}

void timebase_start(struct timebase *timebase, uint64_t start, double late, double carrier,
		    bool same_ap)
{
	struct tracked clock = timebase->tracker.clock;

	*timebase = (struct timebase){ .base = start, .late = late };
	tracker_start(&timebase->tracker, carrier);
	if (same_ap)
		timebase->tracker.clock = clock;
	set_anchor(timebase, 0);
}

struct instant timebase_at(const struct timebase *timebase, int64_t tick, double samples)
{
	double after = timebase->late + ((tick - timebase->tick) * TICK_SAMPLES + samples) *
						(1 + timebase->tracker.clock.value);

	return (struct instant){ timebase->base + (int64_t)floor(after), after - floor(after) };
}

int64_t timebase_after(const struct timebase *timebase, uint64_t time)
{
	double ahead = (int64_t)(time - timebase->base) - timebase->late;

	return timebase->tick + 1 +
	       (int64_t)floor(ahead / (TICK_SAMPLES * (1 + timebase->tracker.clock.value)));
}

struct tracker timebase_tracker(const struct timebase *timebase, int64_t tick)
{
	struct tracker tracker = timebase->tracker;

	tracker_age(&tracker, MAX(tick - timebase->tick, 0) * (double)TICK_SAMPLES);
	return tracker;
}

static void measure_clock(struct timebase *timebase, double error)
{
	struct tracked *clock = &timebase->tracker.clock;
	double span = (timebase->tick - timebase->anchor_tick) * (double)TICK_SAMPLES;
	double took = (int64_t)(timebase->base - timebase->anchor_base) + timebase->late + error -
		      timebase->anchor_late;
	double variance = ARRIVAL_ERROR * ARRIVAL_ERROR / (span * span);
	double gain = clock->variance / (clock->variance + variance);

	clock->value += gain * (took / span - 1 - clock->value);
	clock->variance *= 1 - gain;
	set_anchor(timebase, error);
}

void timebase_correct(struct timebase *timebase, int64_t tick, double error,
		      const struct tracker *tracker)
{
	struct instant expected = timebase_at(timebase, tick, 0);
	double gain = tick - timebase->tick > LONG_GAP_TICKS ? LONG_GAP_GAIN : TIMING_GAIN;
	double span = (tick - timebase->tick) * (double)TICK_SAMPLES;

	/* While the clock is little known, it accounts for the error. */
	if (timebase->tracker.clock.variance * span * span > ARRIVAL_ERROR * ARRIVAL_ERROR)
		gain = 1;
	timebase->tracker = *tracker;
	timebase->tick = tick;
	timebase->base = expected.sample;
	timebase->late = expected.late;
	if (tick >= timebase->anchor_tick + ANCHOR_TICKS)
		measure_clock(timebase, error);
	timebase->late += gain * error;
}
