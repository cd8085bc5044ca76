/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DAEMON_ENGINE_H
#define MIMOLINK_DAEMON_ENGINE_H

#include "control/feed.h"
#include "daemon/process.h"
#include "daemon/spectrum.h"
#include "node/node.h"

/*
 * The threads that run the link: the sample path, its workers, and one for the link's slow jobs.
 * The sample path takes no lock and waits for nobody. The control thread, which makes all the calls
 * below, posts work to it and waits until that is done between two batches of slots.
 */
struct engine;

struct engine_event {
	enum link_event kind;
	enum link_state state; /* at that moment */
	char text[sizeof(struct error)];
};

struct engine_status {
	struct link_status link;
	struct link_settings settings; /* in force on the link to the first peer */
	int radio_error;	       /* the negative errno with which the radio failed, or 0 */
	double air_seconds;	       /* of samples received */
	uint64_t calibrations;	       /* times that there was a new one to save */
	uint64_t bursts_dropped, tap_errors, events_lost;
};

/* @tap carries the packets; it may be -1. */
struct engine *engine_create(const struct process *process, int workers, int tap,
			     struct error *err);
void engine_destroy(struct engine *engine);

/*
 * Makes a link that fits @radio, unless the one that is there does. Returns 1 for a new link, 0 for
 * the old one, or a negative errno. Call it while no radio is attached.
 */
int engine_prepare(struct engine *engine, struct radio *radio, const struct config *config,
		   const uint8_t address[LINK_ADDRESS_BYTES], const struct keyring *keys,
		   struct error *err);

/* Hands a started radio to the sample path, or with NULL takes it back. */
void engine_attach(struct engine *engine, struct radio *radio);

/* Runs @function on the sample path, where it may use the link and change the radio. */
int engine_call(struct engine *engine, int (*function)(struct link *link, void *arg), void *arg);

void engine_get_status(struct engine *engine, struct engine_status *status);

/* Starts a recording into @feed, or with NULL ends it. The caller owns the feed. */
void engine_set_feed(struct engine *engine, enum feed_kind kind, struct feed *feed);

struct spectrum *engine_spectrum(const struct engine *engine);

/* Secret random bytes. Early in a boot this waits until the kernel has some. */
void engine_random(uint8_t *bytes, size_t size);

/* Readable when there are events, or when the radio has failed. */
int engine_fd(const struct engine *engine);
bool engine_next_event(struct engine *engine, struct engine_event *event);

#endif
