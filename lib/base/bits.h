/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BASE_BITS_H
#define MIMOLINK_BASE_BITS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/*
 * LSB-first bit streams: bit n is bit n % 8 of byte n / 8. Fields have 0 to 32 bits. Running
 * past the end sets a sticky flag and reads zeros, so a parser checks once, when it is done.
 */
struct bit_writer {
	uint8_t *data;
	size_t size; /* bytes */
	size_t at;   /* bits */
	bool overrun;
};

struct bit_reader {
	const uint8_t *data;
	size_t size; /* bytes */
	size_t at;   /* bits */
	bool overrun;
};

/* Writes the low @count bits of @value, and zeros in the rest of the last byte. */
void bits_put(struct bit_writer *w, uint32_t value, int count);
uint32_t bits_get(struct bit_reader *r, int count);
/* Reads a two's complement field of at least one bit. */

static inline size_t bits_bytes_written(const struct bit_writer *w)
{
	return (w->at + 7) / 8;
}

#endif
