/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CRYPTO_KEYRING_H
#define MIMOLINK_CRYPTO_KEYRING_H

#include <stdint.h>

#include "crypto/cipher.h"

#define KEYRING_MAX 32
#define KEYRING_NAME_BYTES 32

/*
 * The pre-shared keys of one end. An access point admits a station that has any of them; a station
 * has one. An empty ring means an open link. Clear a copy with wipe_secret() when it is done with.
 */
struct keyring {
	int count;
	struct keyring_entry {
		uint8_t key[CIPHER_KEY_BYTES];
		char name[KEYRING_NAME_BYTES]; /* no secret; ends with a zero */
	} entry[KEYRING_MAX];
};

/* The index of @key, or -1. The time that it takes does not depend on the keys. */
int keyring_find(const struct keyring *ring, const uint8_t key[CIPHER_KEY_BYTES]);

#endif
