/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_TOOLS_EMU_LINK_FORGERY_H
#define MIMOLINK_TOOLS_EMU_LINK_FORGERY_H
#include "base/rng.h"
#include "mac/wire/join.h"

/* The control parts that a radio without a key can make from those that it has overheard. */

struct control_part {
	struct burst_header header; /* with no control_bytes while there is none */
	uint8_t data[BURST_MAX_CONTROL_BYTES];
};

/* What an overheard burst on a link has to become, to be taken for a later one. */
struct disguise {
	bool keyed;
	uint32_t old_tick, tick; /* that its fields have, and should have */
	uint32_t counter;
};

/* Keeps the section but for its tick, and puts it behind a header that is far ahead. */
void forgery_splice(struct control_part *part, const struct disguise *disguise);

/* Flips the bits that would make it say that the calibration is stale. */
void forgery_alter(struct control_part *part, const struct disguise *disguise);

/*
 * Keeps only the header, and adds a change of the mode to diversity and a packet from the side
 * AIR_STRANGER. @reply is the last burst in the other direction.
 */
void forgery_invent(struct control_part *part, const struct disguise *disguise,
		    const struct control_part *reply, struct rng *rng);

/* A request to join from a random address. With @keyed, random bytes stand for the handshake. */
void forgery_request(struct control_part *part, uint32_t cell, bool keyed, struct rng *rng);

#endif
