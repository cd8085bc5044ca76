/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_TOOLS_EMU_LINK_END_H
#define MIMOLINK_TOOLS_EMU_LINK_END_H
#include "base/rng.h"
#include "node/late.h"
#include "node/node.h"
#include "tools/emu/link/scenario.h"
#include "tools/emu/link/traffic.h"

/* The air time that a calibration job takes, which is about what the daemon needs for one. */
#define END_JOB_SECONDS 4.5e-3

/* What all ends of a run share. */
struct end_shared {
	struct world *world;
	struct pool *pool;
	struct trial_keys keys;
	struct rng rng;
	bool verbose;
	void (*deliver)(void *host, int side, const uint8_t *packet, int bytes);
	void *host;
};

/* Stands in for the daemon on one card of a world. */
struct end {
	struct end_shared *shared;
	int side;
	struct link_settings settings; /* with which it starts */
	struct radio *radio;
	struct node *node; /* NULL while the end is switched off */
	double job_asked;  /* when the link asked for a job; NAN if none waits */

	struct link_status status; /* as of the last event or end_look() */
	bool has_news;
	struct late_watch late;

	/* What outlasts a restart. */
	struct cal_model calibration;
	bool has_calibration;
	struct link_counters retired;
	uint64_t wiped; /* packets that were queued when it stopped */
};

/* What the AP knows of a station. */
struct station_view {
	enum link_state state;
	int mode, streams;
	uint64_t air_samples; /* since the station joined */
};

/* Takes the card. The end does not run before end_follow_switch(). */
int end_open(struct end *end, struct end_shared *shared, int side,
	     const struct link_settings *settings, struct error *err);
void end_close(struct end *end);

/* Starts or stops the end if the air has switched its side on or off. */
int end_follow_switch(struct end *end, struct error *err);
int end_restart(struct end *end, struct error *err);
/* Changes a setting now. With @lasting it also holds after a restart, as one in a file does. */
int end_assign(struct end *end, const char *key_equals_value, bool lasting, struct error *err);

/* Does the work that is due. Returns the number of RX slots that it took, or a negative errno. */
int end_service(struct end *end, struct error *err);

/* Whether the end would take a bulk packet for side @to. */
bool end_has_room(const struct end *end, int to);
bool end_send(struct end *end, const uint8_t *packet, int bytes);
int end_queued(const struct end *end);

/* Brings @status up to date. */
void end_look(struct end *end);
struct station_view end_view(const struct end *ap, int side);
/* Adds its counters of all its starts, as of @status. */
void end_add_counters(const struct end *end, struct link_counters *sum);

#endif
