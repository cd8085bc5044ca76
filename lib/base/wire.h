/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BASE_WIRE_H
#define MIMOLINK_BASE_WIRE_H

#include "base/bits.h"

/*
 * Describes a bit-packed message once, for both directions: each call writes its field, or reads
 * it. A value that is read is always in range, so the rest of the message may depend on it.
 */
struct wire {
	bool writing;
	bool invalid;
	struct bit_writer out;
	struct bit_reader in;
};

static inline struct wire wire_writer(uint8_t *data, size_t size)
{
	return (struct wire){ .writing = true, .out = { .data = data, .size = size } };
}

static inline struct wire wire_reader(const uint8_t *data, size_t size)
{
	return (struct wire){ .in = { .data = data, .size = size } };
}

/* The low @bits of a counter or identifier. */
void wire_bits(struct wire *wire, uint32_t *value, int bits);
void wire_flag(struct wire *wire, bool *value);
/* Takes the fewest bits that hold the range. */
void wire_int(struct wire *wire, int *value, int min, int max);
/* The nearest of min + n * step, for the n that fit @bits. */
void wire_real(struct wire *wire, double *value, double min, double step, int bits);

/* The whole bytes so far, or -EBADMSG if a field did not fit or was out of range. */
int wire_finish(const struct wire *wire);

#endif
