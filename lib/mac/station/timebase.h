/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_STATION_TIMEBASE_H
#define MIMOLINK_MAC_STATION_TIMEBASE_H

#include "mac/wire/control.h"
#include "phy/rx/tracker.h"

/* A station's picture of its AP's carrier and clock, and of where the AP's ticks arrive. */
struct timebase {
	struct tracker tracker;
	/* Tick number @tick arrives at @base + @late. The numbers are the station's own. */
	int64_t tick;
	uint64_t base;
	double late;
	/* An earlier arrival as it was measured, to measure the clock against. */
	int64_t anchor_tick;
	uint64_t anchor_base;
	double anchor_late;
};

/* A time on the station's clock. */
struct instant {
	uint64_t sample;
	double late; /* 0 <= late < 1 */
};

/*
 * Starts at tick 0 from a burst that was found. With @same_ap it keeps what it knows of the clock.
 */
void timebase_start(struct timebase *timebase, uint64_t start, double late, double carrier,
		    bool same_ap);

/* When that arrives which the AP sends @samples after the start of @tick. */
struct instant timebase_at(const struct timebase *timebase, int64_t tick, double samples);

/* The first tick that arrives after @time. */
int64_t timebase_after(const struct timebase *timebase, uint64_t time);

/* The tracker, allowing for the time until @tick. */
struct tracker timebase_tracker(const struct timebase *timebase, int64_t tick);

/*
 * Takes a part of the frame at @tick that came @error samples late, and the @tracker that it
 * refined.
 */
void timebase_correct(struct timebase *timebase, int64_t tick, double error,
		      const struct tracker *tracker);

#endif
