/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_FEC_LDPC_H
#define MIMOLINK_PHY_FEC_LDPC_H

#include <stdint.h>

#include "base/simd.h"
#include "base/util.h"

/*
 * The LDPC codes of 5G NR. A message is packed, LSB first. A codeword has a byte for each bit that
 * can be sent, so neither the first two columns nor the fillers: 0 or -1 from the encoder, and for
 * the decoder a log-likelihood ratio that is positive for a zero.
 */
#define LDPC_MAX_LIFT 384
#define LDPC_MAX_ROWS 46
#define LDPC_CORE_ROWS 4
/* The message's and the core rows' parity. Every other column belongs to a single row. */
#define LDPC_MAX_COLUMNS 26
#define LDPC_MAX_EDGES 274
#define LDPC_MAX_BITS (22 * LDPC_MAX_LIFT)
#define LDPC_MAX_LENGTH (66 * LDPC_MAX_LIFT)
/* Messages and codewords need this many bytes of room behind them, which may be overwritten. */
#define LDPC_SLACK (3 * LDPC_MAX_LIFT)
/* A likelihood ratio of e. */
#define LDPC_NAT 6

struct ldpc_entry {
	uint8_t row, column;
	uint16_t shift[8]; /* for each set of lifting sizes */
};

struct ldpc_graph {
	int rows, message_columns;
	int entries;
	const struct ldpc_entry *entry;
};

extern const struct ldpc_graph ldpc_graphs[2];

/* Check i of the row includes bit (i + shift) % lift of the column. */
struct ldpc_edge {
	uint16_t column, shift;
};

/*
 * An edge as the decoder takes it. Each row leaves its columns aligned with its own checks, so the
 * next one finds its bits at an offset: in the first iteration, and in all later ones.
 */
struct ldpc_step {
	uint16_t column_at; /* in bytes */
	uint16_t offset[2];
};

/* Behind each column it starts again, so that a load can run over its end. */
#define LDPC_COLUMN_BYTES (2 * LDPC_MAX_LIFT + 64)

/* A lifted graph, without the columns that hold only fillers and the rows that are not sent. */
struct ldpc_code {
	int lift;
	int bits;    /* of the message */
	int length;  /* of the codeword, as far as it is sent */
	int columns; /* that hold the message; the core's parity follows */
	int rows;
	/* The sum of the core rows leaves the first parity column, shifted by this. */
	int parity_shift;
	uint16_t first_edge[LDPC_MAX_ROWS + 1];
	uint8_t order[LDPC_MAX_ROWS]; /* in which the decoder takes the rows */
	struct ldpc_edge edge[LDPC_MAX_EDGES];
	struct ldpc_step step[LDPC_MAX_EDGES];
	uint16_t rotation[LDPC_MAX_COLUMNS]; /* in which an iteration leaves each column */
};

struct ldpc_work {
	_Alignas(64) int8_t column[LDPC_MAX_COLUMNS][LDPC_COLUMN_BYTES];
	int8_t messages[LDPC_MAX_EDGES * LDPC_MAX_LIFT];
	int8_t scratch[LDPC_MAX_BITS + LDPC_SLACK];
	const int8_t *own_parity; /* of the first row past the core */
	int iterations;
};

/* The least lifting size that is at least @least, up to LDPC_MAX_LIFT. */
int ldpc_lifting_size(int least);

/* For a message of over 2 * @lift bits, of whose codeword @sent bits are sent, or all if fewer. */
void ldpc_lift(struct ldpc_code *code, const struct ldpc_graph *graph, int lift, int bits,
	       int sent);

/* Chooses the graph and the lifting size too. */
void ldpc_choose(struct ldpc_code *code, int bits, int sent);

struct ldpc_kernels {
	void (*encode)(const struct ldpc_code *code, struct ldpc_work *work, const uint8_t *message,
		       int8_t *codeword);
	/* Starts to decode @sent ratios, which repeat the codeword. Changes and keeps @llr. */
	void (*start)(const struct ldpc_code *code, struct ldpc_work *work, int8_t *llr, int sent);
	/* The likeliest message, after at least one iteration. */
	void (*decide)(const struct ldpc_code *code, struct ldpc_work *work, uint8_t *message);
};

SIMD_DECLARE_WIDE(const struct ldpc_kernels, ldpc_kernels);

typedef int ldpc_iterate_fn(const struct ldpc_code *code, struct ldpc_work *work);
SIMD_DECLARE_WIDE(ldpc_iterate_fn, ldpc_iterate);

/* Takes every row once. Returns how many of the core's checks were unsatisfied. */
static inline int ldpc_iterate(const struct ldpc_code *code, struct ldpc_work *work)
{
	return SIMD_PICK_WIDE(ldpc_iterate)(code, work);
}

/* A place in a column, from an @at below twice @lift. */
static inline unsigned int ldpc_wrap(unsigned int at, unsigned int lift)
{
	return MIN(at, at - lift);
}

#endif
