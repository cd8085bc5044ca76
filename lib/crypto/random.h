/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CRYPTO_RANDOM_H
#define MIMOLINK_CRYPTO_RANDOM_H

#include "crypto/cipher.h"

/*
 * Secret random numbers from a secret seed. Each draw replaces the key, so that whoever reads the
 * state later cannot find what was drawn before.
 */
struct random {
	struct cipher cipher;
};

void random_init(struct random *random, const uint8_t seed[CIPHER_KEY_BYTES]);
void random_bytes(struct random *random, void *data, size_t size);
uint32_t random_word(struct random *random);

#endif
