// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/feedback/givens.h"

typedef float complex matrix[MAX_CHAINS][MAX_CHAINS];

void givens_init(struct givens *givens, bool multi_user, bool fine)
{
	givens->fine = fine;
	givens->psi_bits = (multi_user ? 5 : 2) + (fine ? 2 : 0);
	givens->phi_bits = givens->psi_bits + 2;
	for (int k = 0; k < 1 << givens->phi_bits; k++)
		givens->phi[k] = phasor((2 * k + 1) * M_PI / (1 << givens->phi_bits));
	for (int k = 0; k < 1 << givens->psi_bits; k++)
		givens->psi[k] = phasor((2 * k + 1) * M_PI / (4 << givens->psi_bits));
}

int givens_bits(const struct givens *givens, int rows, int cols)
{
	return cols * (2 * rows - cols - 1) / 2 * (givens->phi_bits + givens->psi_bits);
}

/* Rows @top and @bottom, from column @first on, times [cos sin; -sin cos] of the angle of @turn */
static void rotate_rows(matrix m, int top, int bottom, int first, int cols, float complex turn)
{
	for (int c = first; c < cols; c++) {
		float complex a = m[top][c], b = m[bottom][c];

		m[top][c] = crealf(turn) * a + cimagf(turn) * b;
		m[bottom][c] = crealf(turn) * b - cimagf(turn) * a;
	}
}

static void turn_row(matrix m, int row, int first, int cols, float complex turn)
{
	for (int c = first; c < cols; c++)
		m[row][c] *= turn;
}

/* The code of the interval that holds @angle, of 2^@bits in a whole turn. */
static int angle_code(float angle, int bits)
{
	return (int)floorf(angle * (1 << bits) / (2 * (float)M_PI)) & ((1 << bits) - 1);
}

/*
 * Undoes the quantised angles, not the exact ones, so that later columns make up for the error.
 * That leaves the last row slightly complex, and each phi is therefore taken against it.
 */
static void put_column(const struct givens *givens, struct bit_writer *w, matrix m, int col,
		       int rows, int cols)
{
	float reference = cargf(m[rows - 1][col]), length = cabsf(m[col][col]);

	for (int row = col; row < rows - 1; row++) {
		int code = angle_code(cargf(m[row][col]) - reference, givens->phi_bits);

		bits_put(w, code, givens->phi_bits);
		turn_row(m, row, col + 1, cols, conjf(givens->phi[code]));
	}
	for (int row = col + 1; row < rows; row++) {
		float entry = cabsf(m[row][col]);
		int code = angle_code(atan2f(entry, length), givens->psi_bits + 2);

		code = MIN(code, (1 << givens->psi_bits) - 1);
		bits_put(w, code, givens->psi_bits);
		rotate_rows(m, col, row, col + 1, cols, givens->psi[code]);
		length = sqrtf(length * length + entry * entry);
	}
}

void givens_put(const struct givens *givens, struct bit_writer *w, const struct tonemat *v,
		int tone)
{
	matrix m = { 0 };

	for (int r = 0; r < v->rows; r++)
		for (int c = 0; c < v->cols; c++)
			m[r][c] = tonemat_get(v, tone, r, c);
	for (int col = 0; col < MIN(v->cols, v->rows - 1); col++)
		put_column(givens, w, m, col, v->rows, v->cols);
}

void givens_get(const struct givens *givens, struct bit_reader *r, int rows, int cols,
		float complex *v)
{
	/* The transpose of the product so far, since the rotations act on its columns. */
	matrix m = { 0 };

	for (int i = 0; i < rows; i++)
		m[i][i] = 1;
	for (int col = 0; col < MIN(cols, rows - 1); col++) {
		for (int l = col; l < rows - 1; l++)
			turn_row(m, l, 0, rows, givens->phi[bits_get(r, givens->phi_bits)]);
		for (int l = col + 1; l < rows; l++)
			rotate_rows(m, col, l, 0, rows, givens->psi[bits_get(r, givens->psi_bits)]);
	}
	for (int row = 0; row < rows; row++)
		for (int col = 0; col < cols; col++)
			v[row * cols + col] = m[col][row];
}
