// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/vmath.h"
#include "dsp/kernels.h"

#define N MAX_CHAINS
/* The least load on a Gram matrix, as a share of its largest entry: just above rounding. */
#define LEAST_LOAD 1e-6f
#define LEAST_POWER 1e-25f
#define LEAST_GAIN 1e-30f
#define MAX_SINR (1 / LEAST_LOAD)

/* The diagonal and the lower triangle of a Hermitian matrix. */
struct hermitian {
	vfloat diagonal[N];
	struct vcomplex lower[N * (N - 1) / 2];
};

KERNEL int lower_index(int row, int col)
{
	return row * (row - 1) / 2 + col;
}

/* An entry off the diagonal. */
KERNEL struct vcomplex entry(const struct hermitian *a, int row, int col)
{
	return row > col ? a->lower[lower_index(row, col)] :
			   vc_conj(a->lower[lower_index(col, row)]);
}

KERNEL void gram_matrix(struct hermitian *gram, const struct vcomplex *h, int m, int n)
{
	UNROLL
	for (int i = 0; i < n; i++) {
		struct vcomplex sum[N];
		vfloat power = vc_norm2(h[i]);

		for (int j = 0; j < i; j++)
			sum[j] = vc_mul_conj(h[i], h[j]);
		for (const struct vcomplex *row = h + n; row < h + m * n; row += n) {
			power = vc_add_norm2(power, row[i]);
			UNROLL
			for (int j = 0; j < i; j++)
				sum[j] = vc_mac_conj(sum[j], row[i], row[j]);
		}
		gram->diagonal[i] = power;
		for (int j = 0; j < i; j++)
			gram->lower[lower_index(i, j)] = sum[j];
	}
}

/*
 * One step of symmetric Gauss-Jordan elimination, with @load added to the pivot. After a step on
 * every row, @a is minus the inverse of the loaded matrix.
 */
KERNEL void eliminate(struct hermitian *a, int n, int k, vfloat load)
{
	vfloat scale = 1 / (vf_max(a->diagonal[k], vf_splat(0)) + load);
	struct vcomplex column[N];

	UNROLL
	for (int i = 0; i < n; i++) {
		struct vcomplex share;

		if (i == k)
			continue;
		column[i] = entry(a, i, k);
		share = vc_scale(column[i], scale);
		a->diagonal[i] = a->diagonal[i] - share.re * column[i].re - share.im * column[i].im;
		UNROLL
		for (int j = 0; j < i; j++)
			if (j != k)
				a->lower[lower_index(i, j)] = vc_msub(a->lower[lower_index(i, j)],
								      share, vc_conj(column[j]));
		a->lower[lower_index(MAX(i, k), MIN(i, k))] = i > k ? share : vc_conj(share);
	}
	a->diagonal[k] = -scale;
}

/*
 * The diagonal of inverse * gram, which is each stream's gain through the biased filter. It equals
 * one minus the stream's mean squared error, but keeps its precision when the stream is weak.
 */
KERNEL void weak_gains(vfloat *gain, const struct hermitian *minus_inverse,
		       const struct hermitian *gram, int n)
{
	UNROLL
	for (int i = 0; i < n; i++) {
		gain[i] = -minus_inverse->diagonal[i] * gram->diagonal[i];
		UNROLL
		for (int j = 0; j < i; j++) {
			struct vcomplex x = entry(minus_inverse, i, j), y = entry(gram, i, j);
			vfloat both = x.re * y.re + x.im * y.im;

			gain[i] -= both;
			gain[j] -= both;
		}
	}
}

/* Row @i of inverse * h^H, over @gain. */
KERNEL void filter_row(struct vcomplex *w, const struct hermitian *minus_inverse,
		       const struct vcomplex *h, int m, int n, int i, vfloat gain)
{
	vfloat scale = -1 / gain;

	for (int r = 0; r < m; r++, h += n) {
		struct vcomplex sum = vc_scale(vc_conj(h[i]), minus_inverse->diagonal[i]);

		UNROLL
		for (int j = 0; j < n; j++)
			if (j != i)
				sum = vc_mac_conj(sum, h[j], entry(minus_inverse, i, j));
		w[r] = vc_scale(sum, scale);
	}
}

/* Adds silent streams up to @n, which change nothing: three sizes of kernel serve all shapes. */
static const struct vcomplex *widen(struct vcomplex *out, const struct tonemat *h, int g, int n)
{
	for (int r = 0; r < h->rows; r++)
		for (int c = 0; c < n; c++)
			out[r * n + c] =
				c < h->cols ? *tonemat_at(h, g, r, c) : (struct vcomplex){ 0 };
	return out;
}

/* Zero forcing is the MMSE filter at the least load, with its SINRs referred to the true noise. */
KERNEL void sized_filter(enum filter_kind kind, const struct tonemat *h, float noise,
			 struct tonemat *w, struct tonevals *sinr, int m, int n)
{
	const vfloat least = vf_splat(kind == FILTER_ZF ? LEAST_POWER : noise);
	const int streams = h->cols;
	struct vcomplex padded[N * N];

	for (int g = 0; g < h->groups; g++) {
		const struct vcomplex *in =
			streams == n ? &h->v[g * m * n] : widen(padded, h, g, n);
		vfloat load = least, power = { 0 }, per_power, gain[N], cancelled[N];
		struct hermitian gram, a;

		gram_matrix(&gram, in, m, n);
		UNROLL
		for (int i = 0; i < n; i++) {
			load = vf_max(gram.diagonal[i] * LEAST_LOAD, load);
			power += gram.diagonal[i];
			a.diagonal[i] = gram.diagonal[i];
			for (int j = 0; j < i; j++)
				a.lower[lower_index(i, j)] = entry(&gram, i, j);
		}
		/* From the last stream back, each pivot is what cancellation leaves to a stream. */
		UNROLL
		for (int k = n - 1; k >= 0; k--) {
			cancelled[k] = a.diagonal[k];
			eliminate(&a, n, k, load);
		}
		weak_gains(gain, &a, &gram, n);
		/* Whatever the rounding, a gain is at least the stream's share of all power. */
		per_power = 1 / (power + load);
		UNROLL
		for (int i = 0; i < n; i++) {
			vfloat error = -a.diagonal[i] * load, ratio;

			if (i >= streams)
				continue;
			gain[i] = vf_select(vf_less(error, vf_splat(0.99f)), 1 - error, gain[i]);
			gain[i] = vf_max(gain[i], gram.diagonal[i] * per_power + LEAST_GAIN);
			ratio = kind == FILTER_SIC ? cancelled[i] / load : gain[i] / error;
			if (kind == FILTER_ZF)
				ratio *= load / vf_max(load, vf_splat(noise));
			*tonevals_at(sinr, g, i) = vf_clamp(ratio, 0, MAX_SINR);
			if (w)
				filter_row(&w->v[(g * streams + i) * m], &a, in, m, n, i, gain[i]);
		}
	}
}

static void filter(enum filter_kind kind, const struct tonemat *h, float noise, struct tonemat *w,
		   struct tonevals *sinr)
{
	const int m = h->rows, n = h->cols;

	noise = fmaxf(noise, LEAST_POWER);
	if (m == 2 && n <= 2)
		sized_filter(kind, h, noise, w, sinr, 2, 2);
	else if (n <= 2)
		sized_filter(kind, h, noise, w, sinr, m, 2);
	else if (n <= 4)
		sized_filter(kind, h, noise, w, sinr, m, 4);
	else
		sized_filter(kind, h, noise, w, sinr, m, N);
}

static void matched_row(const struct tonemat *h, const struct tonemat *modes, float noise,
			struct tonemat *w, struct tonevals *sinr, int g, int i)
{
	struct vcomplex wanted = { 0 };
	vfloat unwanted = vf_splat(LEAST_GAIN), power, length = { 0 };

	for (int r = 0; r < h->rows; r++)
		length = vc_add_norm2(length, *tonemat_at(modes, g, r, i));
	for (int j = 0; j < h->cols; j++) {
		struct vcomplex sum = { 0 };

		for (int r = 0; r < h->rows; r++)
			sum = vc_mac_conj(sum, *tonemat_at(modes, g, r, i),
					  *tonemat_at(h, g, r, j));
		if (j == i)
			wanted = sum;
		else
			unwanted += vc_norm2(sum);
	}
	power = vc_norm2(wanted);
	*tonevals_at(sinr, g, i) = vf_clamp(power / (unwanted + noise * length), 0, MAX_SINR);
	wanted = vc_scale(wanted, 1 / vf_max(power, vf_splat(LEAST_GAIN)));
	for (int r = 0; w && r < h->rows; r++)
		*tonemat_at(w, g, i, r) = vc_conj(vc_mul(wanted, *tonemat_at(modes, g, r, i)));
}

static void matched(const struct tonemat *h, const struct tonemat *modes, float noise,
		    struct tonemat *w, struct tonevals *sinr)
{
	for (int g = 0; g < h->groups; g++)
		for (int i = 0; i < h->cols; i++)
			matched_row(h, modes, noise, w, sinr, g, i);
}

/* Row @i of the inverse Cholesky factor, from the rows above it. */
static void whitener_row(const struct vcomplex *covariance, struct vcomplex *w, int n, int i)
{
	const struct vcomplex *in = &covariance[i * n];
	struct vcomplex *row = &w[i * n];
	vfloat load = vf_abs(in[i].re) * LEAST_LOAD + LEAST_POWER, left = in[i].re + load, scale;

	for (int j = 0; j < n; j++)
		row[j] = (struct vcomplex){ vf_splat(j == i), vf_splat(0) };
	for (int k = 0; k < i; k++) {
		struct vcomplex factor = { 0 };

		for (int j = 0; j <= k; j++)
			factor = vc_mac_conj(factor, w[k * n + j], in[j]);
		left -= vc_norm2(factor);
		for (int j = 0; j <= k; j++)
			row[j] = vc_msub(row[j], factor, w[k * n + j]);
	}
	scale = 1 / vf_sqrt(vf_max(left, load));
	for (int j = 0; j <= i; j++)
		row[j] = vc_scale(row[j], scale);
}

static void whitener(const struct tonemat *covariance, struct tonemat *w)
{
	for (int i = 0; i < w->rows; i++)
		for (int g = 0; g < w->groups; g++)
			whitener_row(tonemat_at(covariance, g, 0, 0), tonemat_at(w, g, 0, 0),
				     w->rows, i);
}

const struct receiver_kernels SIMD_NAME(receiver_kernels) = {
	.filter = filter,
	.matched = matched,
	.whitener = whitener,
};
