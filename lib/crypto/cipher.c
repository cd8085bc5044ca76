// SPDX-License-Identifier: GPL-2.0-or-later
#include "crypto/cipher.h"

#include <endian.h>
#include <errno.h>
#include <pthread.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#include "base/simd.h"

_Static_assert(CIPHER_KEY_BYTES == crypto_aead_chacha20poly1305_ietf_KEYBYTES, "key size");
_Static_assert(CIPHER_TAG_BYTES == crypto_aead_chacha20poly1305_ietf_ABYTES, "tag size");

/* 32 bits of zeros, then the counter. */
struct nonce {
	uint8_t bytes[crypto_aead_chacha20poly1305_ietf_NPUBBYTES];
};

static struct nonce encode_nonce(enum cipher_kind kind, uint64_t counter)
{
	struct nonce nonce = { 0 };
	uint64_t ordered = kind == CIPHER_AESGCM ? htobe64(counter) : htole64(counter);

	memcpy(nonce.bytes + 4, &ordered, sizeof(ordered));
	return nonce;
}

static void start_library(void)
{
	/* It fails only if it cannot take its own mutex. */
	if (sodium_init() < 0)
		abort();
}

/* Lets libsodium see what this processor can do. */
static void need_library(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, start_library);
}

enum cipher_kind cipher_fastest(void)
{
	need_library();
	return simd_avx2 && crypto_aead_aes256gcm_is_available() ? CIPHER_AESGCM :
								   CIPHER_CHACHAPOLY;
}

void cipher_init(struct cipher *cipher, enum cipher_kind kind, const uint8_t key[CIPHER_KEY_BYTES])
{
	need_library();
	memcpy(cipher->key, key, CIPHER_KEY_BYTES);
	cipher->kind = kind;
}

void cipher_seal_to(const struct cipher *cipher, uint64_t nonce, const uint8_t *ad, size_t ad_size,
		    uint8_t *out, const uint8_t *in, size_t size, uint8_t tag[CIPHER_TAG_BYTES])
{
	const struct nonce encoded = encode_nonce(cipher->kind, nonce);
	crypto_aead_aes256gcm_state aes;

	/* libsodium takes no NULL for the text, even when that is empty. */
	if (!size)
		in = out = tag;
	if (cipher->kind == CIPHER_CHACHAPOLY) {
		crypto_aead_chacha20poly1305_ietf_encrypt_detached(
			out, tag, NULL, in, size, ad, ad_size, NULL, encoded.bytes, cipher->key);
		return;
	}
	/* Its call that does both steps would leave the round keys on the stack. */
	crypto_aead_aes256gcm_beforenm(&aes, cipher->key);
	crypto_aead_aes256gcm_encrypt_detached_afternm(out, tag, NULL, in, size, ad, ad_size, NULL,
						       encoded.bytes, &aes);
	wipe_secret(&aes, sizeof(aes));
}

int cipher_open_to(const struct cipher *cipher, uint64_t nonce, const uint8_t *ad, size_t ad_size,
		   uint8_t *out, const uint8_t *in, size_t size,
		   const uint8_t tag[CIPHER_TAG_BYTES])
{
	const struct nonce encoded = encode_nonce(cipher->kind, nonce);
	crypto_aead_aes256gcm_state aes;
	int failed;

	if (!size) {
		in = tag;
		out = NULL;
	}
	if (cipher->kind == CIPHER_CHACHAPOLY) {
		failed = crypto_aead_chacha20poly1305_ietf_decrypt_detached(
			out, NULL, in, size, tag, ad, ad_size, encoded.bytes, cipher->key);
	} else {
		crypto_aead_aes256gcm_beforenm(&aes, cipher->key);
		failed = crypto_aead_aes256gcm_decrypt_detached_afternm(
			out, NULL, in, size, tag, ad, ad_size, encoded.bytes, &aes);
		wipe_secret(&aes, sizeof(aes));
	}
	if (failed && size)
		memset(out, 0, size);
	return failed ? -EBADMSG : 0;
}

void cipher_seal(const struct cipher *cipher, uint64_t nonce, const uint8_t *ad, size_t ad_size,
		 uint8_t *data, size_t size, uint8_t tag[CIPHER_TAG_BYTES])
{
	cipher_seal_to(cipher, nonce, ad, ad_size, data, data, size, tag);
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
