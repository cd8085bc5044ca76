/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_OVERLOAD_H
#define MIMOLINK_MAC_PEER_OVERLOAD_H

#include "mac/status.h"

/*
 * The margin that a receiver adds to its requests while its processor cannot keep up. The first
 * half dB saves a third of the decoder's iterations, and further ones save blocks too. Starts
 * zeroed.
 */
struct overload {
	double margin_db; /* as it was at @time */
	uint64_t time;
};

/* The host is behind at sample @now. */
void overload_note(struct overload *overload, uint64_t now);
double overload_margin_db(const struct overload *overload, uint64_t now);

/* Names the processor as the limit of a locked link, if it is. */
void overload_describe(const struct overload *overload, uint64_t now, struct link_status *status);

#endif
