// SPDX-License-Identifier: GPL-2.0-or-later
/* The functions have the names that sections 4 and 5 of the Noise specification give them. */
#include "crypto/noise.h"

#include <errno.h>
#include <sodium.h>
#include <stdbool.h>
#include <string.h>

static const char *const protocol_names[] = {
	[CIPHER_CHACHAPOLY] = "Noise_NNpsk0_25519_ChaChaPoly_SHA256",
	[CIPHER_AESGCM] = "Noise_NNpsk0_25519_AESGCM_SHA256",
};
_Static_assert(NOISE_HASH_BYTES == crypto_hash_sha256_BYTES, "hash size");
_Static_assert(NOISE_HASH_BYTES == CIPHER_KEY_BYTES, "a longer hash is cut to make a key");
_Static_assert(NOISE_PUBLIC_BYTES == crypto_scalarmult_curve25519_BYTES, "public key size");
_Static_assert(NOISE_RANDOM_BYTES == crypto_scalarmult_curve25519_SCALARBYTES, "private key size");

static void hmac(uint8_t *out, const uint8_t *key, const uint8_t *data, size_t size)
{
	crypto_auth_hmacsha256(out, data, size, key);
}

static void hkdf(const uint8_t *chaining_key, const uint8_t *input, size_t size,
		 uint8_t (*out)[NOISE_HASH_BYTES], int count)
{
	uint8_t key[NOISE_HASH_BYTES], block[NOISE_HASH_BYTES + 1];
	size_t used = 0;

	hmac(key, chaining_key, input, size);
	for (int i = 0; i < count; i++) {
		block[used] = i + 1;
		hmac(out[i], key, block, used + 1);
		used = NOISE_HASH_BYTES;
		memcpy(block, out[i], used);
	}
	wipe_secret(key, sizeof(key));
	wipe_secret(block, sizeof(block));
}

static void mix_hash(struct noise_handshake *noise, const uint8_t *data, size_t size)
{
	crypto_hash_sha256_state state;

	crypto_hash_sha256_init(&state);
	crypto_hash_sha256_update(&state, noise->hash, NOISE_HASH_BYTES);
	if (size)
		crypto_hash_sha256_update(&state, data, size);
	crypto_hash_sha256_final(&state, noise->hash);
}

/* Each key of the handshake seals one payload at most, so it is not kept and its nonce is 0. */
static void mix_key(struct noise_handshake *noise, const uint8_t input[NOISE_PUBLIC_BYTES],
		    struct cipher *cipher)
{
	uint8_t out[2][NOISE_HASH_BYTES];

	hkdf(noise->chaining_key, input, NOISE_PUBLIC_BYTES, out, 2);
	memcpy(noise->chaining_key, out[0], NOISE_HASH_BYTES);
	cipher_init(cipher, noise->kind, out[1]);
	wipe_secret(out, sizeof(out));
}

/* The token "e". With a pre-shared key, the public key also goes into the cipher's key. */
static void mix_ephemeral(struct noise_handshake *noise, const uint8_t *public_key,
			  struct cipher *cipher)
{
	mix_hash(noise, public_key, NOISE_PUBLIC_BYTES);
	mix_key(noise, public_key, cipher);
}

/* The token "ee". It fails for a public key of low order, which would make the result zero. */
static int mix_shared_secret(struct noise_handshake *noise, struct cipher *cipher)
{
	uint8_t shared[NOISE_PUBLIC_BYTES];

	if (crypto_scalarmult_curve25519(shared, noise->own_private, noise->peer_public))
		return -EBADMSG;
	mix_key(noise, shared, cipher);
	wipe_secret(shared, sizeof(shared));
	wipe_secret(noise->own_private, sizeof(noise->own_private));
	return 0;
}

void noise_start(struct noise_handshake *noise, enum cipher_kind kind,
		 const uint8_t psk[CIPHER_KEY_BYTES], const uint8_t *prologue, size_t prologue_size)
{
	const char *name = protocol_names[kind];
	uint8_t out[2][NOISE_HASH_BYTES];

	*noise = (struct noise_handshake){ .step = NOISE_STARTED, .kind = kind };
	if (strlen(name) > NOISE_HASH_BYTES)
		crypto_hash_sha256(noise->hash, (const uint8_t *)name, strlen(name));
	else
		strncpy((char *)noise->hash, name, NOISE_HASH_BYTES);
	memcpy(noise->chaining_key, noise->hash, NOISE_HASH_BYTES);
	mix_hash(noise, prologue, prologue_size);

	/* The token "psk". The cipher's key, a third output, would be replaced before any use. */
	hkdf(noise->chaining_key, psk, CIPHER_KEY_BYTES, out, 2);
	memcpy(noise->chaining_key, out[0], NOISE_HASH_BYTES);
	mix_hash(noise, out[1], NOISE_HASH_BYTES);
	wipe_secret(out, sizeof(out));
}

/* Takes over the copy that a call worked on, if it succeeded. */
static int finish(struct noise_handshake *noise, struct noise_handshake *copy,
		  struct cipher *cipher, int result)
{
	if (!result)
		*noise = *copy;
	noise_wipe(copy);
	cipher_wipe(cipher);
	return result;
}

static int write_message(struct noise_handshake *noise, enum noise_step step, const uint8_t *random,
			 const uint8_t *payload, size_t size, uint8_t *message)
{
	uint8_t *text = message + NOISE_PUBLIC_BYTES;
	struct noise_handshake next = *noise;
	struct cipher cipher;

	next.step = step;
	memcpy(next.own_private, random, NOISE_RANDOM_BYTES);
	crypto_scalarmult_curve25519_base(message, next.own_private);
	mix_ephemeral(&next, message, &cipher);
	if (step == NOISE_WROTE_SECOND && mix_shared_secret(&next, &cipher))
		return finish(noise, &next, &cipher, -EBADMSG);
	cipher_seal_to(&cipher, 0, next.hash, NOISE_HASH_BYTES, text, payload, size, text + size);
	mix_hash(&next, text, size + CIPHER_TAG_BYTES);
	return finish(noise, &next, &cipher, 0);
}

static int read_message(struct noise_handshake *noise, enum noise_step step, const uint8_t *message,
			size_t message_size, uint8_t *payload)
{
	if (message_size < NOISE_OVERHEAD)
		return -EBADMSG;

	const uint8_t *text = message + NOISE_PUBLIC_BYTES;
	size_t size = message_size - NOISE_OVERHEAD;
	struct noise_handshake next = *noise;
	struct cipher cipher;

	next.step = step;
	memcpy(next.peer_public, message, NOISE_PUBLIC_BYTES);
	mix_ephemeral(&next, message, &cipher);
	if (step == NOISE_READ_SECOND && mix_shared_secret(&next, &cipher))
		return finish(noise, &next, &cipher, -EBADMSG);
	if (cipher_open_to(&cipher, 0, next.hash, NOISE_HASH_BYTES, payload, text, size,
			   text + size))
		return finish(noise, &next, &cipher, -EBADMSG);
	mix_hash(&next, text, size + CIPHER_TAG_BYTES);
	return finish(noise, &next, &cipher, 0);
}

int noise_write_first(struct noise_handshake *noise, const uint8_t random[NOISE_RANDOM_BYTES],
		      const uint8_t *payload, size_t payload_size, uint8_t *message)
{
	if (noise->step != NOISE_STARTED)
		return -EPROTO;
	return write_message(noise, NOISE_WROTE_FIRST, random, payload, payload_size, message);
}

int noise_read_first(struct noise_handshake *noise, const uint8_t *message, size_t message_size,
		     uint8_t *payload)
{
	if (noise->step != NOISE_STARTED)
		return -EPROTO;
	return read_message(noise, NOISE_READ_FIRST, message, message_size, payload);
}

int noise_write_second(struct noise_handshake *noise, const uint8_t random[NOISE_RANDOM_BYTES],
		       const uint8_t *payload, size_t payload_size, uint8_t *message)
{
	if (noise->step != NOISE_READ_FIRST)
		return -EPROTO;
	return write_message(noise, NOISE_WROTE_SECOND, random, payload, payload_size, message);
}

int noise_read_second(struct noise_handshake *noise, const uint8_t *message, size_t message_size,
		      uint8_t *payload)
{
	if (noise->step != NOISE_WROTE_FIRST)
		return -EPROTO;
	return read_message(noise, NOISE_READ_SECOND, message, message_size, payload);
}

int noise_split(struct noise_handshake *noise, struct cipher *send, struct cipher *receive)
{
	bool initiator = noise->step == NOISE_READ_SECOND;
	uint8_t keys[2][NOISE_HASH_BYTES];

	if (!initiator && noise->step != NOISE_WROTE_SECOND)
		return -EPROTO;
	hkdf(noise->chaining_key, (const uint8_t *)"", 0, keys, 2);
	cipher_init(send, noise->kind, keys[!initiator]);
	cipher_init(receive, noise->kind, keys[initiator]);
	wipe_secret(keys, sizeof(keys));
	wipe_secret(noise->chaining_key, sizeof(noise->chaining_key));
	wipe_secret(noise->peer_public, sizeof(noise->peer_public));
	noise->step = NOISE_UNUSED;
	noise->kind = 0;
	return 0;
}

void noise_wipe(struct noise_handshake *noise)
{
	wipe_secret(noise, sizeof(*noise));
}
