/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_TOOLS_EMU_LINK_SCENARIO_H
#define MIMOLINK_TOOLS_EMU_LINK_SCENARIO_H
#include "mac/settings.h"
#include "tools/emu/world_options.h"

/* What the commands that run both ends of a link take from their options. */

enum traffic {
	TRAFFIC_BOTH,
	TRAFFIC_DOWN,
	TRAFFIC_UP,
	TRAFFIC_NONE,
};

#define SIDE_NAME_BYTES 16

/* The keys of --air and --at that act on the ends, and not on their cards or the air. */
struct trial_keys {
	double feedback_loss;
	char restart[SIDE_NAME_BYTES], other_version[SIDE_NAME_BYTES]; /* a side, or "none" */
	char wrong_key[SIDE_NAME_BYTES], no_key[SIDE_NAME_BYTES];      /* likewise */
	bool key, keep_calibration;
	int packet_bytes;
	int traffic;  /* enum traffic */
	int stranger; /* enum stranger_act */
	double urgent_rate, broadcast_rate, ping_rate;
};

extern const struct option_spec trial_key_options[];

/* A key of either trial_key_options or link_options, at a time. */
struct scenario_event {
	double seconds;
	const char *assignment;
	bool setting;
	char side[SIDE_NAME_BYTES]; /* at which a setting changes; empty for all */
};

/* The time of a setting that one end starts with. */
#define SCENARIO_BEFORE_START (-1.0)

#define SCENARIO_DEFAULT_SECONDS 0.5

struct scenario {
	struct world_options world;
	struct link_settings settings;
	struct trial_keys keys;
	double seconds;
	int threads;
	int event_count;
	struct scenario_event events[WORLD_MAX_CHANGES]; /* in the order of time */
};

enum scenario_option {
	SCENARIO_SECONDS = 0x2000,
	SCENARIO_SET,
	SCENARIO_THREADS,
};

/* clang-format off */
#define SCENARIO_LONG_OPTIONS                                     \
	WORLD_LONG_OPTIONS,                                       \
	{ "seconds", required_argument, NULL, SCENARIO_SECONDS }, \
	{ "set", required_argument, NULL, SCENARIO_SET },         \
	{ "threads", required_argument, NULL, SCENARIO_THREADS }
/* clang-format on */

void scenario_init(struct scenario *scenario);

/* Takes what getopt_long() returned, and keeps a pointer to @argument. */
int scenario_parse(struct scenario *scenario, int option, const char *argument, struct error *err);

/* If @ret is a failure, puts the option's name before the error. Returns @ret. */
int scenario_blame(int ret, const char *name, struct error *err);

/* Refuses sides that are absent, and settings that cannot work at the start or after any event. */
int scenario_check(const struct scenario *scenario, struct error *err);

/* The lines of --help for the options, and those for their keys. */
void scenario_help_options(double seconds);
void scenario_help_keys(void);

#endif
