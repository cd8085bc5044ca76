// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/feedback/fixed.h"

#include <stdlib.h>
#include <string.h>

/* Squared norms have twice the fraction bits. */
#define SQUARE_ONE ((int64_t)FIXED_ONE * FIXED_ONE)
/* A unit vector with less than this outside the columns so far is no use as the next one. */
#define LEAST_RESIDUAL (SQUARE_ONE >> 6)
/* A reflection along a shorter vector would be mostly rounding error. */
#define LEAST_REFLECTION (SQUARE_ONE >> 28)

/* A sum of products, before rounding. */
struct wide {
	int64_t re, im;
};

static void accumulate(struct wide *sum, struct fixed a, struct fixed b)
{
	sum->re += (int64_t)a.re * b.re - (int64_t)a.im * b.im;
	sum->im += (int64_t)a.re * b.im + (int64_t)a.im * b.re;
}

static struct fixed narrow(struct wide sum)
{
	return (struct fixed){ (sum.re + FIXED_ONE / 2) >> FIXED_SHIFT,
			       (sum.im + FIXED_ONE / 2) >> FIXED_SHIFT };
}

static struct fixed conjugate(struct fixed a)
{
	return (struct fixed){ a.re, -a.im };
}

struct fixed fixed_mul(struct fixed a, struct fixed b)
{
	struct wide product = { 0 };

	accumulate(&product, a, b);
	return narrow(product);
}

int32_t fixed_root(int64_t square)
{
	/* Only a first guess: the loops make it exact. */
	int64_t root = sqrt(square);

	while (root * root > square)
		root--;
	while ((root + 1) * (root + 1) <= square)
		root++;
	return root;
}

static int64_t squared_norm(const struct fixed *v, int n)
{
	int64_t sum = 0;

	for (int i = 0; i < n; i++)
		sum += (int64_t)v[i].re * v[i].re + (int64_t)v[i].im * v[i].im;
	return sum;
}

/* Scales @v to unit length. Zero becomes the first unit vector. */
static void normalise(struct fixed *v, int n)
{
	int64_t square = squared_norm(v, n), boost = 1, inverse;

	if (!square) {
		v[0].re = FIXED_ONE;
		return;
	}
	for (; square < SQUARE_ONE / 4; square *= 4)
		boost *= 2;
	inverse = boost * (SQUARE_ONE / fixed_root(square));
	for (int i = 0; i < n; i++)
		v[i] = narrow((struct wide){ v[i].re * inverse, v[i].im * inverse });
}

/* v -= @times * u * (u^H v) */
static void project_out(struct fixed *v, const struct fixed *u, int n, int times)
{
	struct wide sum = { 0 };
	struct fixed along;

	for (int i = 0; i < n; i++)
		accumulate(&sum, conjugate(u[i]), v[i]);
	along = narrow(sum);
	for (int i = 0; i < n; i++) {
		struct fixed part = fixed_mul(u[i], along);

		v[i].re -= times * part.re;
		v[i].im -= times * part.im;
	}
}

void fixed_identity(struct fixed_matrix *m, int rows, int cols)
{
	*m = (struct fixed_matrix){ .rows = rows, .cols = cols };
	for (int i = 0; i < cols; i++)
		m->col[i][i].re = FIXED_ONE;
}

void fixed_product(struct fixed_matrix *out, const struct fixed_matrix *a,
		   const struct fixed_matrix *b)
{
	*out = (struct fixed_matrix){ .rows = a->rows, .cols = b->cols };
	for (int c = 0; c < b->cols; c++)
		for (int r = 0; r < a->rows; r++) {
			struct wide sum = { 0 };

			for (int k = 0; k < a->cols; k++)
				accumulate(&sum, a->col[k][r], b->col[c][k]);
			out->col[c][r] = narrow(sum);
		}
}

static void remove_earlier_columns(struct fixed_matrix *m, int col)
{
	for (int k = 0; k < col; k++)
		project_out(m->col[col], m->col[k], m->rows, 1);
}

void fixed_orthonormalise(struct fixed_matrix *m)
{
	for (int c = 0; c < m->cols; c++) {
		remove_earlier_columns(m, c);
		normalise(m->col[c], m->rows);
	}
}

/* The Householder reflection that swaps the column, turned to a real first entry, with e0. */
static void complete_by_reflection(struct fixed_matrix *m)
{
	struct fixed w[MAX_CHAINS] = { 0 }, phase = m->col[0][0];
	int n = m->rows;

	normalise(&phase, 1);
	for (int i = 0; i < n; i++)
		w[i] = fixed_mul(m->col[0][i], conjugate(phase));
	w[0] = (struct fixed){ w[0].re - FIXED_ONE, 0 };
	fixed_identity(m, n, n);
	if (squared_norm(w, n) < LEAST_REFLECTION)
		return;
	normalise(w, n);
	for (int c = 0; c < n; c++)
		project_out(m->col[c], w, n, 2);
}

/* The rows by rising sum of |re| + |im|; equal ones stay in their order. */
static void sort_rows(const struct fixed_matrix *m, int *order)
{
	int64_t weight[MAX_CHAINS] = { 0 };

	for (int r = 0; r < m->rows; r++) {
		int place = r;

		for (int c = 0; c < m->cols; c++)
			weight[r] += abs(m->col[c][r].re) + abs(m->col[c][r].im);
		for (; place && weight[order[place - 1]] > weight[r]; place--)
			order[place] = order[place - 1];
		order[place] = r;
	}
}

/* The residuals add up to the missing rank, so the skipped ones cannot use up the candidates. */
static void complete_by_unit_vectors(struct fixed_matrix *m)
{
	int order[MAX_CHAINS] = { 0 };

	sort_rows(m, order);
	for (int i = 0; i < m->rows && m->cols < m->rows; i++) {
		struct fixed *candidate = m->col[m->cols];

		memset(candidate, 0, sizeof(m->col[0]));
		candidate[order[i]].re = FIXED_ONE;
		remove_earlier_columns(m, m->cols);
		if (squared_norm(candidate, m->rows) < LEAST_RESIDUAL)
			continue;
		normalise(candidate, m->rows);
		m->cols++;
	}
}

void fixed_complete(struct fixed_matrix *m)
{
	if (m->cols == 1)
		complete_by_reflection(m);
	else
		complete_by_unit_vectors(m);
}
