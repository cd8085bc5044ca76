// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A vector holds neighbouring checks of one row. Where the lifting size is no multiple of the
 * vector's, the last one has spare lanes. Rows are therefore written from their end to their start,
 * so that the second copy of a column lands on top of what those lanes left.
 */
#include "base/vbyte.h"
#include "phy/fec/ldpc.h"

/* Vectors that go through a row's edges together. */
#define RUN 3

KERNEL void store_twice(int8_t *to, int lift, vbyte v)
{
	vb_store(to, v);
	vb_store(to + lift, v);
}

KERNEL int last_vector(int lift)
{
	return (lift - 1) & -VBYTES;
}

KERNEL void set_column(int8_t *column, const int8_t *from, int lift)
{
	for (int at = last_vector(lift); at >= 0; at -= VBYTES)
		store_twice(column + at, lift, vb_load(from + at));
}

/* Rounds @count up to whole vectors. */
KERNEL void copy(int8_t *to, const int8_t *from, int count)
{
	for (int at = 0; at < count; at += VBYTES)
		vb_store(to + at, vb_load(from + at));
}

KERNEL void sum_run(int8_t *to, const struct ldpc_work *work, const struct ldpc_edge *edge,
		    int degree, int at, int run)
{
	vbyte sum[RUN] = { 0 };

	for (int e = 0; e < degree; e++) {
		const int8_t *from = &work->column[edge[e].column][edge[e].shift + at];

		for (int i = 0; i < run; i++)
			sum[i] ^= vb_load(from + i * VBYTES);
	}
	for (int i = 0; i < run; i++)
		vb_store(to + at + i * VBYTES, sum[i]);
}

static void sum_edges(int8_t *to, const struct ldpc_work *work, const struct ldpc_edge *edge,
		      int degree, int lift)
{
	int at = 0;

	for (; at + (RUN - 1) * VBYTES < lift; at += RUN * VBYTES)
		sum_run(to, work, edge, degree, at, RUN);
	for (; at < lift; at += VBYTES)
		sum_run(to, work, edge, degree, at, 1);
}

/* The core's parity columns form a staircase, so each follows from the one before. */
static void encode_core(const struct ldpc_code *code, struct ldpc_work *work)
{
	const int lift = code->lift, first = code->columns;
	int8_t(*sum)[LDPC_MAX_LIFT] = (void *)work->scratch;
	const int8_t *shifted[LDPC_CORE_ROWS] = { 0 };
	int8_t *total = work->column[first + 1];

	for (int row = 0; row < LDPC_CORE_ROWS; row++) {
		const struct ldpc_edge *edge = &code->edge[code->first_edge[row]];
		int degree = 0;

		while (edge[degree].column < first)
			degree++;
		sum_edges(sum[row], work, edge, degree, lift);
		if (edge[degree].column == first)
			shifted[row] = &work->column[first][edge[degree].shift];
	}
	for (int at = last_vector(lift); at >= 0; at -= VBYTES)
		store_twice(total + at, lift,
			    vb_load(&sum[0][at]) ^ vb_load(&sum[1][at]) ^ vb_load(&sum[2][at]) ^
				    vb_load(&sum[3][at]));
	set_column(work->column[first], total + lift - code->parity_shift, lift);
	for (int at = last_vector(lift); at >= 0; at -= VBYTES) {
		vbyte parity = { 0 };

		for (int row = 0; row < LDPC_CORE_ROWS - 1; row++) {
			parity ^= vb_load(&sum[row][at]);
			if (shifted[row])
				parity ^= vb_load(shifted[row] + at);
			store_twice(&work->column[first + 1 + row][at], lift, parity);
		}
	}
}

static void encode(const struct ldpc_code *code, struct ldpc_work *work, const uint8_t *message,
		   int8_t *codeword)
{
	const int lift = code->lift, bits = code->bits, systematic = bits - 2 * lift;
	int8_t *parity = codeword + systematic;

	for (int at = 0; at < bits; at += VBYTES)
		vb_store(work->scratch + at, vb_from_bits(message + at / 8));
	memset(work->scratch + bits, 0, code->columns * lift - bits);
	for (int c = 0; c < code->columns; c++)
		set_column(work->column[c], work->scratch + c * lift, lift);
	copy(codeword, work->scratch + 2 * lift, systematic);
	encode_core(code, work);
	for (int row = 0; row < code->rows; row++, parity += lift)
		if (row < LDPC_CORE_ROWS)
			copy(parity, work->column[code->columns + row], lift);
		else
			sum_edges(parity, work, &code->edge[code->first_edge[row]],
				  code->first_edge[row + 1] - code->first_edge[row], lift);
}

static void add_repeats(int8_t *llr, int length, int sent)
{
	memset(llr + sent, 0, VBYTES);
	for (int from = length; from < sent; from += length) {
		int count = MIN(length, sent - from), at = 0;

		for (; at + VBYTES <= count; at += VBYTES)
			vb_store(llr + at, vb_add(vb_load(llr + at), vb_load(llr + from + at)));
		for (; at < count; at++)
			llr[at] = CLAMP(llr[at] + llr[from + at], INT8_MIN, INT8_MAX);
	}
}

static void start(const struct ldpc_code *code, struct ldpc_work *work, int8_t *llr, int sent)
{
	const int lift = code->lift, last = code->columns - 1, systematic = code->bits - 2 * lift;
	const int8_t *parity = llr + systematic;

	add_repeats(llr, code->length, sent);
	memset(llr + code->length, 0, systematic + code->rows * lift - code->length);
	for (int c = 0; c < 2; c++)
		memset(work->column[c], 0, 2 * lift);
	for (int c = 2; c < last; c++)
		set_column(work->column[c], llr + (c - 2) * lift, lift);
	copy(work->scratch, llr + (last - 2) * lift, lift);
	memset(work->scratch + code->bits - last * lift, INT8_MAX,
	       code->columns * lift - code->bits);
	set_column(work->column[last], work->scratch, lift);
	for (int row = 0; row < LDPC_CORE_ROWS; row++)
		set_column(work->column[code->columns + row], parity + row * lift, lift);
	work->own_parity = parity + LDPC_CORE_ROWS * lift;
	work->iterations = 0;
}

static void decide(const struct ldpc_code *code, struct ldpc_work *work, uint8_t *message)
{
	const int lift = code->lift, columns = code->columns;

	for (int c = 0; c < columns; c++) {
		const int offset = ldpc_wrap(lift - code->rotation[c], lift);

		for (int at = 0; at < lift; at += VBYTES) {
			vbyte bits = vb_load(work->column[c] + ldpc_wrap(offset + at, lift));

			if (lift % 8)
				vb_store(work->scratch + c * lift + at, bits);
			else
				vb_store_signs(message + (unsigned int)(c * lift + at) / 8, bits);
		}
	}
	for (int at = 0; lift % 8 && at < code->bits; at += VBYTES)
		vb_store_signs(message + at / 8, vb_load(work->scratch + at));
}

const struct ldpc_kernels SIMD_NAME(ldpc_kernels) = {
	.encode = encode,
	.start = start,
	.decide = decide,
};
