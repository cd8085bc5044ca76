/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_RF_BACKOFF_H
#define MIMOLINK_RF_BACKOFF_H

#include <stdbool.h>
#include <stdint.h>

/*
 * Lowers the transmit power while that raises the SNR at the peer. Only an amplifier's distortion
 * falls faster than the signal, and no one measurement tells it from other errors. So each change
 * is a trial, which the next report confirms or undoes. Times are in samples. Starts zeroed.
 */

#define BACKOFF_MOST_DB 15

/* What the peer says of the errors that it cannot explain, at a back-off of @db. */
struct backoff_report {
	int db;
	double share_db;  /* their power over the signal's */
	double excess_db; /* over that of the noise and all other errors */
};

struct backoff {
	int db;
	bool trying;
	struct backoff_report before; /* the last one before the trial */
	/* For each direction, less and more power: after a failed trial, when and from where. */
	struct {
		uint64_t until, wait;
		double share_db;
	} barred[2];
};

/* Takes a report, unless it is about another back-off. That may change backoff.db. */
void backoff_hear(struct backoff *backoff, const struct backoff_report *report, uint64_t now);

#endif
