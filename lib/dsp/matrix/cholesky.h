/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_MATRIX_CHOLESKY_H
#define MIMOLINK_DSP_MATRIX_CHOLESKY_H

#include <stdbool.h>

/*
 * Small real normal equations, n by n and row-major, of which only the lower triangle is used.
 * These run inside the live link, where LAPACK's hidden buffers and threads are not welcome.
 */

/* Replaces @a by L, with a = L * L^T. Returns false unless @a is positive definite and finite. */
bool cholesky_factor(double *a, int n);

/* x = L^-1 * x, so that |x|^2 is then the quadratic form of the inverse. */
void cholesky_forward(const double *l, int n, double *x);

/* x = (L * L^T)^-1 * x */
void cholesky_solve(const double *l, int n, double *x);

double dot_product(const double *a, const double *b, int n);

#endif
