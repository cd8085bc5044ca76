/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_NODE_LATE_H
#define MIMOLINK_NODE_LATE_H

#include "mac/status.h"
#include "radio/radio.h"

/* The counts at the last look, and the share of late bursts before it. Starts zeroed. */
struct late_watch {
	uint64_t sent, skipped;
	double dropped;
	double share;
};

/*
 * Names late bursts as the limit in @status if there have been many since the last look. Only the
 * radio knows of those that reached it too late. This may wait for @radio, which may be NULL.
 */
void late_diagnose(struct late_watch *watch, struct radio *radio, struct link_status *status);

#endif
