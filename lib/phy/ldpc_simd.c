// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A vector holds neighbouring checks of one row. Where the lifting size is no multiple of the
 * vector's, the last one has spare lanes. Rows are therefore written from their end to their start,
 * so that the second copy of a column lands on top of what those lanes left.
 *
 * The decoder is layered. Each check combines its three weakest bits much as belief propagation
 * would, where min-sum looks at one.
 */
#include "base/vbyte.h"
#include "phy/ldpc.h"

#define MAX_VECTORS (LDPC_MAX_LIFT / VBYTES)
/* Vectors that go through a row's edges together. */
#define RUN 3
/* Well below the range of a bit's total, which must still mean something when it saturates. */
#define MAX_MESSAGE (8 * LDPC_NAT)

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

/* @at is below twice @lift. */
KERNEL unsigned int wrap(unsigned int at, unsigned int lift)
{
	return MIN(at, at - lift);
}

/* A row under way. */
struct layer {
	int lift, degree;
	const int8_t *own_parity;
	int8_t *columns;
	const struct ldpc_step *step;
	struct verdict {
		vubyte least;
		/* What a positive bit is told, and what if it is the weakest. */
		vbyte usual, to_weakest;
	} verdict[MAX_VECTORS];
	uint32_t doubts[MAX_VECTORS];
};

/*
 * The size of the ratio for the sum of two bits, from theirs: the lower one, less a straight-line
 * fit to log(1 + exp(low - high)), but never less than a quarter of it.
 */
KERNEL vubyte box_plus(vubyte low, vubyte high)
{
	low = vu_min(low, vu_splat(MAX_MESSAGE));
	return low - (vu_min(vu_sub(low + 3 * LDPC_NAT, high), low + low + low) >> 2);
}

/* What a check has seen of its bits: the product of their signs, and the three least sizes. */
struct tally {
	vbyte sign;
	vubyte least, second, third;
};

/* Takes the old message out of a bit, keeps the rest in the message's place, and gives its size. */
KERNEL vubyte take_bit(struct tally *tally, const int8_t *from, vbyte *message, bool fresh)
{
	vbyte bit = fresh ? vb_load(from) : vb_sub(vb_load(from), *message);

	*message = bit;
	tally->sign ^= bit;
	return vb_abs(bit);
}

/* Two at a time need fewer comparisons. */
KERNEL void count_pair(struct tally *tally, vubyte a, vubyte b)
{
	vubyte low = vu_min(a, b), high = vu_min(vu_max(a, b), tally->second);
	vubyte loser = vu_max(tally->least, low);

	tally->least = vu_min(tally->least, low);
	tally->second = vu_min(loser, high);
	tally->third = vu_min(tally->third, vu_max(loser, high));
}

KERNEL void judge(struct layer *layer, int vector, const struct tally *tally)
{
	vubyte rest = box_plus(tally->second, tally->third), all = box_plus(tally->least, rest);

	layer->verdict[vector] = (struct verdict){ tally->least, vb_flip((vbyte)all, tally->sign),
						   vb_flip((vbyte)rest, tally->sign) };
	layer->doubts[vector] = vb_signs(tally->sign | (tally->least == 0));
}

/* Where the bits of an edge stand that belong to check @at and the run of vectors after it. */
KERNEL const int8_t *bits_of(const struct layer *layer, size_t edge, int at, bool fresh)
{
	return layer->columns + layer->step[edge].column_at +
	       wrap(layer->step[edge].offset[!fresh] + at, layer->lift);
}

KERNEL void gather(struct layer *layer, vbyte *messages, int vector, int run, bool fresh)
{
	const size_t at = (size_t)vector * VBYTES, degree = layer->degree;
	const vubyte most = vu_splat(UINT8_MAX);
	struct tally tally[RUN];

	for (int i = 0; i < run; i++) {
		vbyte own = layer->own_parity ? vb_load(layer->own_parity + at + i * VBYTES) :
						(vbyte)vu_splat(INT8_MAX);

		tally[i] = (struct tally){ own, vb_abs(own), most, most };
		if (degree % 2) {
			vubyte size = take_bit(&tally[i], bits_of(layer, 0, at, fresh) + i * VBYTES,
					       &messages[i], fresh);

			tally[i].second = vu_max(tally[i].least, size);
			tally[i].least = vu_min(tally[i].least, size);
		}
	}
	messages += degree % 2 * run;
	for (size_t e = degree % 2; e < degree; e += 2, messages += 2 * run) {
		const int8_t *first = bits_of(layer, e, at, fresh),
			     *second = bits_of(layer, e + 1, at, fresh);

		for (int i = 0; i < run; i++) {
			vubyte a = take_bit(&tally[i], first + i * VBYTES, &messages[i], fresh);
			vubyte b =
				take_bit(&tally[i], second + i * VBYTES, &messages[run + i], fresh);

			count_pair(&tally[i], a, b);
		}
	}
	for (int i = 0; i < run; i++)
		judge(layer, vector + i, &tally[i]);
}

/* Adds the new messages to the bits. Only a column's first run has to stand @again after it. */
KERNEL void scatter(const struct layer *layer, vbyte *messages, int vector, int run, bool again)
{
	int8_t *start = layer->columns + vector * VBYTES;
	const struct ldpc_step *step = layer->step;
	const int lift = layer->lift;
	struct verdict verdict[RUN];

	for (int i = 0; i < run; i++)
		verdict[i] = layer->verdict[vector + i];
	for (int e = 0, degree = layer->degree; e < degree; e++, messages += run) {
		int8_t *to = start + step[e].column_at;

		for (int i = run - 1; i >= 0; i--) {
			vbyte bit = messages[i], weakest = vb_abs(bit) == verdict[i].least;
			vbyte message = vb_flip(
				vb_select(weakest, verdict[i].to_weakest, verdict[i].usual), bit);
			vbyte total = vb_add(bit, message);

			/* Taking out more than saturation let in would wear the total down. */
			messages[i] = total - bit;
			vb_store(to + i * VBYTES, total);
			if (again)
				vb_store(to + i * VBYTES + lift, total);
		}
	}
}

KERNEL void update_row(struct layer *layer, vbyte *messages, int vectors, bool fresh)
{
	const int degree = layer->degree;
	int v = 0;

	for (; v + RUN <= vectors; v += RUN)
		gather(layer, messages + v * degree, v, RUN, fresh);
	for (; v < vectors; v++)
		gather(layer, messages + v * degree, v, 1, fresh);
	for (v--; v >= vectors / RUN * RUN; v--)
		scatter(layer, messages + v * degree, v, 1, vectors < RUN);
	for (v -= RUN - 1; v > 0; v -= RUN)
		scatter(layer, messages + v * degree, v, RUN, false);
	if (v == 0)
		scatter(layer, messages, 0, RUN, true);
}

static int count_doubts(const struct layer *layer, int vectors)
{
	int count = __builtin_popcount(layer->doubts[vectors - 1]
				       << (32 - (layer->lift - last_vector(layer->lift))));

	for (int v = 0; v < vectors - 1; v++)
		count += __builtin_popcount(layer->doubts[v]);
	return count;
}

static int iterate(const struct ldpc_code *code, struct ldpc_work *work)
{
	const int lift = code->lift, vectors = DIV_ROUND_UP(lift, VBYTES);
	vbyte *messages = (vbyte *)work->messages;
	struct layer layer;
	int doubts = 0;

	layer.lift = lift;
	layer.columns = (int8_t *)work->column;
	for (int i = 0; i < code->rows; i++) {
		const int row = code->order[i];

		layer.step = &code->step[code->first_edge[row]];
		layer.degree = code->first_edge[row + 1] - code->first_edge[row];
		layer.own_parity = row < LDPC_CORE_ROWS ?
					   NULL :
					   work->own_parity + (row - LDPC_CORE_ROWS) * lift;
		if (work->iterations)
			update_row(&layer, messages, vectors, false);
		else
			update_row(&layer, messages, vectors, true);
		messages += layer.degree * vectors;
		if (row < LDPC_CORE_ROWS)
			doubts += count_doubts(&layer, vectors);
	}
	work->iterations++;
	return doubts;
}

static void decide(const struct ldpc_code *code, struct ldpc_work *work, uint8_t *message)
{
	const int lift = code->lift, columns = code->columns;

	for (int c = 0; c < columns; c++) {
		const int offset = wrap(lift - code->rotation[c], lift);

		for (int at = 0; at < lift; at += VBYTES) {
			vbyte bits = vb_load(work->column[c] + wrap(offset + at, lift));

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
	.iterate = iterate,
	.decide = decide,
};
