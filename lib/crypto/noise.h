/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CRYPTO_NOISE_H
#define MIMOLINK_CRYPTO_NOISE_H

#include "crypto/cipher.h"

/*
 * The handshakes Noise_NNpsk0_25519_ChaChaPoly_SHA256 and Noise_NNpsk0_25519_AESGCM_SHA256, from
 * revision 34 of the Noise specification.
 *
 *	initiator		message		responder
 *	noise_write_first()	-> psk, e	noise_read_first()
 *	noise_read_second()	<- e, ee	noise_write_second()
 *	noise_split()				noise_split()
 *
 * A first message proves that someone with the key made it, but it can be a replay, and its payload
 * has no forward secrecy. The responder knows that the initiator is really there only once it has
 * opened a message under the key from noise_split().
 *
 * The calls return 0 or a negative errno: -EBADMSG for a message that is short or not authentic,
 * and -EPROTO for a call out of turn. A call that fails leaves the state as it was.
 */

#define NOISE_RANDOM_BYTES 32
#define NOISE_PUBLIC_BYTES 32
#define NOISE_HASH_BYTES 32
/* Each message is this much longer than its payload. */
#define NOISE_OVERHEAD (NOISE_PUBLIC_BYTES + CIPHER_TAG_BYTES)

enum noise_step {
	NOISE_UNUSED,
	NOISE_STARTED,
	NOISE_WROTE_FIRST,
	NOISE_READ_FIRST,
	NOISE_WROTE_SECOND,
	NOISE_READ_SECOND,
};

/* It holds no pointers and may be copied. It is secret: end each copy with noise_wipe(). */
struct noise_handshake {
	enum noise_step step;
	enum cipher_kind kind;
	uint8_t chaining_key[NOISE_HASH_BYTES];
	/* After the second message, both ends have the same value here, unique to the session. */
	uint8_t hash[NOISE_HASH_BYTES];
	uint8_t own_private[NOISE_RANDOM_BYTES];
	uint8_t peer_public[NOISE_PUBLIC_BYTES];
};

/*
 * Starts either end; the first call after it decides the role. The handshake succeeds only if both
 * give the same @kind, @psk and @prologue.
 */
void noise_start(struct noise_handshake *noise, enum cipher_kind kind,
		 const uint8_t psk[CIPHER_KEY_BYTES], const uint8_t *prologue,
		 size_t prologue_size);

/*
 * These write @payload_size + NOISE_OVERHEAD bytes to @message. @random becomes the ephemeral key:
 * it must be secret, and new for each handshake.
 */
int noise_write_first(struct noise_handshake *noise, const uint8_t random[NOISE_RANDOM_BYTES],
		      const uint8_t *payload, size_t payload_size, uint8_t *message);
int noise_write_second(struct noise_handshake *noise, const uint8_t random[NOISE_RANDOM_BYTES],
		       const uint8_t *payload, size_t payload_size, uint8_t *message);

/*
 * These write @message_size - NOISE_OVERHEAD bytes to @payload, which must not overlap @message.
 * Reading the first does no Diffie-Hellman, so it is cheap to try each key of a ring. Reading the
 * second does one, whether or not the message is authentic.
 */
int noise_read_first(struct noise_handshake *noise, const uint8_t *message, size_t message_size,
		     uint8_t *payload);
int noise_read_second(struct noise_handshake *noise, const uint8_t *message, size_t message_size,
		      uint8_t *payload);

/* After the second message: this end's two keys. It wipes all of the state but @hash. */
int noise_split(struct noise_handshake *noise, struct cipher *send, struct cipher *receive);

void noise_wipe(struct noise_handshake *noise);

#endif
