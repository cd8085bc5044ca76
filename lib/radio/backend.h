/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_RADIO_BACKEND_H
#define MIMOLINK_RADIO_BACKEND_H

#include <pthread.h>

#include "radio/radio.h"

/*
 * What a back end implements, as its namesakes in radio.h. Before @get and @set, the chain has been
 * checked; before @set, also that the parameter is writable and the value finite. @publish may be
 * NULL. @close must stop a radio that runs.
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
	pthread_mutex_t
		lock; /* starts zeroed; radio.c holds it for all ops but the streaming ones */
};

/* The rows of the table in radio.c. @argument is what follows the colon. */
int radio_open_pcie(const char *argument, int side, struct radio **radio, struct error *err);
int radio_open_emu(const char *argument, int side, struct radio **radio, struct error *err);
int radio_open_soapy(const char *argument, int side, struct radio **radio, struct error *err);

/* Such as "TX gain". */
const char *radio_param_name(enum radio_param param);

/* Whether @param is known, @chain is one of @chains, and @value, unless NULL, may be written. */
int radio_check(enum radio_param param, int chain, int chains, const double *value,
		struct error *err);

#endif
