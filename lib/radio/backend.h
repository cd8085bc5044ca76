/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_RADIO_BACKEND_H
#define MIMOLINK_RADIO_BACKEND_H

#include <pthread.h>

#include "radio/radio.h"

/*
 * What a back end implements, as its namesakes in radio.h. Before @get and @set, the chain has been
 * checked; before @set, also that the parameter is writable and the value finite. @publish may be
 * NULL. @close must stop a radio that runs. @get, @set and @publish may run beside the streaming
 * operations, on another thread.
 */
struct radio_ops {
	void (*close)(struct radio *radio);
	int (*start)(struct radio *radio, struct error *err);
	void (*stop)(struct radio *radio);
	int (*sync)(struct radio *radio);
	bool (*rx_peek)(struct radio *radio, struct radio_slot *slot);
	void (*rx_release)(struct radio *radio);
	int (*tx_room)(struct radio *radio);
	bool (*tx_claim)(struct radio *radio, struct radio_slot *slot);
	void (*tx_commit)(struct radio *radio, const struct radio_slot *slot);
	/* May be NULL. A @get that needs no lock and never waits; false leaves @param to @get. */
	bool (*recall)(struct radio *radio, enum radio_param param, int chain, double *value);
	int (*get)(struct radio *radio, enum radio_param param, int chain, double *value,
		   struct error *err);
	int (*set)(struct radio *radio, enum radio_param param, int chain, double value,
		   struct error *err);
	int (*reset)(struct radio *radio, struct error *err);
	int (*publish)(struct radio *radio, const struct radio_link_status *status,
		       struct error *err);
};

/* A back end embeds this in its own state. */
struct radio {
	const struct radio_ops *ops;
	struct radio_info info;
	int fd;
	/* Starts zeroed. It is held for all operations but the streaming ones. */
	pthread_mutex_t lock;
	/* True while @set serves radio_request(): @sync must not report that change. */
	bool requested;
	/* From radio_open(). Without it, radio_request() calls @set at once. */
	struct radio_requests *requests;
};

/* The rows of the table in radio.c. @argument is what follows the colon. */
int radio_open_pcie(const char *argument, int side, struct radio **radio, struct error *err);
int radio_open_emu(const char *argument, int side, struct radio **radio, struct error *err);
int radio_open_soapy(const char *argument, int side, struct radio **radio, struct error *err);

/* The thread behind radio_request(). Stopping it applies what still waits. */
int radio_requests_start(struct radio *radio, struct error *err);
void radio_requests_stop(struct radio *radio);

/* Such as "TX gain". */
const char *radio_param_name(enum radio_param param);

/* Whether @param is known, @chain is one of @chains, and @value, unless NULL, may be written. */
int radio_check(enum radio_param param, int chain, int chains, const double *value,
		struct error *err);

#endif
