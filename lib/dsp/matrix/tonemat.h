/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_MATRIX_TONEMAT_H
#define MIMOLINK_DSP_MATRIX_TONEMAT_H

#include "base/simd.h"
#include "base/util.h"

/*
 * A complex matrix on each of many tones. Eight neighbouring tones, a group, share each vector, so
 * that one instruction works on all eight. Lanes past the last tone hold finite values that mean
 * nothing; they start as zero, and no operation may turn them into NaN.
 */
struct tonemat {
	int rows, cols;
	int tones, groups;
	int room;  /* entries allocated for each group */
	vgroup *v; /* [group][row][col] */
};

/* Real values on the same tones: singular values or SINRs, one row for each stream. */
struct tonevals {
	int tones, groups;
	float *v; /* [MAX_CHAINS][groups * LANES] */
};

/* Both return 0 or -ENOMEM, and start as zero. Freeing a zeroed structure is harmless. */
int tonemat_init(struct tonemat *m, int rows, int cols, int tones);
void tonemat_free(struct tonemat *m);
int tonevals_init(struct tonevals *values, int tones);
void tonevals_free(struct tonevals *values);

/*
 * Changes the shape within the room that tonemat_init() gave; the entries then mean nothing.
 * Every operation shapes its own outputs in this way, and none allocates.
 */
void tonemat_shape(struct tonemat *m, int rows, int cols);
void tonemat_zero(struct tonemat *m);
/* Ones on the diagonal of a matrix of the given shape. */
void tonemat_identity(struct tonemat *m, int rows, int cols);
void tonemat_copy(struct tonemat *to, const struct tonemat *from);

static inline vgroup *tonemat_at(const struct tonemat *m, int group, int row, int col)
{
	return &m->v[((size_t)group * m->rows + row) * m->cols + col];
}

static inline float complex tonemat_get(const struct tonemat *m, int tone, int row, int col)
{
	const vgroup *e = tonemat_at(m, tone / LANES, row, col);

	return __builtin_complex(e->re[tone % LANES], e->im[tone % LANES]);
}

static inline void tonemat_set(struct tonemat *m, int tone, int row, int col, float complex value)
{
	vgroup *e = tonemat_at(m, tone / LANES, row, col);

	e->re[tone % LANES] = crealf(value);
	e->im[tone % LANES] = cimagf(value);
}

/* One stream's values, in tone order and aligned for vfloat. */
static inline float *tonevals_row(const struct tonevals *values, int row)
{
	return values->v + (size_t)row * values->groups * LANES;
}

#endif
