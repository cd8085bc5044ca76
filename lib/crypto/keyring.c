// SPDX-License-Identifier: GPL-2.0-or-later
#include "crypto/keyring.h"

#include <sodium.h>

int keyring_find(const struct keyring *ring, const uint8_t key[CIPHER_KEY_BYTES])
{
	int found = -1;

	for (int i = ring->count - 1; i >= 0; i--)
		if (!sodium_memcmp(ring->entry[i].key, key, CIPHER_KEY_BYTES))
			found = i;
	return found;
}
