// SPDX-License-Identifier: GPL-2.0-or-later
#include <endian.h>
#include <string.h>

#include "base/vmath.h"
#include "phy/fec/crc.h"

#ifdef SIMD_AVX2

#define add_byte _mm_crc32_u8
#define add_word _mm_crc32_u64

#else

#define POLYNOMIAL 0x82f63b78

/* What a byte leaves when k zero bytes follow it. */
static uint32_t remainders[8][256];

KERNEL uint32_t add_byte(uint32_t crc, uint8_t byte)
{
	return crc >> 8 ^ remainders[0][(crc ^ byte) & 0xff];
}

KERNEL uint32_t add_word(uint32_t crc, uint64_t word)
{
	uint32_t sum = 0;

	word ^= crc;
	for (int k = 0; k < 8; k++)
		sum ^= remainders[k][word >> (56 - 8 * k) & 0xff];
	return sum;
}

__attribute__((constructor)) static void find_remainders(void)
{
	for (int byte = 0; byte < 256; byte++) {
		uint32_t crc = byte;

		for (int bit = 0; bit < 64; bit++) {
			crc = crc >> 1 ^ (crc & 1 ? POLYNOMIAL : 0);
			remainders[bit / 8][byte] = crc;
		}
	}
}

#endif

uint32_t SIMD_NAME(crc32c)(const uint8_t *data, int bytes)
{
	uint32_t crc = UINT32_MAX;
	uint64_t word;

	for (; bytes >= 8; bytes -= 8, data += 8) {
		memcpy(&word, data, sizeof(word));
		crc = add_word(crc, le64toh(word));
	}
	while (bytes--)
		crc = add_byte(crc, *data++);
	return ~crc;
}
