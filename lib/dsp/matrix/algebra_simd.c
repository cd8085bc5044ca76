// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/vmath.h"
#include "dsp/matrix/kernels.h"

/* A column counts as dependent when no more than this share of its power is new. */
#define DEPENDENT 1e-10f
/* The least squared length that can be normalised. */
#define LEAST_NORM2 1e-36f

/* The sum of a[k * a_step] * b[k * b_step], with a conjugated if @adjoint. */
KERNEL struct vcomplex dot(const struct vcomplex *a, int a_step, const struct vcomplex *b,
			   int b_step, int count, bool adjoint)
{
	struct vcomplex sum = { 0 };

	for (int k = 0; k < count; k++, a += a_step, b += b_step)
		sum = adjoint ? vc_mac_conj(sum, *a, *b) : vc_mac(sum, *a, *b);
	return sum;
}

KERNEL void product(struct tonemat *out, const struct tonemat *a, const struct tonemat *b,
		    int inner, bool adjoint)
{
	const int rows = out->rows, cols = out->cols, groups = out->groups;
	const struct vcomplex *left = a->v, *right = b->v;
	struct vcomplex *to = out->v;

	for (int g = 0; g < groups; g++, left += rows * inner, right += inner * cols)
		for (int r = 0; r < rows; r++)
			for (int c = 0; c < cols; c++)
				*to++ = dot(left + (adjoint ? r : r * inner), adjoint ? rows : 1,
					    right + c, cols, inner, adjoint);
}

KERNEL void sized_product(struct tonemat *out, const struct tonemat *a, const struct tonemat *b,
			  bool adjoint)
{
	if (b->rows == 2)
		product(out, a, b, 2, adjoint);
	else if (b->rows == 4)
		product(out, a, b, 4, adjoint);
	else
		product(out, a, b, b->rows, adjoint);
}

static void mul(struct tonemat *out, const struct tonemat *a, const struct tonemat *b)
{
	sized_product(out, a, b, false);
}

static void mul_adjoint(struct tonemat *out, const struct tonemat *a, const struct tonemat *b)
{
	sized_product(out, a, b, true);
}

static void blend(struct tonemat *out, float complex wa, const struct tonemat *a, float complex wb,
		  const struct tonemat *b)
{
	const struct vcomplex va = { vf_splat(crealf(wa)), vf_splat(cimagf(wa)) };
	const struct vcomplex vb = { vf_splat(crealf(wb)), vf_splat(cimagf(wb)) };
	const int count = out->groups * out->rows * out->cols;

	for (int i = 0; i < count; i++)
		out->v[i] = vc_mac(vc_mul(va, a->v[i]), vb, b->v[i]);
}

static void scale_rows(struct tonemat *m, const struct tonemat *d)
{
	for (int g = 0; g < m->groups; g++)
		for (int r = 0; r < m->rows; r++) {
			struct vcomplex factor = *tonemat_at(d, g, r, 0);
			struct vcomplex *row = tonemat_at(m, g, r, 0);

			for (int c = 0; c < m->cols; c++)
				row[c] = vc_mul(row[c], factor);
		}
}

static void pick_columns(struct tonemat *out, const struct tonemat *a, const int *index,
			 const float *gain)
{
	const int count = out->cols, step = a->cols;
	const struct vcomplex *end = tonemat_at(a, a->groups, 0, 0);
	struct vcomplex *to = out->v;

	for (const struct vcomplex *row = a->v; row < end; row += step)
		for (int i = 0; i < count; i++)
			*to++ = vc_scale(row[index[i]], vf_splat(gain ? gain[i] : 1));
}

static double complex column_inner(const struct tonemat *a, const struct tonemat *b, int col)
{
	const vfloat lane = { 0, 1, 2, 3, 4, 5, 6, 7 };
	double re = 0, im = 0;

	for (int g = 0; g < a->groups; g++) {
		vint used = vf_less(lane, vf_splat(a->tones - g * LANES));
		struct vcomplex sum = dot(tonemat_at(a, g, 0, col), a->cols,
					  tonemat_at(b, g, 0, col), a->cols, a->rows, true);

		re += vf_sum(vf_keep(used, sum.re));
		im += vf_sum(vf_keep(used, sum.im));
	}
	return __builtin_complex(re / a->tones, im / a->tones);
}

/* Takes from column @col of one group's matrix what the columns before it span. */
KERNEL void project_out(struct vcomplex *m, int rows, int cols, int col)
{
	for (int k = 0; k < col; k++) {
		struct vcomplex share = dot(m + k, cols, m + col, cols, rows, true);

		for (int at = 0; at < rows * cols; at += cols)
			m[at + col] = vc_msub(m[at + col], share, m[at + k]);
	}
}

static void orthonormalise(struct tonemat *m)
{
	const int rows = m->rows, cols = m->cols;

	/* The groups are the inner loop, so that their long chains of dependence overlap. */
	for (int c = 0; c < cols; c++)
		for (int g = 0; g < m->groups; g++) {
			struct vcomplex *first = tonemat_at(m, g, 0, 0), *x = first + c;
			vfloat least =
				dot(x, cols, x, cols, rows, true).re * DEPENDENT + LEAST_NORM2;
			vfloat left, scale;

			/* The second pass removes the rounding error of the first. */
			project_out(first, rows, cols, c);
			project_out(first, rows, cols, c);
			left = dot(x, cols, x, cols, rows, true).re;
			scale = vf_keep(vf_less(least, left), 1 / vf_sqrt(vf_max(left, least)));
			for (int r = 0; r < rows; r++)
				x[r * cols] = vc_scale(x[r * cols], scale);
		}
}

/* z / |z|, or one where z is too small to have a phase. */
KERNEL struct vcomplex unit(struct vcomplex z)
{
	vfloat size = vf_abs(z.re) + vf_abs(z.im);
	vint known = vf_less(vf_splat(LEAST_NORM2), size);

	z = vc_scale(z, 1 / vf_max(size, vf_splat(LEAST_NORM2)));
	z = (struct vcomplex){ vf_select(known, z.re, vf_splat(1)), vf_keep(known, z.im) };
	return vc_scale(z, 1 / vf_sqrt(vc_norm2(z)));
}

/* The lanes of @now, moved up by @n, behind the last @n of @before. */
#define SLIDE_PART(before, now, n)                                                           \
	__builtin_shufflevector(before, now, 8 - (n), 9 - (n), 10 - (n), 11 - (n), 12 - (n), \
				13 - (n), 14 - (n), 15 - (n))
#define SLIDE(before, now, n)                                     \
	((struct vcomplex){ SLIDE_PART((before).re, (now).re, n), \
			    SLIDE_PART((before).im, (now).im, n) })

static void align_column(struct tonemat *m, int col)
{
	const struct vcomplex one = { vf_splat(1), vf_splat(0) };
	struct vcomplex before[MAX_CHAINS] = { 0 }, carry = one;

	for (int g = 0; g < m->groups; g++) {
		struct vcomplex turn = { 0 };

		for (int r = 0; r < m->rows; r++) {
			struct vcomplex now = *tonemat_at(m, g, r, col);

			turn = vc_mac_conj(turn, now, SLIDE(before[r], now, 1));
			before[r] = now;
		}
		/* Each tone turns by the product of the steps up to it. */
		turn = unit(turn);
		turn = vc_mul(turn, SLIDE(one, turn, 1));
		turn = vc_mul(turn, SLIDE(one, turn, 2));
		turn = vc_mul(turn, SLIDE(one, turn, 4));
		turn = vc_mul(turn, carry);
		turn = vc_scale(turn, 1.5f - 0.5f * vc_norm2(turn));
		carry = (struct vcomplex){ vf_splat(turn.re[LANES - 1]),
					   vf_splat(turn.im[LANES - 1]) };
		for (int r = 0; r < m->rows; r++)
			*tonemat_at(m, g, r, col) = vc_mul(before[r], turn);
	}
}

static void align_phase(struct tonemat *m)
{
	for (int c = 0; c < m->cols; c++)
		align_column(m, c);
}

const struct algebra_kernels SIMD_NAME(algebra_kernels) = {
	.mul = mul,
	.mul_adjoint = mul_adjoint,
	.blend = blend,
	.scale_rows = scale_rows,
	.pick_columns = pick_columns,
	.column_inner = column_inner,
	.orthonormalise = orthonormalise,
	.align_phase = align_phase,
};
