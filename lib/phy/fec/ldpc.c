// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/fec/ldpc.h"

#include <assert.h>
#include <string.h>

#define GRAPH2_MAX_BITS (10 * LDPC_MAX_LIFT)

/* The sizes are 2 to 15 times a power of two. */
int ldpc_lifting_size(int least)
{
	int step = 1;

	while (least > 16 * step)
		step *= 2;
	return MAX(DIV_ROUND_UP(least, step) * step, 2);
}

static int shift_set(int lift)
{
	return (lift >> __builtin_ctz(lift)) / 2;
}

/* Of the first parity column's three shifts in the core, two are equal and cancel. */
static int find_parity_shift(const struct ldpc_code *code)
{
	int shift = 0;

	for (int e = 0; e < code->first_edge[LDPC_CORE_ROWS]; e++)
		if (code->edge[e].column == code->columns)
			shift ^= code->edge[e].shift;
	return shift;
}

static int row_cost(const struct ldpc_code *code, int row)
{
	const struct ldpc_edge *edge = &code->edge[code->first_edge[row]];
	int degree = code->first_edge[row + 1] - code->first_edge[row];
	int unsent = (edge[0].column < 2) + (degree > 1 && edge[1].column < 2);

	return unsent * 32 + degree;
}

/* A row says nothing until all but one of its bits are known, and two columns are never sent. */
static void order_rows(struct ldpc_code *code)
{
	int cost[LDPC_MAX_ROWS];

	for (int row = 0; row < code->rows; row++) {
		int at = row, own = row_cost(code, row);

		for (; at && cost[at - 1] > own; at--) {
			cost[at] = cost[at - 1];
			code->order[at] = code->order[at - 1];
		}
		cost[at] = own;
		code->order[at] = row;
	}
}

static void plan_steps(struct ldpc_code *code)
{
	memset(code->rotation, 0, sizeof(code->rotation));
	for (int i = 0; i < 2 * code->rows; i++) {
		int later = i >= code->rows, row = code->order[i - later * code->rows];

		for (int e = code->first_edge[row]; e < code->first_edge[row + 1]; e++) {
			struct ldpc_edge edge = code->edge[e];
			int offset = edge.shift - code->rotation[edge.column];

			code->step[e].column_at = edge.column * LDPC_COLUMN_BYTES;
			code->step[e].offset[later] = offset < 0 ? offset + code->lift : offset;
			code->rotation[edge.column] = edge.shift;
		}
	}
}

void ldpc_lift(struct ldpc_code *code, const struct ldpc_graph *graph, int lift, int bits, int sent)
{
	const struct ldpc_entry *entry = graph->entry, *end = entry + graph->entries;
	int systematic = bits - 2 * lift, set = shift_set(lift), edges = 0, fillers;

	assert(systematic > 0 && bits <= graph->message_columns * lift && sent > bits);
	code->lift = lift;
	code->bits = bits;
	code->length = MIN(sent, systematic + graph->rows * lift);
	code->columns = DIV_ROUND_UP(bits, lift);
	code->rows = MAX(DIV_ROUND_UP(code->length - systematic, lift), LDPC_CORE_ROWS);
	code->first_edge[0] = 0;
	fillers = graph->message_columns - code->columns;
	for (; entry < end && entry->row < code->rows; entry++) {
		bool parity = entry->column >= graph->message_columns;

		if (parity || entry->column < code->columns)
			code->edge[edges++] = (struct ldpc_edge){ entry->column - parity * fillers,
								  entry->shift[set] % lift };
		code->first_edge[entry->row + 1] = edges;
	}
	code->parity_shift = find_parity_shift(code);
	order_rows(code);
	plan_steps(code);
}

/* As TS 38.212 does in 5.2.2 and 7.2.2. */
void ldpc_choose(struct ldpc_code *code, int bits, int sent)
{
	bool second = bits <= 308 || (bits <= GRAPH2_MAX_BITS && 100 * bits <= 67 * sent);
	int columns = !second ? 22 : bits > 640 ? 10 : bits > 560 ? 9 : bits > 192 ? 8 : 6;

	ldpc_lift(code, &ldpc_graphs[second], ldpc_lifting_size(DIV_ROUND_UP(bits, columns)), bits,
		  sent);
}
