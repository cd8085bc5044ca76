// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/secure.h"

#include <string.h>

#define BLOCK_BITS 10
_Static_assert(BURST_MAX_BLOCKS < 1 << BLOCK_BITS, "each block of a burst has its own nonce");

/* A counter that is further ahead than this is an old one. */
#define MAX_AHEAD 0x8000

void secure_start(struct secure *secure, const struct cipher *send, const struct cipher *receive)
{
	secure_wipe(secure);
	secure->keyed = send;
	if (!send)
		return;
	secure->send = *send;
	secure->receive = *receive;
}

void secure_wipe(struct secure *secure)
{
	wipe_secret(secure, sizeof(*secure));
}

uint64_t secure_begin(struct secure *secure)
{
	if (secure->keyed && secure->next_sent && secure->next_sent % SECURE_BURSTS_PER_KEY == 0)
		cipher_rekey(&secure->send);
	return secure->next_sent++;
}

static uint64_t nonce(uint64_t burst, int block)
{
	return burst << BLOCK_BITS | (block - SECURE_CONTROL);
}

void secure_seal(const struct secure *secure, int block, const uint8_t *header, uint8_t *data,
		 int size)
{
	if (!secure->keyed || size < CIPHER_TAG_BYTES)
		return;
	size -= CIPHER_TAG_BYTES;
	cipher_seal(&secure->send, nonce(secure->next_sent - 1, block), header,
		    header ? BURST_HEADER_BYTES : 0, data, size, data + size);
}

static bool open_with(const struct cipher *cipher, uint64_t number, const uint8_t *header,
		      const uint8_t *in, uint8_t *out, int size)
{
	if (!cipher) {
		memcpy(out, in, size);
		return true;
	}
	size -= CIPHER_TAG_BYTES;
	return size >= 0 && !cipher_open_to(cipher, number, header, header ? BURST_HEADER_BYTES : 0,
					    out, in, size, in + size);
}

bool secure_open_control(struct secure *secure, uint32_t counter, const uint8_t *header,
			 const uint8_t *in, uint8_t *out, int size)
{
	uint16_t ahead = counter - secure->next_received;
	uint64_t burst = secure->next_received + ahead;
	uint64_t generation = (MAX(secure->next_received, 1) - 1) / SECURE_BURSTS_PER_KEY;
	struct cipher key = secure->receive;
	bool good;

	if (ahead >= MAX_AHEAD)
		return false;
	for (; secure->keyed && generation < burst / SECURE_BURSTS_PER_KEY; generation++)
		cipher_rekey(&key);
	good = open_with(secure->keyed ? &key : NULL, nonce(burst, SECURE_CONTROL), header, in, out,
			 size);
	if (good) {
		secure->receive = key;
		secure->next_received = burst + 1;
	}
	cipher_wipe(&key);
	return good;
}

bool secure_open_block(const struct secure *secure, int block, const uint8_t *in, uint8_t *out,
		       int size)
{
	return open_with(secure->keyed ? &secure->receive : NULL,
			 nonce(secure->next_received - 1, block), NULL, in, out, size);
}
