/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_MATRIX_ALGEBRA_H
#define MIMOLINK_DSP_MATRIX_ALGEBRA_H

#include "dsp/matrix/tonemat.h"

/*
 * Linear algebra on every tone at once, for up to MAX_CHAINS rows and columns. An output is never
 * also an input, except for the functions that take one matrix and change it in place.
 */

/* out = a * b */
void tonemat_mul(struct tonemat *out, const struct tonemat *a, const struct tonemat *b);
/* out = a^H * b */
void tonemat_mul_adjoint(struct tonemat *out, const struct tonemat *a, const struct tonemat *b);
void tonemat_transpose(struct tonemat *out, const struct tonemat *a);
void tonemat_conjugate(struct tonemat *m);
void tonemat_scale(struct tonemat *m, float complex factor);
/* out = wa * a + wb * b; here @out may be @a or @b. */
void tonemat_blend(struct tonemat *out, float complex wa, const struct tonemat *a, float complex wb,
		   const struct tonemat *b);
/* m = diag(d) * m, where @d is one column. */
void tonemat_scale_rows(struct tonemat *m, const struct tonemat *d);
/* Column i of @out is gain[i] times column index[i] of @a. A NULL @gain means ones. */
void tonemat_pick_columns(struct tonemat *out, const struct tonemat *a, const int *index,
			  const float *gain, int count);
void tonemat_first_columns(struct tonemat *out, const struct tonemat *a, int count);
/* The sum of conj(a) * b over the entries, as a mean over the tones. */
double complex tonemat_inner(const struct tonemat *a, const struct tonemat *b);
/* The squared norm of each column, as a mean over the tones. */
void tonemat_column_power(const struct tonemat *m, float *power);

/* Gram-Schmidt on the columns, in their order. A dependent column becomes zero. */
void tonemat_orthonormalise(struct tonemat *m);

/* Turns each column so that its inner product with that of the tone before is real and positive. */
void tonemat_align_phase(struct tonemat *m);

/*
 * h = u * diag(s) * v^H, with min(rows, cols) modes in falling order. @u or @v may be NULL. Their
 * columns are orthonormal whatever the rank; values below 1e-7 of the largest may come out as zero.
 */
void tonemat_svd(const struct tonemat *h, struct tonemat *u, struct tonevals *s, struct tonemat *v);

#endif
