// SPDX-License-Identifier: GPL-2.0-or-later
#include "crypto/cipher.h"

#include <endian.h>
#include <errno.h>
#include <pthread.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

_Static_assert(CIPHER_KEY_BYTES == crypto_aead_chacha20poly1305_ietf_KEYBYTES, "key size");
_Static_assert(CIPHER_TAG_BYTES == crypto_aead_chacha20poly1305_ietf_ABYTES, "tag size");

/* 32 bits of zeros, then the counter in little-endian order. */
struct nonce {
	uint8_t bytes[crypto_aead_chacha20poly1305_ietf_NPUBBYTES];
};

static struct nonce encode_nonce(uint64_t counter)
{
	struct nonce nonce = { 0 };
	uint64_t little = htole64(counter);

	memcpy(nonce.bytes + 4, &little, sizeof(little));
	return nonce;
}

static void start_library(void)
{
	/* It fails only if it cannot take its own mutex. */
	if (sodium_init() < 0)
		abort();
}

void cipher_init(struct cipher *cipher, const uint8_t key[CIPHER_KEY_BYTES])
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, start_library);
	memcpy(cipher->key, key, CIPHER_KEY_BYTES);
}

void cipher_seal_to(const struct cipher *cipher, uint64_t nonce, const uint8_t *ad, size_t ad_size,
		    uint8_t *out, const uint8_t *in, size_t size, uint8_t tag[CIPHER_TAG_BYTES])
{
	struct nonce encoded = encode_nonce(nonce);

	/* libsodium takes no NULL for the text, even when that is empty. */
	crypto_aead_chacha20poly1305_ietf_encrypt_detached(size ? out : tag, tag, NULL,
							   size ? in : tag, size, ad, ad_size, NULL,
							   encoded.bytes, cipher->key);
}

int cipher_open_to(const struct cipher *cipher, uint64_t nonce, const uint8_t *ad, size_t ad_size,
		   uint8_t *out, const uint8_t *in, size_t size,
		   const uint8_t tag[CIPHER_TAG_BYTES])
{
	struct nonce encoded = encode_nonce(nonce);

	if (!crypto_aead_chacha20poly1305_ietf_decrypt_detached(
		    size ? out : NULL, NULL, size ? in : tag, size, tag, ad, ad_size, encoded.bytes,
		    cipher->key))
		return 0;
	if (size)
		memset(out, 0, size);
	return -EBADMSG;
}

void cipher_seal(const struct cipher *cipher, uint64_t nonce, const uint8_t *ad, size_t ad_size,
		 uint8_t *data, size_t size, uint8_t tag[CIPHER_TAG_BYTES])
{
	cipher_seal_to(cipher, nonce, ad, ad_size, data, data, size, tag);
}

int cipher_open(const struct cipher *cipher, uint64_t nonce, const uint8_t *ad, size_t ad_size,
		uint8_t *data, size_t size, const uint8_t tag[CIPHER_TAG_BYTES])
{
	return cipher_open_to(cipher, nonce, ad, ad_size, data, data, size, tag);
}

void cipher_rekey(struct cipher *cipher)
{
	uint8_t next[CIPHER_KEY_BYTES] = { 0 }, tag[CIPHER_TAG_BYTES];

	cipher_seal(cipher, UINT64_MAX, NULL, 0, next, sizeof(next), tag);
	memcpy(cipher->key, next, sizeof(next));
	wipe_secret(next, sizeof(next));
}

void cipher_wipe(struct cipher *cipher)
{
	wipe_secret(cipher, sizeof(*cipher));
}

void wipe_secret(void *secret, size_t size)
{
	sodium_memzero(secret, size);
}
