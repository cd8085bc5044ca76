// SPDX-License-Identifier: GPL-2.0-or-later
#include "tests/support/matrices.h"

#include <stdlib.h>

enum awkward {
	ZERO,
	RANK_ONE,
	ONES,
	REPEATED_COLUMN,
	SPARSE,
	SHIFT,
	FOURIER,
	NEARLY_FOURIER,
	SMALL,
	LARGE,
	GRADED_COLUMNS,
	GRADED_ROWS,
	SCATTERED,
	AWKWARD_KINDS,
};

struct matrix matrix_of(const struct tonemat *m, int tone)
{
	struct matrix out = { .rows = m->rows, .cols = m->cols };

	for (int r = 0; r < m->rows; r++)
		for (int c = 0; c < m->cols; c++)
			out.at[r][c] = tonemat_get(m, tone, r, c);
	return out;
}

struct matrix matrix_identity(int size)
{
	struct matrix out = { .rows = size, .cols = size };

	for (int i = 0; i < size; i++)
		out.at[i][i] = 1;
	return out;
}

struct matrix matrix_adjoint(struct matrix a)
{
	struct matrix out = { .rows = a.cols, .cols = a.rows };

	for (int r = 0; r < a.rows; r++)
		for (int c = 0; c < a.cols; c++)
			out.at[c][r] = conj(a.at[r][c]);
	return out;
}

struct matrix matrix_mul(struct matrix a, struct matrix b)
{
	struct matrix out = { .rows = a.rows, .cols = b.cols };

	for (int r = 0; r < a.rows; r++)
		for (int c = 0; c < b.cols; c++)
			for (int k = 0; k < a.cols; k++)
				out.at[r][c] += a.at[r][k] * b.at[k][c];
	return out;
}

double matrix_norm(struct matrix a)
{
	return matrix_distance(a, (struct matrix){ .rows = a.rows, .cols = a.cols });
}

double matrix_distance(struct matrix a, struct matrix b)
{
	double sum = 0;

	if (a.rows != b.rows || a.cols != b.cols)
		return INFINITY;
	for (int r = 0; r < a.rows; r++)
		for (int c = 0; c < a.cols; c++)
			sum += norm2(a.at[r][c] - b.at[r][c]);
	return sqrt(sum);
}

struct tonemat matrices_create(int tones)
{
	struct tonemat m;

	if (tonemat_init(&m, MAX_CHAINS, MAX_CHAINS, tones))
		abort();
	return m;
}

void matrices_draw(struct tonemat *m, int rows, int cols, struct rng *rng)
{
	tonemat_shape(m, rows, cols);
	tonemat_zero(m);
	for (int t = 0; t < m->tones; t++)
		for (int r = 0; r < rows; r++)
			for (int c = 0; c < cols; c++)
				tonemat_set(m, t, r, c, rng_complex(rng));
}

static double complex awkward_entry(enum awkward kind, const struct matrix *h, int r, int c,
				    struct rng *rng)
{
	double complex fourier = phasor(2 * M_PI * r * c / MAX(h->rows, h->cols));

	switch (kind) {
	case RANK_ONE:
		return h->at[r][0] * h->at[0][c];
	case ONES:
		return 1e5;
	case REPEATED_COLUMN:
		return h->at[r][c / 2];
	case SPARSE:
		return rng_below(rng, 3) ? 0 : h->at[r][c];
	case SHIFT:
		return c == r + 1;
	case FOURIER:
		return fourier;
	case NEARLY_FOURIER:
		return fourier + 1e-4 * h->at[r][c];
	case SMALL:
		return 1e-4 * h->at[r][c];
	case LARGE:
		return 1e5 * h->at[r][c];
	case GRADED_COLUMNS:
		return pow(10, -4 + 9.0 * c / h->cols) * h->at[r][c];
	case GRADED_ROWS:
		return pow(10, 5 - 9.0 * r / h->rows) * h->at[r][c];
	case SCATTERED:
		return pow(10, rng_uniform(rng, -4, 5)) * h->at[r][c];
	default:
		return 0;
	}
}

void matrices_draw_awkward(struct tonemat *m, int rows, int cols, struct rng *rng)
{
	matrices_draw(m, rows, cols, rng);
	for (int t = 0; t < m->tones; t++) {
		struct matrix h = matrix_of(m, t);

		for (int r = 0; r < rows; r++)
			for (int c = 0; c < cols; c++)
				tonemat_set(m, t, r, c,
					    awkward_entry(t % AWKWARD_KINDS, &h, r, c, rng));
	}
}

bool matrices_finite(const struct tonemat *m)
{
	for (int t = 0; t < m->groups * LANES; t++)
		if (!isfinite(matrix_norm(matrix_of(m, t))))
			return false;
	return true;
}
