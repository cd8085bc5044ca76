/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_FUZZ_BED_PART_H
#define MIMOLINK_FUZZ_BED_PART_H

#include "mac/peer/secure.h"
#include "mac/wire/join.h"
#include "phy/rx/receiver.h"

/* A control part as its sender made it, with the keys to seal it again after a change. */
struct sent_part {
	uint64_t time;
	bool sync;
	struct burst_header header;
	int bytes; /* of @plain */
	uint8_t plain[BURST_MAX_CONTROL_BYTES];
	bool signals; /* it has a piece of a message */

	/* Of a burst on a link. */
	struct secure secure;
	uint32_t offset[LCHAN_COUNT]; /* at which each logical channel goes on */
	/* Of a request or an answer with a key. */
	struct noise_handshake handshake;
	uint8_t ephemeral[NOISE_RANDOM_BYTES];
};

/*
 * An input's changes, one after another. Each has a byte with its kind in the low four bits and the
 * number of its part in the high four, two bytes of place, two of length, and then its data.
 */
struct edits {
	const uint8_t *data;
	size_t size;
};

#define EDIT_HEADER_BYTES 5

enum edit_kind {
	EDIT_HEADER, /* flips the header's bits, from that place on */
	EDIT_PLAIN,  /* and the control section's, before it is sealed */
	EDIT_SEALED, /* and after */
	EDIT_CUT,    /* ends the section at that place, and adds the data */
	EDIT_PACKET, /* adds the data as the next packet of the logical channel of that number */
	EDIT_BLOCK,  /* is the first block of the data part */
	EDIT_KINDS,
};

/* Gives what a receiver decodes of @part, which is number @number for @edits. */
enum header_result part_receive(const struct sent_part *part, int number, struct edits edits,
				struct rx_control *rx);
/* The same for the first block of its data part. */
void part_receive_block(const struct sent_part *part, int number, struct edits edits,
			struct burst_block *block);

#endif
