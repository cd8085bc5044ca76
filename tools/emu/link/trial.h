/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_TOOLS_EMU_LINK_TRIAL_H
#define MIMOLINK_TOOLS_EMU_LINK_TRIAL_H
#include "tools/emu/link/load.h"
#include "tools/emu/link/scenario.h"
#include "tools/emu/link/stranger.h"

/* An AP and its stations in one process, with traffic between them. */
struct trial;

struct station_totals {
	uint64_t bits[2]; /* by direction */
	uint64_t air_samples;
	double capacity_seconds; /* the integral of the capacity */
};

/* Packets that arrived, and their delays in seconds. For a ping, that is the round trip. */
struct delay_totals {
	uint64_t count;
	double sum, longest;
};

/* Sums since the start, over all ends. Two of these give the rates between them. */
struct trial_totals {
	double seconds;
	uint64_t bits;
	uint64_t sent, delivered, corrupt, misordered;
	uint64_t dropped; /* by the links, or with an end that stopped */
	uint64_t pings;	  /* requests of both kinds */
	struct delay_totals delay[FLOW_KINDS];
	/* The integrals of the means over the stations that are on. */
	double stream_seconds, capacity_seconds;
	struct link_counters counters;
	struct station_totals station[AIR_MAX_STATIONS];
};

struct station_report {
	enum link_state state; /* the lesser of its own and the AP's view of it */
	double lock_seconds;   /* of its first lock, or NAN */
	double capacity, calibration_error_db;
	const struct link_status *status;
};

/* The pointers hold until the trial runs on. */
struct trial_report {
	/* The second is from when all were first locked, or else the last that ever was. */
	struct trial_totals now, at_lock;
	bool has_locked;	 /* all that were switched on, at one time */
	double longest_unlocked; /* seconds, since then */
	enum link_state state;	 /* the least of those that are switched on */
	int mode;		 /* that the AP uses for the first of those */
	double capacity, calibration_error_db, delay_error;
	struct stranger_totals stranger;
	const struct link_status *ap;
	int stations;
	struct station_report station[AIR_MAX_STATIONS];
};

/* In bit/s/Hz. */
struct throughput {
	double total, downlink, uplink, capacity;
};

struct trial_rates {
	struct throughput throughput;
	double block_error_rate, streams, feedback_kbps;
	struct {
		struct throughput throughput;
		double air_share;
	} station[AIR_MAX_STATIONS];
};

/* Returns 0, or prints the cause and returns the command's exit status. */
int trial_create(const struct scenario *scenario, bool verbose, struct trial **trial);
void trial_destroy(struct trial *trial);

/* Runs up to that air time. */
int trial_run(struct trial *trial, double seconds, struct error *err);

/* Offers no more packets, and runs on until those under way have arrived, or plainly will not. */
int trial_drain(struct trial *trial, struct error *err);

void trial_report(struct trial *trial, struct trial_report *report);
/* Between @from and the report's present. */
struct trial_rates trial_rates(const struct trial *trial, const struct trial_totals *from,
			       const struct trial_report *report);

#endif
