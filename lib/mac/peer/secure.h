/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_SECURE_H
#define MIMOLINK_MAC_PEER_SECURE_H

#include "crypto/cipher.h"
#include "phy/burst.h"

/*
 * Numbers the bursts of one association, and with keys encrypts and authenticates them. The nonce
 * is the burst's number and the place in it, so nothing that is sent again uses one twice. Each
 * association has keys of its own, and numbers that start at 0 and do not wrap.
 */
struct secure {
	bool keyed;
	struct cipher send, receive;
	uint64_t next_sent, next_received;
};

/* Each key serves this many bursts, and is then replaced by the next through Noise's Rekey. */
#define SECURE_BURSTS_PER_KEY 4096

/* Stands for the control section where a block's number is asked for. */
#define SECURE_CONTROL (-1)

/* NULL keys make an open link. */
void secure_start(struct secure *secure, const struct cipher *send, const struct cipher *receive);
void secure_wipe(struct secure *secure);

/* The bytes at the end of each block that are not the sender's to fill. */
static inline int secure_overhead(const struct secure *secure)
{
	return secure->keyed ? CIPHER_TAG_BYTES : 0;
}

/* Begins a burst, and returns its number. */
uint64_t secure_begin(struct secure *secure);

/* Seals one block of that burst, of @size bytes with the overhead. @header goes with the control.
 */
void secure_seal(const struct secure *secure, int block, const uint8_t *header, uint8_t *data,
		 int size);

/*
 * Opens the control section of a burst whose number ends in @counter, from @in to @out. Returns
 * false, and changes nothing, unless it is authentic and later than all before.
 */
bool secure_open_control(struct secure *secure, uint32_t counter, const uint8_t *header,
			 const uint8_t *in, uint8_t *out, int size);

/* Opens a block of that burst. */
bool secure_open_block(const struct secure *secure, int block, const uint8_t *in, uint8_t *out,
		       int size);

#endif
