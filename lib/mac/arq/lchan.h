/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_ARQ_LCHAN_H
#define MIMOLINK_MAC_ARQ_LCHAN_H

#include <stdbool.h>
#include <stdint.h>

/*
 * One direction of a logical channel, which is a reliable byte stream. It holds packets, each
 * behind its 16-bit length. On the air, an offset is its low LCHAN_OFFSET_BITS.
 */

#define LCHAN_OFFSET_BITS 24
#define LCHAN_MAX_PACKET 9216
#define LCHAN_LENGTH_BYTES 2
#define LCHAN_MAX_RANGES 256

struct range {
	uint64_t start, end;
};

/* Rising, with gaps between them. */
struct ranges {
	int count;
	struct range range[LCHAN_MAX_RANGES];
};

struct ring {
	uint8_t *data;
	uint32_t size; /* a power of two, far below the range of an offset */
};

struct tx_lchan {
	struct ring ring;
	uint64_t origin; /* offset 0 on the air */
	uint64_t head;	 /* the oldest packet that has not arrived whole */
	uint64_t acked;	 /* all before this has arrived */
	uint64_t next;	 /* the first byte that was never sent */
	uint64_t end;
	int packets; /* from @head to @end */
	struct ranges lost;
};

struct rx_lchan {
	struct ring ring;
	uint64_t head; /* the next packet to deliver */
	uint64_t have; /* all before this has arrived */
	struct ranges early;
};

/* Returns false when the ring has no room. */
bool tx_lchan_queue(struct tx_lchan *lchan, const uint8_t *packet, int bytes);

/* Copies up to @room bytes to send, lost ones first, and returns where they stand. */
struct range tx_lchan_take(struct tx_lchan *lchan, uint8_t *data, int room);

void tx_lchan_lost(struct tx_lchan *lchan, struct range range);

/* Takes the peer's rx_lchan.have. Returns whether that is news. */
bool tx_lchan_acknowledge(struct tx_lchan *lchan, uint32_t offset);

/*
 * Starts again at offset 0, for a peer that knows nothing of the stream. Packets that may have
 * arrived in part are given up, and with @all the rest too. Returns how many.
 */
int tx_lchan_restart(struct tx_lchan *lchan, bool all);

/* Returns false for bytes that no sender could have sent. */
bool rx_lchan_put(struct rx_lchan *lchan, uint32_t offset, const uint8_t *data, int bytes);

/*
 * Finds the next whole packet, and copies it to @spare if it wraps around the ring. Returns its
 * length, 0 when there is none, or -EBADMSG when the stream makes no sense.
 */
int rx_lchan_next(struct rx_lchan *lchan, const uint8_t **packet, uint8_t spare[LCHAN_MAX_PACKET]);

void rx_lchan_restart(struct rx_lchan *lchan);

#endif
