// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/feedback/rice.h"

#include <stdlib.h>
#include <string.h>

#define SHIFT_BITS 3
#define MAX_SHIFT ((1 << SHIFT_BITS) - 1)
/* A quotient of this many ones announces a plain field. */
#define ESCAPE 12
#define PLAIN_BITS 20
/* From this share of zeros on, runs are the shorter code. */
#define SPARSE_PERCENT 45

static void put_number(struct bit_writer *w, uint32_t number, int shift)
{
	uint32_t quotient = number >> shift;

	if (quotient >= ESCAPE)
		bits_put(w, number << ESCAPE | ((1u << ESCAPE) - 1), ESCAPE + PLAIN_BITS);
	else
		bits_put(w, number << (quotient + 1) | ((1u << quotient) - 1),
			 quotient + 1 + shift);
}

static int get_number(struct bit_reader *r, int shift)
{
	int quotient = 0;

	while (bits_get(r, 1))
		if (++quotient == ESCAPE)
			return bits_get(r, PLAIN_BITS);
	return shift ? quotient << shift | bits_get(r, shift) : (uint32_t)quotient;
}

/* The shift that suits @count numbers whose total is twice @half_sum. */
static int shift_for(int64_t half_sum, int64_t count)
{
	int shift = 0;

	while (shift < MAX_SHIFT && count << shift < half_sum)
		shift++;
	return shift;
}

static void put_dense(struct bit_writer *w, const int16_t *values, int count, int shift)
{
	for (int i = 0; i < count; i++)
		put_number(w, 2 * abs(values[i]) - (values[i] < 0), shift);
}

static void put_sparse(struct bit_writer *w, const int16_t *values, int count, int shift)
{
	int run = 0;

	for (int i = 0; i < count; i++) {
		if (!values[i]) {
			run++;
			continue;
		}
		put_number(w, run, shift);
		put_number(w, abs(values[i]) - 1, 0);
		bits_put(w, values[i] < 0, 1);
		run = 0;
	}
	if (run)
		put_number(w, run, shift);
}

void rice_put(struct bit_writer *w, const int16_t *values, int count)
{
	int64_t sum = 0, zeros = 0;
	bool sparse;
	int shift;

	for (int i = 0; i < count; i++) {
		sum += abs(values[i]);
		zeros += !values[i];
	}
	/* Runs leave the other values in unary, so those must be small. */
	sparse = 100 * zeros > SPARSE_PERCENT * count && sum <= 4 * (count - zeros);
	shift = sparse ? shift_for(zeros / 2, count - zeros + 1) : shift_for(sum, count);
	bits_put(w, sparse, 1);
	bits_put(w, shift, SHIFT_BITS);
	(sparse ? put_sparse : put_dense)(w, values, count, shift);
}

static bool get_dense(struct bit_reader *r, int16_t *values, int count, int shift)
{
	for (int i = 0; i < count && !r->overrun; i++) {
		int number = get_number(r, shift);

		if (number > UINT16_MAX)
			return false;
		values[i] = number & 1 ? -(number + 1) / 2 : number / 2;
	}
	return true;
}

static bool get_sparse(struct bit_reader *r, int16_t *values, int count, int shift)
{
	memset(values, 0, count * sizeof(*values));
	for (int i = 0; i < count && !r->overrun; i++) {
		int value;

		i += get_number(r, shift);
		if (i >= count)
			return i == count;
		value = get_number(r, 0) + 1;
		if (bits_get(r, 1))
			value = -value;
		if (value < INT16_MIN || value > INT16_MAX)
			return false;
		values[i] = value;
	}
	return true;
}

bool rice_get(struct bit_reader *r, int16_t *values, int count)
{
	bool sparse = bits_get(r, 1);
	int shift = bits_get(r, SHIFT_BITS);

	return (sparse ? get_sparse : get_dense)(r, values, count, shift) && !r->overrun;
}
