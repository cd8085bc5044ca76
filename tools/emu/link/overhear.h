/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_TOOLS_EMU_LINK_OVERHEAR_H
#define MIMOLINK_TOOLS_EMU_LINK_OVERHEAR_H
#include "phy/rx/acquire.h"
#include "phy/rx/receiver.h"

/*
 * Decodes the control parts of a cell from its samples alone, with no key and no knowledge of the
 * frame plan. It finds the AP's by their sync symbol, and a station's by the rise of its power.
 */
struct overhearer {
	struct frontend frontend;
	struct noise noise;
	struct receiver *receiver;
	struct acquirer *acquirer;
	struct tracker tracker; /* of the AP's carrier, which its stations send on too */
	uint64_t sync_cursor, rise_cursor;
	double quiet; /* the power before that cursor */

	/* The part under way. */
	bool has_place, has_header, opens_frame;
	uint64_t start;
};

struct overheard {
	const struct rx_control *control;
	uint64_t start;
	bool opens_frame;
};

/* Takes a zeroed structure. Returns 0 or -ENOMEM; overhearer_free() follows either. */
int overhearer_init(struct overhearer *ear, int antennas);
void overhearer_free(struct overhearer *ear);

/* Gets on with the front end's samples, up to the next part that it can decode. */
bool overhear(struct overhearer *ear, struct overheard *part);

#endif
