// SPDX-License-Identifier: GPL-2.0-or-later
#include <string.h>

#include "base/vmath.h"
#include "dsp/steering/steering_kernels.h"

#define SQUARE (MAX_CHAINS * MAX_CHAINS)
/* No pivot falls below this share of the trace, so that a singular channel stays finite. */
#define PIVOT_FLOOR 1e-7f
#define TINY 1e-18f
#define MAX_SINR 1e6f
/* A step squares the residual I - AX. The one that starts below this squared norm is the last. */
#define CLOSE_ENOUGH 1e-5f
#define MAX_STEPS 6

/* Calls a kernel whose last argument is a size, with the usual sizes as constants. */
#define SIZED(kernel, n, ...)                \
	((n) == 2 ? kernel(__VA_ARGS__, 2) : \
	 (n) == 4 ? kernel(__VA_ARGS__, 4) : \
		    kernel(__VA_ARGS__, n))

static const struct vcomplex zero;

/* False for NaN. */
KERNEL bool all_below(vfloat x, float limit)
{
	return !vi_any(~vf_less(x, vf_splat(limit)));
}

KERNEL void sized_gram(const struct steered_channel *channel, struct tonemat *a, int n)
{
	const struct tonemat *h = channel->h;

	tonemat_shape(a, n, n);
	for (int g = 0; g < h->groups; g++) {
		const struct vcomplex *in = tonemat_at(h, g, 0, 0);
		struct vcomplex *out = tonemat_at(a, g, 0, 0);

		for (int i = 0; i < n; i++) {
			for (int j = i; j < n; j++) {
				struct vcomplex sum = zero;

				for (int r = 0; r < h->rows; r++)
					sum = vc_mac_conj(sum, in[r * n + i], in[r * n + j]);
				out[i * n + j] = sum;
				out[j * n + i] = vc_conj(sum);
			}
			out[i * n + i].re += channel->zero_forcing ? 0 : channel->noise;
		}
	}
}

static void gram(const struct steered_channel *channel, struct tonemat *a)
{
	SIZED(sized_gram, channel->h->cols, channel, a);
}

/* Gauss-Jordan; a positive definite matrix needs no pivoting. */
KERNEL void sized_invert(struct vcomplex *a, int n)
{
	vfloat least = vf_splat(TINY);

	for (int i = 0; i < n; i++)
		least += PIVOT_FLOOR * a[i * n + i].re;
	for (int i = 0; i < n; i++)
		a[i * n + i].re += least;
	for (int p = 0; p < n; p++) {
		struct vcomplex *pivot = &a[p * n];
		vfloat scale = 1 / vf_max(pivot[p].re, least);

		pivot[p] = (struct vcomplex){ .re = vf_splat(1) };
		for (int j = 0; j < n; j++)
			pivot[j] = vc_scale(pivot[j], scale);
		for (int i = 0; i < n; i++) {
			struct vcomplex *row = &a[i * n], factor = vc_sub(zero, row[p]);

			if (i == p)
				continue;
			row[p] = zero;
			for (int j = 0; j < n; j++)
				row[j] = vc_mac(row[j], factor, pivot[j]);
		}
	}
}

static void invert_group(struct vcomplex *a, int n)
{
	SIZED(sized_invert, n, a);
}

static void invert(struct tonemat *a)
{
	for (int g = 0; g < a->groups; g++)
		invert_group(tonemat_at(a, g, 0, 0), a->rows);
}

/* sum + @row times column @col of @m, which is n by n */
KERNEL struct vcomplex row_by_column(struct vcomplex sum, const struct vcomplex *row,
				     const struct vcomplex *m, int col, int n)
{
	for (int k = 0; k < n; k++)
		sum = vc_mac(sum, row[k], m[k * n + col]);
	return sum;
}

/* e = AX - I. Returns its squared Frobenius norm. */
KERNEL vfloat residual(struct vcomplex *e, const struct vcomplex *a, const struct vcomplex *x,
		       int n)
{
	vfloat norm = { 0 };

	for (int i = 0; i < n; i++)
		for (int j = 0; j < n; j++) {
			struct vcomplex start = { .re = vf_splat(i == j ? -1 : 0) };

			e[i * n + j] = row_by_column(start, &a[i * n], x, j, n);
			norm += vc_norm2(e[i * n + j]);
		}
	return norm;
}

/* X <- X(2I - AX) until X is the inverse. False when the guard stops it. */
KERNEL bool refine(struct vcomplex *x, const struct vcomplex *a, int n)
{
	struct vcomplex e[SQUARE], row[MAX_CHAINS];

	for (int step = 0; step < MAX_STEPS; step++) {
		vfloat norm = residual(e, a, x, n);

		if (!all_below(norm, 1))
			return false;
		for (int i = 0; i < n; i++) {
			memcpy(row, &x[i * n], n * sizeof(*row));
			for (int j = 0; j < n; j++)
				x[i * n + j] = vc_sub(row[j], row_by_column(zero, row, e, j, n));
		}
		if (all_below(norm, CLOSE_ENOUGH))
			return true;
	}
	return false;
}

static int iterate(struct tonemat *a)
{
	struct vcomplex x[SQUARE];
	int n = a->rows, solved = 0;
	size_t bytes = sizeof(*x) * n * n;

	for (int g = 0; g < a->groups; g++) {
		struct vcomplex *here = tonemat_at(a, g, 0, 0);

		if (g && SIZED(refine, n, x, here)) {
			memcpy(here, x, bytes);
			continue;
		}
		invert_group(here, n);
		memcpy(x, here, bytes);
		solved++;
	}
	return solved;
}

/* y = V^H * x, where V is its own first column as a diagonal, times a Walsh matrix. */
KERNEL void unsteer_walsh(struct vcomplex *y, const struct vcomplex *v, const struct vcomplex *x,
			  int n)
{
	for (int i = 0; i < n; i++)
		for (int j = 0; j < n; j++)
			y[i * n + j] = vc_mul(vc_conj(v[i * n]), x[i * n + j]);
	for (int half = n; half < n * n; half *= 2)
		for (int start = 0; start < n * n; start += 2 * half)
			for (int i = start; i < start + half; i++) {
				struct vcomplex top = y[i], bottom = y[i + half];

				y[i] = vc_add(top, bottom);
				y[i + half] = vc_sub(top, bottom);
			}
}

KERNEL void unsteer(struct vcomplex *y, const struct vcomplex *v, const struct vcomplex *x, int n)
{
	for (int i = 0; i < n; i++)
		for (int j = 0; j < n; j++) {
			struct vcomplex sum = zero;

			for (int k = 0; k < n; k++)
				sum = vc_mac_conj(sum, v[k * n + i], x[k * n + j]);
			y[i * n + j] = sum;
		}
}

/* w = @y * h^H / @bias, for one stream */
KERNEL void filter_row(struct vcomplex *w, const struct vcomplex *y, vfloat bias,
		       const struct tonemat *h, int group, int n)
{
	vfloat scale = 1 / bias;

	for (int r = 0; r < h->rows; r++) {
		const struct vcomplex *row = tonemat_at(h, group, r, 0);
		struct vcomplex sum = zero;

		for (int k = 0; k < n; k++)
			sum = vc_mac_conj(sum, row[k], y[k]);
		w[r] = vc_scale(sum, scale);
	}
}

KERNEL void sized_steer(const struct steered_channel *channel, const struct tonemat *x,
			struct tonemat *w, struct tonevals *sinr, int n)
{
	const struct tonemat *h = channel->h;
	struct vcomplex y[SQUARE];

	for (int g = 0; g < h->groups; g++) {
		const struct vcomplex *v = tonemat_at(channel->v, g, 0, 0);

		if (channel->walsh)
			unsteer_walsh(y, v, tonemat_at(x, g, 0, 0), n);
		else
			unsteer(y, v, tonemat_at(x, g, 0, 0), n);
		for (int i = 0; i < n; i++) {
			/* The bias differs from the base filter's: 1 - noise * diag(V^H X V). */
			vfloat error = channel->noise * row_by_column(zero, &y[i * n], v, i, n).re;
			vfloat bias = channel->zero_forcing ? vf_splat(1) :
							      vf_clamp(1 - error, PIVOT_FLOOR, 1);

			((vfloat *)tonevals_row(sinr, i))[g] =
				bias / vf_max(error, vf_splat(1 / MAX_SINR));
			if (w)
				filter_row(tonemat_at(w, g, i, 0), &y[i * n], bias, h, g, n);
		}
	}
}

static void steer(const struct steered_channel *channel, const struct tonemat *x, struct tonemat *w,
		  struct tonevals *sinr)
{
	if (w)
		tonemat_shape(w, channel->h->cols, channel->h->rows);
	SIZED(sized_steer, channel->h->cols, channel, x, w, sinr);
}

const struct steering_kernels SIMD_NAME(steering_kernels) = { gram, invert, iterate, steer };
