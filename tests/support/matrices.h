/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_SUPPORT_MATRICES_H
#define MIMOLINK_SUPPORT_MATRICES_H

#include "base/rng.h"
#include "dsp/matrix/tonemat.h"

/* One tone's matrix in double precision, for plain references to the vector kernels. */
struct matrix {
	int rows, cols;
	double complex at[MAX_CHAINS][MAX_CHAINS];
};

struct matrix matrix_of(const struct tonemat *m, int tone);
struct matrix matrix_identity(int size);
struct matrix matrix_adjoint(struct matrix a);
struct matrix matrix_mul(struct matrix a, struct matrix b);
/* Frobenius norms. */
double matrix_norm(struct matrix a);
double matrix_distance(struct matrix a, struct matrix b);

/* Room for any shape, or the end of the program. */
struct tonemat matrices_create(int tones);
/* Independent Rayleigh entries of unit power. */
void matrices_draw(struct tonemat *m, int rows, int cols, struct rng *rng);
/* Zero, rank-deficient, sparse, unitary and badly scaled matrices, tone by tone in turn. */
void matrices_draw_awkward(struct tonemat *m, int rows, int cols, struct rng *rng);
/* Looks at the lanes past the last tone too. */
bool matrices_finite(const struct tonemat *m);

#endif
