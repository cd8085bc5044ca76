// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/matrix/kernels.h"
#include "dsp/matrix/span.h"

#define N MAX_CHAINS
/* Antennas that go through the substitution together, to fill each other's waits. */
#define RUN 4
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

/* Two rows and two columns at a time, which halves the loads. @n is even. */
KERNEL void gram_matrix(struct hermitian *gram, const struct vcomplex *h, int m, int n)
{
	const struct vcomplex *end = h + m * n;

	for (int i = 0; i < n; i += 2) {
		struct vcomplex cross = { 0 };
		vfloat power[2] = { 0 };

		for (const struct vcomplex *row = h; row < end; row += n) {
			power[0] = vc_add_norm2(power[0], row[i]);
			power[1] = vc_add_norm2(power[1], row[i + 1]);
			cross = vc_mac_conj(cross, row[i + 1], row[i]);
		}
		gram->diagonal[i] = power[0];
		gram->diagonal[i + 1] = power[1];
		gram->lower[lower_index(i + 1, i)] = cross;
		for (int j = 0; j < i; j += 2) {
			struct vcomplex sum[4] = { 0 };

			for (const struct vcomplex *row = h; row < end; row += n)
				for (int e = 0; e < 4; e++)
					sum[e] =
						vc_mac_conj(sum[e], row[i + e / 2], row[j + e % 2]);
			for (int e = 0; e < 4; e++)
				gram->lower[lower_index(i + e / 2, j + e % 2)] = sum[e];
		}
	}
}

/* A loaded Gram matrix as L^H D L, where L is lower triangular with ones on its diagonal. */
struct factors {
	struct vcomplex lower[N * (N - 1) / 2];
	vfloat per_pivot[N]; /* 1 / D */
};

/*
 * Works from the last stream back. That leaves on the diagonal of @a the power that each stream
 * has against the streams after it, which is its pivot less @load.
 */
KERNEL void factorise(struct factors *f, struct hermitian *a, int n, vfloat load)
{
	UNROLL
	for (int k = n - 1; k >= 0; k--) {
		struct vcomplex row[N];
		vfloat power = a->diagonal[k];

		for (int j = 0; j < k; j++)
			row[j] = a->lower[lower_index(k, j)];
		UNROLL
		for (int p = n - 1; p > k; p--) {
			const struct vcomplex *later = &a->lower[lower_index(p, 0)];
			struct vcomplex share = f->lower[lower_index(p, k)];

			power = power - share.re * later[k].re - share.im * later[k].im;
			UNROLL
			for (int j = 0; j < k; j++)
				row[j] = vc_msub(row[j], vc_conj(share), later[j]);
		}
		a->diagonal[k] = vf_max(power, vf_splat(0));
		f->per_pivot[k] = 1 / (a->diagonal[k] + load);
		for (int j = 0; j < k; j++) {
			a->lower[lower_index(k, j)] = row[j];
			f->lower[lower_index(k, j)] = vc_scale(row[j], f->per_pivot[k]);
		}
	}
}

/* What the streams before each one add to its entry on the diagonal of the inverse. */
KERNEL void find_crosstalk(vfloat *crosstalk, const struct factors *f, int n)
{
	struct vcomplex minus_inverse[N * (N - 1) / 2]; /* of L */

	UNROLL
	for (int i = 0; i < n; i++) {
		const struct vcomplex *lower = &f->lower[lower_index(i, 0)];
		vfloat sum = { 0 };

		UNROLL
		for (int j = 0; j < i; j++) {
			struct vcomplex x = lower[j];

			UNROLL
			for (int p = j + 1; p < i; p++)
				x = vc_msub(x, lower[p], minus_inverse[lower_index(p, j)]);
			minus_inverse[lower_index(i, j)] = x;
			sum += vc_norm2(x) * f->per_pivot[j];
		}
		crosstalk[i] = sum;
	}
}

/*
 * Solves for @count neighbouring columns of the filter from @first, and multiplies its rows by
 * @scale. Unrolled for N streams, this would be slower: it would not fit the processor's cache of
 * instructions.
 */
KERNEL void substitute(struct span w, int first, const struct factors *f, const vfloat *scale,
		       const struct vcomplex *h, int m, int n, int streams, int count)
{
	struct vcomplex x[N][RUN], sum[RUN];

	/* This half works on the conjugates. */
	for (int k = n - 1; k >= 0; k--) {
		for (int r = 0; r < count; r++)
			sum[r] = h[(first + r) * n + k];
		for (int p = n - 1; p > k; p--)
			for (int r = 0; r < count; r++)
				sum[r] = vc_msub(sum[r], f->lower[lower_index(p, k)], x[p][r]);
		for (int r = 0; r < count; r++)
			x[k][r] = sum[r];
	}
	for (int k = 0; k < n && k < streams; k++) {
		for (int r = 0; r < count; r++)
			sum[r] = vc_scale(vc_conj(x[k][r]), f->per_pivot[k]);
		for (int j = 0; j < k; j++)
			for (int r = 0; r < count; r++)
				sum[r] = vc_msub(sum[r], f->lower[lower_index(k, j)], x[j][r]);
		for (int r = 0; r < count; r++) {
			x[k][r] = sum[r];
			span_set(w, k * m + first + r, vc_scale(sum[r], scale[k]));
		}
	}
}

/* Adds silent streams up to @n, which change nothing: three sizes of kernel serve all shapes. */
static const struct vcomplex *widen(struct vcomplex *out, const struct tonemat *h, int g, int n)
{
	const struct span span = tonemat_span(h, g);

	for (int r = 0; r < h->rows; r++)
		for (int c = 0; c < n; c++)
			out[r * n + c] = c < h->cols ? span_get(span, r * h->cols + c) :
						       (struct vcomplex){ 0 };
	return out;
}

/* Zero forcing is the MMSE filter at the least load, with its SINRs referred to the true noise. */
KERNEL void sized_filter(enum filter_kind kind, const struct tonemat *h, float noise,
			 struct tonemat *w, struct tonevals *sinr, int m, int n)
{
	const vfloat least = vf_splat(kind == FILTER_ZF ? LEAST_POWER : noise);
	const int streams = h->cols;
	struct vcomplex padded[N * N];

	for (int g = 0; g < h->groups; g += SPAN_GROUPS) {
		const struct vcomplex *in = streams == n ?
						    span_read(tonemat_span(h, g), m * n, padded) :
						    widen(padded, h, g, n);
		vfloat strongest = { 0 }, total = { 0 }, load, per_total;
		vfloat power[N], crosstalk[N], scale[N] = { 0 };
		struct hermitian a;
		struct factors f;
		int r = 0;

		gram_matrix(&a, in, m, n);
		UNROLL
		for (int i = 0; i < n; i++) {
			power[i] = a.diagonal[i];
			strongest = vf_max(power[i], strongest);
			total += power[i];
		}
		load = vf_max(strongest * LEAST_LOAD, least);
		per_total = 1 / (total + load);
		factorise(&f, &a, n, load);
		find_crosstalk(crosstalk, &f, n);
		for (int i = 0; i < streams && i < n; i++) {
			/* The two add up to one, but either may be too small to find that way. */
			vfloat error = load * (f.per_pivot[i] + crosstalk[i]);
			vfloat gain = a.diagonal[i] * f.per_pivot[i] - load * crosstalk[i], ratio;

			/* Whatever the rounding, a gain is at least its share of all power. */
			gain = vf_max(gain, power[i] * per_total + LEAST_GAIN);
			ratio = kind == FILTER_SIC ? a.diagonal[i] / load : gain / error;
			if (kind == FILTER_ZF)
				ratio *= load / vf_max(load, vf_splat(noise));
			tonevals_set_span(sinr, g, i, vf_clamp(ratio, 0, MAX_SINR));
			scale[i] = 1 / gain;
		}
		if (!w)
			continue;
		for (; UNROLLS && n == N && r + RUN <= m; r += RUN)
			substitute(tonemat_span(w, g), r, &f, scale, in, m, n, streams, RUN);
		for (; r < m; r++)
			substitute(tonemat_span(w, g), r, &f, scale, in, m, n, streams, 1);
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
	const struct span channel = tonemat_span(h, g), basis = tonemat_span(modes, g);
	struct vcomplex wanted = { 0 }, mode[N];
	vfloat unwanted = vf_splat(LEAST_GAIN), power, length = { 0 };

	for (int r = 0; r < h->rows; r++) {
		mode[r] = span_get(basis, r * modes->cols + i);
		length = vc_add_norm2(length, mode[r]);
	}
	for (int j = 0; j < h->cols; j++) {
		struct vcomplex sum = { 0 };

		for (int r = 0; r < h->rows; r++)
			sum = vc_mac_conj(sum, mode[r], span_get(channel, r * h->cols + j));
		if (j == i)
			wanted = sum;
		else
			unwanted += vc_norm2(sum);
	}
	power = vc_norm2(wanted);
	tonevals_set_span(sinr, g, i, vf_clamp(power / (unwanted + noise * length), 0, MAX_SINR));
	wanted = vc_scale(wanted, 1 / vf_max(power, vf_splat(LEAST_GAIN)));
	for (int r = 0; w && r < h->rows; r++)
		span_set(tonemat_span(w, g), i * h->rows + r, vc_conj(vc_mul(wanted, mode[r])));
}

static void matched(const struct tonemat *h, const struct tonemat *modes, float noise,
		    struct tonemat *w, struct tonevals *sinr)
{
	for (int g = 0; g < h->groups; g += SPAN_GROUPS)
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
	const int n = w->rows;

	for (int g = 0; g < w->groups; g += SPAN_GROUPS) {
		struct vcomplex room[2][N * N], *out = span_draft(tonemat_span(w, g), room[0]);
		const struct vcomplex *in = span_read(tonemat_span(covariance, g), n * n, room[1]);

		for (int i = 0; i < n; i++)
			whitener_row(in, out, n, i);
		span_commit(tonemat_span(w, g), n * n, out);
	}
}

const struct receiver_kernels SIMD_NAME(receiver_kernels) = {
	.filter = filter,
	.matched = matched,
	.whitener = whitener,
};
