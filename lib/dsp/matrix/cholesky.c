// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/matrix/cholesky.h"

#include <math.h>

double dot_product(const double *a, const double *b, int n)
{
	double even = 0, odd = 0;

	for (int i = 0; i + 1 < n; i += 2) {
		even += a[i] * b[i];
		odd += a[i + 1] * b[i + 1];
	}
	return even + odd + (n & 1 ? a[n - 1] * b[n - 1] : 0);
}

bool cholesky_factor(double *a, int n)
{
	for (int i = 0; i < n; i++) {
		double *row = a + i * n, pivot;

		for (int j = 0; j < i; j++)
			row[j] = (row[j] - dot_product(row, a + j * n, j)) / a[j * n + j];
		pivot = row[i] - dot_product(row, row, i);
		if (!isfinite(pivot) || pivot <= 0)
			return false;
		row[i] = sqrt(pivot);
	}
	return true;
}

void cholesky_forward(const double *l, int n, double *x)
{
	for (int i = 0; i < n; i++)
		x[i] = (x[i] - dot_product(l + i * n, x, i)) / l[i * n + i];
}

void cholesky_solve(const double *l, int n, double *x)
{
	cholesky_forward(l, n, x);
	for (int i = n - 1; i >= 0; i--) {
		x[i] /= l[i * n + i];
		for (int j = 0; j < i; j++)
			x[j] -= l[i * n + j] * x[i];
	}
}
