/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_TOOLS_EMU_LINK_TRIAL_H
#define MIMOLINK_TOOLS_EMU_LINK_TRIAL_H
#include "mac/link.h"
#include "tools/emu/link/scenario.h"

/* Both ends of a link in one process, with full traffic each way. */
struct trial;

/* Sums since the start, over both directions. Two of these give the rates between them. */
struct trial_totals {
	double seconds;
	uint64_t bits;
	uint64_t sent, delivered, corrupt, misordered;
	uint64_t dropped;	     /* by the links, or with an end that restarted */
	uint64_t class_delivered[2]; /* bulk, urgent */
	double class_delay[2];
	double stream_seconds, surveyed; /* the integral of the mean streams, and its end */
	struct link_counters counters;
};

struct trial_report {
	struct trial_totals now, at_lock;
	bool has_locked;
	double longest_unlocked; /* seconds, since the first lock */
	enum link_state state;	 /* the lesser of the two ends' */
	struct link_status status[2];
	double calibration_error_db, delay_error;
};

struct trial_rates {
	double bits_per_hz, block_error_rate, streams, feedback_kbps;
};

/* Returns 0, or prints the cause and returns the command's exit status. */
int trial_create(const struct scenario *scenario, bool verbose, struct trial **trial);
void trial_destroy(struct trial *trial);

/* Runs up to that air time. */
int trial_run(struct trial *trial, double seconds, struct error *err);

/* Offers no more packets, and runs on until those under way have arrived, or plainly will not. */
int trial_drain(struct trial *trial, struct error *err);

void trial_report(struct trial *trial, struct trial_report *report);
struct trial_rates trial_rates(const struct trial *trial, const struct trial_totals *from,
			       const struct trial_totals *to);

#endif
