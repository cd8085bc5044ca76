/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_FEEDBACK_FIXED_H
#define MIMOLINK_DSP_FEEDBACK_FIXED_H

#include <stdint.h>

#include "base/util.h"

/*
 * Matrices with orthonormal columns in Q28 integers. Every result is the same, bit for bit, on
 * every compiler and processor, which keeps the two ends of a differential codebook together.
 */
#define FIXED_SHIFT 28
#define FIXED_ONE (1 << FIXED_SHIFT)

struct fixed {
	int32_t re, im;
};

struct fixed_matrix {
	int rows, cols;
	struct fixed col[MAX_CHAINS][MAX_CHAINS]; /* [column][row] */
};

struct fixed fixed_mul(struct fixed a, struct fixed b);
/* The square root of @square / 2^56 */
int32_t fixed_root(int64_t square);

static inline float complex fixed_entry(const struct fixed_matrix *m, int row, int col)
{
	return __builtin_complex((float)m->col[col][row].re, (float)m->col[col][row].im) /
	       FIXED_ONE;
}

void fixed_identity(struct fixed_matrix *m, int rows, int cols);
/* out = a * b; @out is neither of them. */
void fixed_product(struct fixed_matrix *out, const struct fixed_matrix *a,
		   const struct fixed_matrix *b);

/* Gram-Schmidt, for independent columns no longer than 2. */
void fixed_orthonormalise(struct fixed_matrix *m);

/* Appends columns to make @m unitary. A single column may change its phase. */
void fixed_complete(struct fixed_matrix *m);

#endif
