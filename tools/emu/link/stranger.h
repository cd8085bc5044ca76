/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_TOOLS_EMU_LINK_STRANGER_H
#define MIMOLINK_TOOLS_EMU_LINK_STRANGER_H
#include "tools/emu/world.h"

/*
 * An emulated radio without a key, to test what a key protects. It knows the air interface, and of
 * the cell only what its own samples tell it. Its bursts are aimed at the AP and the first station.
 */
struct stranger;

#define STRANGER_ANTENNAS 2

enum stranger_act {
	STRANGER_NONE,
	STRANGER_LISTEN,
	STRANGER_REPLAY,
	STRANGER_ALTER,
	STRANGER_SPLICE,
	STRANGER_FORGE,
	STRANGER_FLOOD,
};

struct stranger_totals {
	bool present;
	uint64_t bursts_heard;
	uint64_t plaintexts_heard; /* bursts in which it found the ends' Ethernet addresses */
	uint64_t bursts_sent[2];   /* by whether they pose as the station's */
	uint64_t requests_sent;
	uint64_t packets_delivered; /* of its making; the ends' host counts these */
};

/* Takes the card on the side AIR_STRANGER. */
int stranger_create(struct world *world, struct stranger **stranger, struct error *err);
void stranger_destroy(struct stranger *stranger);

/* Takes the RX slots that have come. Returns their number, or a negative errno. */
int stranger_service(struct stranger *stranger, enum stranger_act act, struct error *err);

struct stranger_totals *stranger_totals(struct stranger *stranger);

#endif
