/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_CONTROL_RATE_H
#define MIMOLINK_MAC_PEER_CONTROL_RATE_H

#include "mac/peer/channel.h"

/* Chooses the rate of the control sections that go to one peer. Starts zeroed. */
struct control_rate {
	bool known;
	double heard_snr_db; /* at which they arrive, as the peer says */
	double offset_db;    /* the outer loop on lost sections */
	int clean;	     /* reports since the last of a loss */
	uint32_t lost;	     /* the peer's count of those */
	int unanswered;	     /* bursts in a row that the peer did not answer */
};

/* The bits a tone for a peer of whom nothing is known. */
#define CONTROL_LEAST_BITS 0.4
#define CONTROL_MOST_BITS 6.0

/* Takes what the peer says of the sections that it was sent. */
void control_rate_hear(struct control_rate *rate, bool hearing, double snr_db, uint32_t lost);

/* The bytes that a section of @symbols can carry. */
int control_rate_room(const struct control_rate *rate, const struct channel *channel, int symbols);

/*
 * The fewest symbols, from @least to @most, that hold @bytes; failing that, those that hold most.
 */
int control_rate_symbols(const struct control_rate *rate, const struct channel *channel, int bytes,
			 int least, int most);

/* Gives @header the lowest modulation that carries its control bytes in its symbols. */
void control_rate_modulate(struct burst_header *header);

#endif
