/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_ARQ_H
#define MIMOLINK_MAC_ARQ_H

#include "mac/lane.h"
#include "phy/burst.h"

/*
 * Selective repeat over three byte streams. A block holds pieces of them, each behind its offset,
 * lane and length, so that what is lost can go again in blocks of any size.
 */

enum lane {
	LANE_SIGNALLING,
	LANE_URGENT,
	LANE_BULK,
	LANE_COUNT,
};

#define ARQ_PIECE_HEADER 5
/* Stands for the control section where a block's number is asked for. */
#define ARQ_CONTROL (-1)
#define ARQ_FLIGHTS 8
#define ARQ_MAX_PIECES (3 * BURST_MAX_BLOCKS)
/* A long burst and the short one after it can both end between two of our own. */
#define ARQ_MAX_RECEIPTS 2

/* What arrived of one burst whose control section did. */
struct arq_receipt {
	uint32_t frame;
	int blocks;
	bool good[BURST_MAX_BLOCKS];
};

struct arq_ack {
	uint32_t offset[LANE_COUNT];
	int receipts;
	struct arq_receipt receipt[ARQ_MAX_RECEIPTS];
};

/* The pieces of a burst that was sent, until its receipt comes. */
struct arq_flight {
	uint32_t frame;
	int pieces;
	struct {
		struct range range;
		int lane, block;
	} piece[ARQ_MAX_PIECES];
};

struct arq {
	struct tx_lane tx[LANE_COUNT];
	struct rx_lane rx[LANE_COUNT];
	int stalled[LANE_COUNT]; /* acknowledgements since the last that brought news */
	struct arq_flight flight[ARQ_FLIGHTS];
	struct arq_flight *filling;
	struct arq_ack ack; /* to send next */
	uint64_t bytes_resent;
	uint8_t spare[LANE_MAX_PACKET];
};

typedef void arq_deliver(void *arg, enum lane lane, const uint8_t *packet, int bytes);

/* Takes a zeroed structure. Returns 0 or -ENOMEM; arq_free() follows either. */
int arq_init(struct arq *arq);
void arq_free(struct arq *arq);

/* Starts afresh with a new peer. Returns how many of the user's packets were given up. */
int arq_restart(struct arq *arq);

/* The bytes that would carry all that waits in @lane, in one block. */
int arq_backlog(const struct arq *arq, enum lane lane);

/* Begins the burst with this 16-bit number. */
void arq_begin(struct arq *arq, uint32_t frame);

/* Writes pieces of @lane into block @block of that burst, and returns the bytes used. */
int arq_fill(struct arq *arq, enum lane lane, int block, uint8_t *data, int size);

/* Fills each of @blocks with bulk traffic, and zeros after it. */
void arq_fill_blocks(struct arq *arq, struct burst_blocks *blocks);

/* Delivers the packets that the pieces in @data complete. Returns 0 or -EBADMSG. */
int arq_take(struct arq *arq, const uint8_t *data, int size, arq_deliver *deliver, void *arg);

/* Does that for each good one of @blocks, and makes out the receipt for burst @frame. */
int arq_take_blocks(struct arq *arq, uint32_t frame, const struct burst_blocks *blocks,
		    arq_deliver *deliver, void *arg);

/* Hands over what is to be acknowledged; each receipt is given once. */
void arq_make_ack(struct arq *arq, struct arq_ack *ack);
void arq_take_ack(struct arq *arq, const struct arq_ack *ack);

#endif
