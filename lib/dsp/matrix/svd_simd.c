// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The SVD of a matrix in each lane. Householder reflections make each matrix real and
 * bidiagonal, one-sided Jacobi rotations diagonalise that at a third of the cost of complex ones,
 * and the reflections carry the vectors back. No step branches on a single lane.
 *
 * The work is on a tall matrix A = L S R^T, which is H or its transpose.
 */
#include "dsp/matrix/kernels.h"
#include "dsp/matrix/span.h"

#define N MAX_CHAINS
/* Spans that go through each step together, to fill the wait for roots and quotients. */
#define BATCH 4

/*
 * Each matrix is scaled until its largest entry is near this. Fourth powers then stay in range,
 * from the top down to far below the rounding error.
 */
#define WORKING_SIZE 0x1p20f
#define LEAST_SIZE 0x1p-100f
/* Added where a zero would leave a direction undefined. */
#define NUDGE 0x1p-24f
/* A column with less squared length than this holds only rounding error. */
#define NULL_NORM2 0x1p-8f
/* Columns count as orthogonal below this cosine. */
#define TOLERANCE 2e-6f
#define MAX_SWEEPS 16
/* After this many, most pairs of a large matrix's columns need no more rotating. */
#define EARLY_SWEEPS 4
#define EXPONENT_BITS 0x7f800000

/* One span's work, packed for the matrix's size. */
struct work {
	/* A, then the reflectors: the left ones in its columns, the right ones in its rows. */
	struct vcomplex a[N * N];
	struct vcomplex left_gain[N], right_gain[N];
	/* Column by column: the real matrix being diagonalised, above the rotations so far. */
	vfloat real[2 * N * N];
	vfloat norm2[N];
	vfloat per_scale;
};

/* The power of two that brings @count entries to the working size. */
KERNEL vfloat working_scale(const struct vcomplex *h, int count)
{
	vfloat re = vf_splat(LEAST_SIZE), im = re;

	UNROLL
	for (int i = 0; i < count; i++) {
		re = vf_max(vf_abs(h[i].re), re);
		im = vf_max(vf_abs(h[i].im), im);
	}
	return WORKING_SIZE / (vfloat)((vint)vf_max(re, im) & EXPONENT_BITS);
}

KERNEL void load(struct work *w, struct span h, int m, int n, bool transpose)
{
	vfloat scale;
	vint zero;

	for (int r = 0; r < m; r++)
		for (int c = 0; c < n; c++)
			w->a[r * n + c] = span_get(h, transpose ? c * m + r : r * n + c);
	scale = working_scale(w->a, m * n);
	for (int i = 0; i < m * n; i++)
		w->a[i] = vc_scale(w->a[i], scale);
	/* Spare lanes are zero. An identity in their place has no null columns to complete. */
	zero = vf_less(vc_norm2(w->a[0]), vf_splat(NULL_NORM2));
	if (vi_any(zero)) {
		vfloat power = { 0 };

		for (int i = 0; i < m * n; i++)
			power = vc_add_norm2(power, w->a[i]);
		zero = vf_less(power, vf_splat(NULL_NORM2));
		for (int i = 0; i < n; i++)
			w->a[i * n + i].re += vf_keep(zero, vf_splat(WORKING_SIZE));
	}
	w->per_scale = vf_keep(~zero, 1 / scale);
	for (int c = 0; c < n; c++)
		for (int r = 0; r < 2 * n; r++)
			w->real[2 * n * c + r] = vf_splat(r == n + c);
}

/*
 * Turns @x into the vector of the reflection I - gain x x^H that maps it to a real multiple of the
 * first axis, and returns that multiple.
 */
KERNEL vfloat make_reflector(struct vcomplex *x, int step, int count, struct vcomplex *gain)
{
	struct vcomplex head = { x->re + vf_flip(vf_splat(NUDGE), x->re), x->im };
	vfloat length = vc_norm2(head);

	for (int i = 1; i < count; i++)
		length = vc_add_norm2(length, x[i * step]);
	length = vf_flip(vf_sqrt(length), head.re);
	head.re += length;
	x->re = head.re;
	*gain = vc_scale(vc_conj(head), 1 / (length * vc_norm2(head)));
	return -length;
}

/* y -= gain x x^H y */
KERNEL void reflect(const struct vcomplex *x, int x_step, struct vcomplex gain, struct vcomplex *y,
		    int y_step, int count)
{
	struct vcomplex share = vc_mul_conj(*x, *y);

	for (int i = 1; i < count; i++)
		share = vc_mac_conj(share, x[i * x_step], y[i * y_step]);
	share = vc_mul(share, gain);
	for (int i = 0; i < count; i++)
		y[i * y_step] = vc_msub(y[i * y_step], share, x[i * x_step]);
}

/* Clears column @k below the diagonal. The real matrix is the bidiagonal's transpose. */
KERNEL void reduce_column(struct work *w, int m, int n, int k)
{
	struct vcomplex *x = &w->a[k * n + k];

	w->real[2 * n * k + k] = make_reflector(x, n, m - k, &w->left_gain[k]);
	for (int c = 1; c < n - k; c++)
		reflect(x, n, w->left_gain[k], x + c, n, m - k);
}

KERNEL void reduce_row(struct work *w, int m, int n, int k)
{
	struct vcomplex *x = &w->a[k * n + k + 1];

	w->real[2 * n * k + k + 1] = make_reflector(x, 1, n - k - 1, &w->right_gain[k]);
	for (int r = 1; r < m - k; r++)
		reflect(x, 1, w->right_gain[k], x + r * n, 1, n - k - 1);
}

KERNEL vfloat dot(const vfloat *x, const vfloat *y, int n)
{
	vfloat sum = x[0] * y[0];

	for (int i = 1; i < n; i++)
		sum += x[i] * y[i];
	return sum;
}

struct rotation {
	vfloat cos, sin;
};

/* The smaller rotation that makes columns @x and @y orthogonal. */
KERNEL struct rotation find_rotation(const vfloat *x, const vfloat *y, int n)
{
	vfloat gap = 0.5f * (dot(y, y, n) - dot(x, x, n)), cross = dot(x, y, n);
	vfloat run = vf_abs(gap) + NUDGE * NUDGE + vf_sqrt(gap * gap + cross * cross);
	vfloat scale = 1 / vf_sqrt(run * run + cross * cross);

	return (struct rotation){ run * scale, vf_flip(cross, gap) * scale };
}

KERNEL void rotate(vfloat *x, vfloat *y, int count, struct rotation by, bool swap)
{
	for (int i = 0; i < count; i++) {
		vfloat first = x[i], second = y[i];

		(swap ? x : y)[i] = by.sin * first + by.cos * second;
		(swap ? y : x)[i] = by.cos * first - by.sin * second;
	}
}

/* Neighbours swap as they rotate, so every pair meets once in @n rounds. */
KERNEL void sweep(struct work **active, int count, int n)
{
	struct rotation by[BATCH * N / 2];
	vfloat *pair[2][BATCH * N / 2];
	int pairs[2] = { 0 };

	for (int b = 0; b < count; b++)
		for (int c = 0; c + 1 < n; c++)
			pair[c % 2][pairs[c % 2]++] = &active[b]->real[2 * n * c];
	for (int round = 0; round < n; round++) {
		vfloat **x = pair[round % 2];

		for (int i = 0; i < pairs[round % 2]; i++)
			by[i] = find_rotation(x[i], x[i] + 2 * n, n);
		for (int i = 0; i < pairs[round % 2]; i++)
			rotate(x[i], x[i] + 2 * n, 2 * n, by[i], true);
	}
}

/* The same order of pairs without the swaps, passing over those that are orthogonal in all lanes.
 */
KERNEL void late_sweep(struct work **active, int count, int n)
{
	const float square = TOLERANCE * TOLERANCE / 16;
	int order[N];

	for (int c = 0; c < n; c++)
		order[c] = c;
	for (int round = 0; round < n; round++) {
		struct rotation by[BATCH * N / 2];
		vfloat *x[BATCH * N / 2], *y[BATCH * N / 2];
		int pairs = 0;

		for (int c = round % 2; c + 1 < n; c += 2) {
			const int first = order[c], second = order[c + 1];

			for (int b = 0; b < count; b++) {
				const vfloat *norm2 = active[b]->norm2;
				vfloat cross;

				x[pairs] = &active[b]->real[2 * n * first];
				y[pairs] = &active[b]->real[2 * n * second];
				cross = dot(x[pairs], y[pairs], n);
				pairs += vi_any(vf_less(square * norm2[first] * norm2[second],
							cross * cross));
			}
			order[c] = second;
			order[c + 1] = first;
		}
		for (int i = 0; i < pairs; i++)
			by[i] = find_rotation(x[i], y[i], n);
		for (int i = 0; i < pairs; i++)
			rotate(x[i], y[i], 2 * n, by[i], false);
	}
}

/* Also leaves each column's squared length in norm2. */
KERNEL bool is_orthogonal(struct work *w, int n)
{
	for (int i = 0; i < n; i++) {
		const vfloat *x = &w->real[2 * n * i];
		vint skew = { 0 };
		vfloat limit;

		w->norm2[i] = dot(x, x, n);
		limit = (w->norm2[i] + NULL_NORM2) * (TOLERANCE * TOLERANCE);
		for (int j = 0; j < i; j++) {
			vfloat cross = dot(x, &w->real[2 * n * j], n);

			skew |= vf_less(limit * (w->norm2[j] + NULL_NORM2), cross * cross);
		}
		if (vi_any(skew))
			return false;
	}
	return true;
}

KERNEL void measure_columns(struct work *w, int n)
{
	for (int c = 0; c < n; c++)
		w->norm2[c] = dot(&w->real[2 * n * c], &w->real[2 * n * c], n);
}

KERNEL void diagonalise(struct work *work, int count, int n)
{
	struct work *active[BATCH];

	for (int b = 0; b < count; b++)
		active[b] = &work[b];
	for (int i = 0; i < MAX_SWEEPS && count; i++) {
		int left = 0;

		if (n < N || i < EARLY_SWEEPS) {
			sweep(active, count, n);
		} else {
			for (int b = 0; b < count; b++)
				measure_columns(active[b], n);
			late_sweep(active, count, n);
		}
		for (int b = 0; b < count; b++)
			if (!is_orthogonal(active[b], n))
				active[left++] = active[b];
		count = left;
	}
	for (int b = 0; b < count; b++)
		measure_columns(active[b], n);
}

KERNEL void swap_where(vint mask, vfloat *x, vfloat *y)
{
	vfloat first = *x;

	*x = vf_select(mask, *y, first);
	*y = vf_select(mask, first, *y);
}

/* The lengths decide the swaps. Each row then goes through all of them in registers. */
KERNEL void sort_columns(struct work *w, int n)
{
	vint rising[N][N / 2];

	UNROLL
	for (int round = 0; round < n; round++)
		for (int c = round % 2; c + 1 < n; c += 2) {
			rising[round][c / 2] = vf_less(w->norm2[c], w->norm2[c + 1]);
			swap_where(rising[round][c / 2], &w->norm2[c], &w->norm2[c + 1]);
		}
	for (int i = 0; i < 2 * n; i++) {
		vfloat row[N];

		for (int c = 0; c < n; c++)
			row[c] = w->real[2 * n * c + i];
		UNROLL
		for (int round = 0; round < n; round++)
			for (int c = round % 2; c + 1 < n; c += 2)
				swap_where(rising[round][c / 2], &row[c], &row[c + 1]);
		for (int c = 0; c < n; c++)
			w->real[2 * n * c + i] = row[c];
	}
}

/* In the lanes of @null, makes column @col the axis that sticks out most from those before it. */
static void complete_column(vfloat *real, int n, int col, const vint *null)
{
	vfloat *x = &real[2 * n * col], best = { 0 };

	for (int axis = 0; axis < n; axis++) {
		vfloat rest[N] = { 0 }, length;
		vint better;

		rest[axis] = vf_splat(1);
		for (const vfloat *y = real; y < x; y += 2 * n)
			for (int i = 0; i < n; i++)
				rest[i] -= y[axis] * y[i];
		length = vf_sqrt(dot(rest, rest, n)) + NUDGE;
		better = *null & vf_less(best, length);
		best = vf_max(length, best);
		for (int i = 0; i < n; i++)
			x[i] = vf_select(better, rest[i] / length, x[i]);
	}
}

KERNEL void normalise_columns(struct work *w, int n, struct tonevals *s, int group)
{
	for (int c = 0; c < n; c++) {
		vfloat length = vf_sqrt(w->norm2[c]), scale = 1 / vf_max(length, vf_splat(NUDGE));
		vint null = vf_less(w->norm2[c], vf_splat(NULL_NORM2));

		tonevals_set_span(s, group, c, vf_keep(~null, length * w->per_scale));
		for (int i = 0; i < n; i++)
			w->real[2 * n * c + i] *= scale;
		if (vi_any(null))
			complete_column(w->real, n, c, &null);
	}
}

/* Applies reflector @k of one side to the @width columns of @part. */
KERNEL void reflect_back(const struct work *w, struct vcomplex *part, int width, int m, int n,
			 bool right, int k)
{
	struct vcomplex gain = vc_conj(right ? w->right_gain[k] : w->left_gain[k]);
	int first = k + right;

	for (int c = 0; c < width; c++)
		reflect(&w->a[k * n + first], right ? 1 : n, gain, &part[first * width + c], width,
			m - first);
}

/* Writes L, or R if @right, as a matrix of @m rows. */
KERNEL void carry_back(const struct work *w, struct span out, int m, int n, bool right,
		       bool conjugate)
{
	const vfloat *real = right ? w->real : w->real + n;
	/* A short column stays in registers. Long ones go together, to fill each other's waits. */
	const bool alone = __builtin_constant_p(m) && m == 4;
	const int width = alone ? 1 : n;

	for (int first = 0; first < n; first += width, real += 2 * n * width) {
		struct vcomplex part[N * N];

		for (int r = 0; r < m; r++)
			for (int c = 0; c < width; c++)
				part[r * width + c] = (struct vcomplex){
					r < n ? real[2 * n * c + r] : vf_splat(0), vf_splat(0)
				};
		if (alone) {
			UNROLL
			for (int k = n - 1 - right; k >= 0; k--)
				reflect_back(w, part, 1, m, n, right, k);
		} else {
			for (int k = n - 1 - right; k >= 0; k--)
				reflect_back(w, part, n, m, n, right, k);
		}
		for (int r = 0; r < m; r++)
			for (int c = 0; c < width; c++)
				span_set(out, r * n + first + c,
					 conjugate ? vc_conj(part[r * width + c]) :
						     part[r * width + c]);
	}
}

KERNEL void decompose(const struct tonemat *h, struct tonemat *u, struct tonevals *s,
		      struct tonemat *v, int m, int n)
{
	const bool wide = m != n && h->rows < h->cols;
	struct tonemat *left = wide ? v : u, *right = wide ? u : v;
	struct work work[BATCH];

	for (int g = 0; g < h->groups; g += BATCH * SPAN_GROUPS) {
		int count = MIN(BATCH, DIV_ROUND_UP(h->groups - g, SPAN_GROUPS));

		for (int b = 0; b < count; b++)
			load(&work[b], tonemat_span(h, g + b * SPAN_GROUPS), m, n, wide);
		for (int k = 0; k < n; k++) {
			for (int b = 0; b < count; b++)
				reduce_column(&work[b], m, n, k);
			for (int b = 0; b < count && k + 1 < n; b++)
				reduce_row(&work[b], m, n, k);
		}
		diagonalise(work, count, n);
		for (int b = 0; b < count; b++) {
			const int at = g + b * SPAN_GROUPS;

			sort_columns(&work[b], n);
			normalise_columns(&work[b], n, s, at);
			if (left)
				carry_back(&work[b], tonemat_span(left, at), m, n, false, wide);
			if (right)
				carry_back(&work[b], tonemat_span(right, at), n, n, true, !wide);
		}
	}
}

/* The unitary matrix whose columns are (x, y) and @turn times (-conj(y), conj(x)). */
KERNEL void store_unitary(struct span out, struct vcomplex x, struct vcomplex y,
			  struct vcomplex turn)
{
	span_set(out, 0, x);
	span_set(out, 1, vc_mul_conj(y, (struct vcomplex){ -turn.re, -turn.im }));
	span_set(out, 2, y);
	span_set(out, 3, vc_mul_conj(x, turn));
}

/* One rotation gives the strong mode. The weak one is its complement, sized by the determinant. */
KERNEL void decompose_2x2(const struct tonemat *h, struct tonemat *u, struct tonevals *s,
			  struct tonemat *v, int g)
{
	struct vcomplex room[4];
	const struct vcomplex *in = span_read(tonemat_span(h, g), 4, room);
	const struct vcomplex one = { vf_splat(1), vf_splat(0) };
	vfloat scale = working_scale(in, 4);
	struct vcomplex a = vc_scale(in[0], scale), b = vc_scale(in[1], scale);
	struct vcomplex c = vc_scale(in[2], scale), d = vc_scale(in[3], scale);
	struct vcomplex cross, det, x, y;
	vfloat first, second, gap, root, run, size, strong, shrink;
	vint swapped, null;

	a.re += vf_flip(vf_splat(NUDGE), a.re);
	first = vc_add_norm2(vc_norm2(a), c);
	second = vc_add_norm2(vc_norm2(b), d);
	cross = vc_mac_conj(vc_mul_conj(a, b), c, d);
	det = vc_msub(vc_mul(a, d), b, c);
	gap = 0.5f * (first - second);
	root = vf_sqrt(vc_add_norm2(gap * gap, cross));
	strong = vf_sqrt(0.5f * (first + second) + root);
	run = vf_abs(gap) + NUDGE * NUDGE + root;
	size = 1 / vf_sqrt(vc_add_norm2(run * run, cross));
	swapped = vf_less(first, second);
	x = (struct vcomplex){ vf_select(swapped, cross.re, run), vf_keep(swapped, cross.im) };
	y = (struct vcomplex){ vf_select(swapped, run, cross.re), vf_keep(~swapped, -cross.im) };
	x = vc_scale(x, size);
	y = vc_scale(y, size);

	det.re += vf_flip(vf_splat(NUDGE * NUDGE), det.re);
	size = vf_sqrt(vc_norm2(det));
	shrink = 1 / strong;
	null = vf_less(strong, vf_splat(1));
	scale = vf_keep(~null, 1 / scale);
	tonevals_set_span(s, g, 0, strong * scale);
	tonevals_set_span(s, g, 1, vf_min(size * shrink, strong) * scale);
	if (v)
		store_unitary(tonemat_span(v, g), x, y, one);
	if (u)
		store_unitary(tonemat_span(u, g), vc_scale(vc_mac(vc_mul(a, x), b, y), shrink),
			      vc_scale(vc_mac(vc_mul(c, x), d, y), shrink),
			      vc_scale(det, 1 / size));
}

void SIMD_NAME(svd_kernel)(const struct tonemat *h, struct tonemat *u, struct tonevals *s,
			   struct tonemat *v)
{
	int m = MAX(h->rows, h->cols), n = MIN(h->rows, h->cols);

	if (m == 2 && n == 2)
		for (int g = 0; g < h->groups; g += SPAN_GROUPS)
			decompose_2x2(h, u, s, v, g);
	else if (m == 4 && n == 4)
		decompose(h, u, s, v, 4, 4);
	else if (UNROLLS && n == 8)
		decompose(h, u, s, v, 8, 8);
	else
		decompose(h, u, s, v, m, n);
}
