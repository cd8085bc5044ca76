// SPDX-License-Identifier: GPL-2.0-or-later
#include "crypto/random.h"

#include <string.h>

void random_init(struct random *random, const uint8_t seed[CIPHER_KEY_BYTES])
{
	cipher_init(&random->cipher, CIPHER_CHACHAPOLY, seed);
}

/* Sealed zeros are the cipher's key stream. */
void random_bytes(struct random *random, void *data, size_t size)
{
	uint8_t tag[CIPHER_TAG_BYTES];

	memset(data, 0, size);
	cipher_seal(&random->cipher, 0, NULL, 0, data, size, tag);
	cipher_rekey(&random->cipher);
}

uint32_t random_word(struct random *random)
{
	uint8_t b[4];

	random_bytes(random, b, sizeof(b));
	return b[0] | b[1] << 8 | b[2] << 16 | (uint32_t)b[3] << 24;
}
