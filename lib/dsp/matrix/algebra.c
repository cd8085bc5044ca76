// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/matrix/algebra.h"

#include <assert.h>

#include "dsp/matrix/kernels.h"

void tonemat_mul(struct tonemat *out, const struct tonemat *a, const struct tonemat *b)
{
	assert(a->cols == b->rows && a->groups == out->groups && b->groups == out->groups);
	tonemat_shape(out, a->rows, b->cols);
	SIMD_PICK(algebra_kernels)->mul(out, a, b);
}

void tonemat_mul_adjoint(struct tonemat *out, const struct tonemat *a, const struct tonemat *b)
{
	assert(a->rows == b->rows && a->groups == out->groups && b->groups == out->groups);
	tonemat_shape(out, a->cols, b->cols);
	SIMD_PICK(algebra_kernels)->mul_adjoint(out, a, b);
}

void tonemat_transpose(struct tonemat *out, const struct tonemat *a)
{
	assert(a->groups == out->groups);
	tonemat_shape(out, a->cols, a->rows);
	for (int g = 0; g < a->groups; g++)
		for (int r = 0; r < a->rows; r++)
			for (int c = 0; c < a->cols; c++)
				*tonemat_at(out, g, c, r) = *tonemat_at(a, g, r, c);
}

void tonemat_conjugate(struct tonemat *m)
{
	const struct vcomplex *end = tonemat_at(m, m->groups, 0, 0);

	for (struct vcomplex *e = m->v; e < end; e++)
		e->im = -e->im;
}

void tonemat_scale(struct tonemat *m, float complex factor)
{
	tonemat_blend(m, factor, m, 0, m);
}

void tonemat_blend(struct tonemat *out, float complex wa, const struct tonemat *a, float complex wb,
		   const struct tonemat *b)
{
	assert(a->rows == b->rows && a->cols == b->cols);
	assert(a->groups == out->groups && b->groups == out->groups);
	tonemat_shape(out, a->rows, a->cols);
	SIMD_PICK(algebra_kernels)->blend(out, wa, a, wb, b);
}

void tonemat_scale_rows(struct tonemat *m, const struct tonemat *d)
{
	assert(d->rows >= m->rows && d->groups == m->groups);
	SIMD_PICK(algebra_kernels)->scale_rows(m, d);
}

void tonemat_pick_columns(struct tonemat *out, const struct tonemat *a, const int *index,
			  const float *gain, int count)
{
	assert(a->groups == out->groups);
	tonemat_shape(out, a->rows, count);
	for (int i = 0; i < count; i++)
		assert(index[i] >= 0 && index[i] < a->cols);
	SIMD_PICK(algebra_kernels)->pick_columns(out, a, index, gain);
}

void tonemat_first_columns(struct tonemat *out, const struct tonemat *a, int count)
{
	static const int in_order[MAX_CHAINS] = { 0, 1, 2, 3, 4, 5, 6, 7 };

	tonemat_pick_columns(out, a, in_order, NULL, count);
}

double complex tonemat_inner(const struct tonemat *a, const struct tonemat *b)
{
	double complex sum = 0;

	assert(a->rows == b->rows && a->cols == b->cols && a->tones == b->tones);
	for (int c = 0; c < a->cols; c++)
		sum += SIMD_PICK(algebra_kernels)->column_inner(a, b, c);
	return sum;
}

void tonemat_column_power(const struct tonemat *m, float *power)
{
	for (int c = 0; c < m->cols; c++)
		power[c] = creal(SIMD_PICK(algebra_kernels)->column_inner(m, m, c));
}

void tonemat_orthonormalise(struct tonemat *m)
{
	SIMD_PICK(algebra_kernels)->orthonormalise(m);
}

void tonemat_align_phase(struct tonemat *m)
{
	assert(m->rows <= MAX_CHAINS);
	SIMD_PICK(algebra_kernels)->align_phase(m);
}

void tonemat_svd(const struct tonemat *h, struct tonemat *u, struct tonevals *s, struct tonemat *v)
{
	int modes = MIN(h->rows, h->cols);

	assert(modes > 0 && MAX(h->rows, h->cols) <= MAX_CHAINS && s->groups == h->groups);
	assert((!u || u->groups == h->groups) && (!v || v->groups == h->groups));
	if (u)
		tonemat_shape(u, h->rows, modes);
	if (v)
		tonemat_shape(v, h->cols, modes);
	(*SIMD_PICK_WIDE(svd_kernel))(h, u, s, v);
}
