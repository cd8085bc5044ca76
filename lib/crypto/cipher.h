/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CRYPTO_CIPHER_H
#define MIMOLINK_CRYPTO_CIPHER_H

#include <stddef.h>
#include <stdint.h>

/*
 * The two ciphers of the Noise specification (revision 34, sections 12.3 and 12.4). The caller
 * counts the nonces. It must never seal two different messages under one key and nonce, and never
 * use the nonce UINT64_MAX, which is kept for cipher_rekey().
 */

#define CIPHER_KEY_BYTES 32
#define CIPHER_TAG_BYTES 16

enum cipher_kind {
	CIPHER_CHACHAPOLY,
	CIPHER_AESGCM, /* takes half the time, but needs the processor's AES instructions */
};

struct cipher {
	uint8_t key[CIPHER_KEY_BYTES];
	enum cipher_kind kind;
};

/* The fastest that this processor can run. MIMOLINK_SIMD=portable holds it to ChaCha20-Poly1305. */
enum cipher_kind cipher_fastest(void);

/* @kind is CIPHER_CHACHAPOLY or cipher_fastest(). */
void cipher_init(struct cipher *cipher, enum cipher_kind kind, const uint8_t key[CIPHER_KEY_BYTES]);

/*
 * Encrypts @data in place. The tag covers it and the associated data @ad, which stays readable.
 * Either may be empty, and its pointer then NULL.
 */
void cipher_seal(const struct cipher *cipher, uint64_t nonce, const uint8_t *ad, size_t ad_size,
		 uint8_t *data, size_t size, uint8_t tag[CIPHER_TAG_BYTES]);

/* The same from @in to @out, which do not overlap: @in is kept, to send again. */
void cipher_seal_to(const struct cipher *cipher, uint64_t nonce, const uint8_t *ad, size_t ad_size,
		    uint8_t *out, const uint8_t *in, size_t size, uint8_t tag[CIPHER_TAG_BYTES]);

/* Decrypts from @in to @out. If the tag is wrong, it returns -EBADMSG and zeroes @out. */
int cipher_open_to(const struct cipher *cipher, uint64_t nonce, const uint8_t *ad, size_t ad_size,
		   uint8_t *out, const uint8_t *in, size_t size,
		   const uint8_t tag[CIPHER_TAG_BYTES]);

/* Noise's Rekey: replaces the key with one from which the old key cannot be found. */
void cipher_rekey(struct cipher *cipher);

/* These zero memory in a way that the compiler cannot leave out. */
void cipher_wipe(struct cipher *cipher);
void wipe_secret(void *secret, size_t size);

#endif
