// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * One iteration of the layered decoder, on columns that are laid out as ldpc_simd.c says. Each
 * check combines its three weakest bits much as belief propagation would, where min-sum looks at
 * one. The result does not depend on the width of a vector.
 */
#include "base/vbyte.h"
#include "phy/fec/ldpc.h"

#define MAX_VECTORS (LDPC_MAX_LIFT / VBYTES)
/* Vectors that go through a row's edges together. */
#define RUN 3
/* AVX-512 has the registers for two runs, which are a whole row of a full block. */
#define MAX_RUN (MAX_VECTORS == 2 * RUN ? 2 * RUN : RUN)
/* Well below the range of a bit's total, which must still mean something when it saturates. */
#define MAX_MESSAGE (8 * LDPC_NAT)

/* A row under way. */
struct layer {
	int lift, degree;
	const int8_t *own_parity;
	int8_t *columns;
	const struct ldpc_step *step;
	struct verdict {
		vbyte sign; /* of the product of all bits */
		/* A bit is told @peak less its own size, but at least @usual. */
		vubyte usual, peak;
	} verdict[MAX_VECTORS];
	uint64_t unsatisfied[MAX_VECTORS];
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

	/* The weakest bit hears of the rest alone, and one that is nearly as weak almost as much.
	 */
	layer->verdict[vector] = (struct verdict){ tally->sign, all, rest + tally->least };
	layer->unsatisfied[vector] = vb_signs(tally->sign | (tally->least == 0));
}

/* Where the bits of an edge stand that belong to vector @i of the checks from @at on. */
KERNEL const int8_t *bits_of(const struct layer *layer, size_t edge, int at, int i, bool fresh)
{
	return layer->columns + layer->step[edge].column_at +
	       ldpc_wrap(layer->step[edge].offset[!fresh] + at + i / RUN * RUN * VBYTES,
			 layer->lift) +
	       i % RUN * VBYTES;
}

KERNEL void gather(struct layer *layer, vbyte *messages, int vector, int run, bool fresh)
{
	const size_t at = (size_t)vector * VBYTES, degree = layer->degree;
	const vubyte most = vu_splat(UINT8_MAX);
	struct tally tally[MAX_RUN];

	for (int i = 0; i < run; i++) {
		vbyte own = layer->own_parity ? vb_load(layer->own_parity + at + i * VBYTES) :
						(vbyte)vu_splat(INT8_MAX);

		tally[i] = (struct tally){ own, vb_abs(own), most, most };
		if (degree % 2) {
			vubyte size = take_bit(&tally[i], bits_of(layer, 0, at, i, fresh),
					       &messages[i], fresh);

			tally[i].second = vu_max(tally[i].least, size);
			tally[i].least = vu_min(tally[i].least, size);
		}
	}
	messages += degree % 2 * run;
	for (size_t e = degree % 2; e < degree; e += 2, messages += 2 * run) {
		const int8_t *first[MAX_RUN], *second[MAX_RUN];

		for (int i = 0; i < run; i++) {
			first[i] = bits_of(layer, e, at, i, fresh);
			second[i] = bits_of(layer, e + 1, at, i, fresh);
		}

		for (int i = 0; i < run; i++) {
			vubyte a = take_bit(&tally[i], first[i], &messages[i], fresh);
			vubyte b = take_bit(&tally[i], second[i], &messages[run + i], fresh);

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
	struct verdict verdict[MAX_RUN];

	for (int i = 0; i < run; i++)
		verdict[i] = layer->verdict[vector + i];
	for (int e = 0, degree = layer->degree; e < degree; e++, messages += run) {
		int8_t *to = start + step[e].column_at;

		for (int i = run - 1; i >= 0; i--) {
			vbyte bit = messages[i];
			vubyte told =
				vu_max(verdict[i].usual, vu_sub(verdict[i].peak, vb_abs(bit)));
			vbyte total = vb_add(bit, vb_flip((vbyte)told, bit ^ verdict[i].sign));

			/* Taking out more than saturation let in would wear the total down. */
			messages[i] = total - bit;
			vb_store(to + i * VBYTES, total);
			if (again && i < RUN)
				vb_store(to + i * VBYTES + lift, total);
		}
	}
}

KERNEL void update_row(struct layer *layer, vbyte *messages, int vectors, bool fresh)
{
	const int degree = layer->degree;
	int v = 0;

	if (MAX_RUN > RUN && vectors == MAX_RUN) {
		gather(layer, messages, 0, MAX_RUN, fresh);
		scatter(layer, messages, 0, MAX_RUN, true);
		return;
	}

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

static int count_unsatisfied(const struct layer *layer, int vectors)
{
	int last = layer->lift - (vectors - 1) * VBYTES;
	int count = __builtin_popcountll(layer->unsatisfied[vectors - 1] << (64 - last));

	for (int v = 0; v < vectors - 1; v++)
		count += __builtin_popcountll(layer->unsatisfied[v]);
	return count;
}

int SIMD_NAME(ldpc_iterate)(const struct ldpc_code *code, struct ldpc_work *work)
{
	const int lift = code->lift, vectors = DIV_ROUND_UP(lift, VBYTES);
	vbyte *messages = (vbyte *)work->messages;
	struct layer layer;
	int unsatisfied = 0;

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
			unsatisfied += count_unsatisfied(&layer, vectors);
	}
	work->iterations++;
	return unsatisfied;
}
