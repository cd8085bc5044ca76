/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_TOOLS_EMU_LINK_LOAD_H
#define MIMOLINK_TOOLS_EMU_LINK_LOAD_H
#include "tools/emu/link/end.h"

enum direction {
	DOWNLINK,
	UPLINK
};

/* A ping's request goes down and its reply up, both stamped with the time that it was due. */
enum flow_kind {
	FLOW_BULK,
	FLOW_URGENT,
	FLOW_BROADCAST,
	FLOW_PING,
	FLOW_URGENT_PING,
	FLOW_KINDS
};

#define MAX_WAITING_PINGS 64

/* Pings that wait for room in a link's queue, by their stamps. */
struct ping_queue {
	double stamp[MAX_WAITING_PINGS];
	unsigned int head, tail;
};

/* The traffic between the AP and one station. */
struct load {
	struct end *end[2]; /* that sends, by direction */
	struct flow flow[2][FLOW_KINDS];
	struct ping_queue pings[2][2]; /* by direction; bulk, urgent */
	double urgent_due[2], broadcast_due, ping_due;
	struct rng rng;
};

void load_init(struct load *load, struct end *ap, struct end *station);

/* Sends the pings and urgent packets that are due; if @draining, only what waits already. */
void load_offer_timed(struct load *load, double now, bool draining);
/* Sends one more bulk packet each way that has full traffic and room. Returns whether it did. */
bool load_offer_bulk(struct load *load, double now);

void load_deliver(struct load *load, enum direction direction, double now, const uint8_t *packet,
		  int bytes);

#endif
