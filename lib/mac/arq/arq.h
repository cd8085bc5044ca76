/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_ARQ_ARQ_H
#define MIMOLINK_MAC_ARQ_ARQ_H

#include "mac/arq/lchan.h"
#include "phy/burst.h"

/*
 * Selective repeat over four logical channels. A block holds pieces of them, each behind its
 * offset, channel and length, so that what is lost can go again in blocks of any size.
 *
 * It needs no timer, and so no bound on the round trip: bursts arrive in order, so a receipt for
 * one tells that every earlier burst without a receipt was lost.
 */

enum lchan {
	LCHAN_SIGNALLING,
	LCHAN_URGENT,
	LCHAN_BULK,
	LCHAN_BROADCAST, /* only with traffic-classes=separate */
	LCHAN_COUNT,
};

#define ARQ_PIECE_HEADER 5
/* Stands for the control section where a block's number is asked for. */
#define ARQ_CONTROL (-1)
/* Pieces that are under way. A power of two. */
#define ARQ_MAX_PIECES 8192
#define ARQ_MAX_RECEIPTS 7

/* What arrived of one burst whose control section did. */
struct arq_receipt {
	uint32_t burst; /* 16 bits */
	int blocks;
	bool good[BURST_MAX_BLOCKS];
};

struct arq_ack {
	uint32_t offset[LCHAN_COUNT];
	int receipts; /* the oldest first */
	struct arq_receipt receipt[ARQ_MAX_RECEIPTS];
};

struct arq_piece {
	struct range range;
	uint16_t burst;
	int16_t lchan, block;
	bool again;
};

struct arq {
	struct tx_lchan tx[LCHAN_COUNT];
	struct rx_lchan rx[LCHAN_COUNT];
	int stalled[LCHAN_COUNT]; /* acknowledgements since the last that brought news */
	struct arq_piece piece[ARQ_MAX_PIECES];
	uint32_t oldest, next; /* the pieces under way, counted without end */
	uint16_t burst;	       /* that is being filled */
	struct arq_ack ack;    /* to send next */
	int repeats;	       /* of its receipts, how many have been sent once */
	uint64_t bytes_resent;
	uint8_t spare[LCHAN_MAX_PACKET];
};

typedef void arq_deliver(void *arg, enum lchan lchan, const uint8_t *packet, int bytes);

/* Takes a zeroed structure. Returns 0 or -ENOMEM; arq_free() follows either. */
int arq_init(struct arq *arq);
void arq_free(struct arq *arq);

/*
 * Starts afresh with a peer that knows nothing of the channels. Gives up the packets that may have
 * arrived in part, or with @all every one. Returns how many of the user's packets that were.
 */
int arq_restart(struct arq *arq, bool all);

/* Goes on with the same peer, but with bursts that are numbered anew. */
void arq_resume(struct arq *arq);

/* The bytes that would carry all that waits in @lchan, in one block. */
int arq_backlog(const struct arq *arq, enum lchan lchan);

/* Whether anything that was sent waits for its receipt. */
static inline bool arq_under_way(const struct arq *arq)
{
	return arq->oldest != arq->next;
}

/* Begins the burst with this number. */
void arq_begin(struct arq *arq, uint32_t burst);

/*
 * Queues what the burst so far has sent again of @lchan once more, if that is no more than @bytes.
 * A second loss would cost another round trip, for everything that waits behind it.
 */
void arq_repeat(struct arq *arq, enum lchan lchan, int bytes);

/* Writes pieces of @lchan into block @block of that burst, and returns the bytes used. */
int arq_fill(struct arq *arq, enum lchan lchan, int block, uint8_t *data, int size);

/* Delivers the packets that the pieces in @data complete. Returns 0 or -EBADMSG. */
int arq_take(struct arq *arq, const uint8_t *data, int size, arq_deliver *deliver, void *arg);

/* Makes out the receipt for a burst, with none of its @blocks good. The caller marks those. */
struct arq_receipt *arq_add_receipt(struct arq *arq, uint32_t burst, int blocks);

/* Hands over what is to be acknowledged. Each receipt is given twice, and the newest always. */
void arq_make_ack(struct arq *arq, struct arq_ack *ack);
void arq_take_ack(struct arq *arq, const struct arq_ack *ack);

#endif
