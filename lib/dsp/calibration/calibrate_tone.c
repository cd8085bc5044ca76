// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/calibration/calibrate_tone.h"

#include <errno.h>
#include <string.h>

#include "dsp/matrix/cholesky.h"

#define INVERSE_ITERATIONS 8
#define ML_ITERATIONS 20
/* Added to the diagonal, relative to the tone's power, so that exact data stay solvable. */
#define RIDGE 1e-12

void cal_tone_load(struct cal_tone *tone, const struct cal_pair *pair, int index)
{
	tone->ap = pair->uplink->rows;
	tone->sta = pair->uplink->cols;
	for (int i = 0; i < tone->ap; i++) {
		for (int j = 0; j < tone->sta; j++) {
			tone->down[i][j] = tonemat_get(pair->downlink, index, j, i);
			tone->up[i][j] = tonemat_get(pair->uplink, index, i, j);
		}
	}
}

static double tone_power(const struct cal_tone *tone)
{
	double power = 0;

	for (int i = 0; i < tone->ap; i++)
		for (int j = 0; j < tone->sta; j++)
			power += norm2(tone->down[i][j]) + norm2(tone->up[i][j]);
	return power;
}

static void solve_ratio(const struct cal_tone *tone, double complex *k)
{
	for (int i = 0; i < tone->ap; i++) {
		k[i] = 0;
		for (int j = 0; j < tone->sta; j++)
			k[i] += tone->up[i][j] * tone->down[0][j] /
				(tone->down[i][j] * tone->up[0][j] * tone->sta);
	}
	for (int j = 0; j < tone->sta; j++) {
		k[tone->ap + j] = 0;
		for (int i = 0; i < tone->ap; i++)
			k[tone->ap + j] += k[i] * tone->down[i][j] / (tone->up[i][j] * tone->ap);
	}
}

/*
 * Applies the inverse of the Gram matrix of sum |down k - up v|^2 to the first unit vector, @times
 * times. Once gives the minimum with k[0] held; more often tends to the smallest eigenvector.
 */
static bool solve_gram(const struct cal_tone *tone, int times, double complex *k)
{
	double gram[4 * CAL_CHAINS * CAL_CHAINS], x[2 * CAL_CHAINS] = { 1 };
	double ridge = RIDGE * tone_power(tone);
	int n = 2 * (tone->ap + tone->sta);

	memset(gram, 0, sizeof(*gram) * n * n);
	for (int i = 0; i < tone->ap; i++) {
		for (int j = 0; j < tone->sta; j++) {
			double complex cross = -conj(tone->up[i][j]) * tone->down[i][j];
			int u = 2 * i, v = 2 * (tone->ap + j);

			for (int part = 0; part < 2; part++) {
				gram[(u + part) * (n + 1)] += norm2(tone->down[i][j]) + ridge;
				gram[(v + part) * (n + 1)] += norm2(tone->up[i][j]) + ridge;
				gram[(v + part) * n + u + part] = creal(cross);
			}
			gram[v * n + u + 1] = -cimag(cross);
			gram[(v + 1) * n + u] = cimag(cross);
		}
	}
	if (!cholesky_factor(gram, n))
		return false;
	while (times--) {
		double length;

		cholesky_solve(gram, n, x);
		length = sqrt(dot_product(x, x, n));
		for (int i = 0; i < n; i++)
			x[i] /= length;
	}
	for (int i = 0; i < n; i += 2)
		k[i / 2] = x[i] + I * x[i + 1];
	return true;
}

/* One Gauss-Newton step in log k. Returns its largest element, or 0 when there is none. */
static double step_ml(const struct cal_tone *tone, double complex *k)
{
	double normal[CAL_CHAINS * CAL_CHAINS], re[CAL_CHAINS] = { 0 }, im[CAL_CHAINS] = { 0 };
	double ridge = 1e3 * RIDGE * tone_power(tone), largest = 0;
	int n = tone->ap + tone->sta;

	memset(normal, 0, sizeof(*normal) * n * n);
	for (int i = 0; i < tone->ap; i++) {
		for (int j = tone->ap; j < n; j++) {
			struct cal_term term = cal_term(tone->down[i][j - tone->ap],
							tone->up[i][j - tone->ap], k[i], k[j]);

			normal[i * n + i] += term.curvature + ridge;
			normal[j * n + j] += term.curvature + ridge;
			normal[j * n + i] = -term.curvature;
			re[i] -= creal(term.gradient);
			im[i] -= cimag(term.gradient);
			re[j] += creal(term.gradient);
			im[j] += cimag(term.gradient);
		}
	}
	if (!cholesky_factor(normal, n))
		return 0;
	cholesky_solve(normal, n, re);
	cholesky_solve(normal, n, im);
	for (int i = 0; i < n; i++)
		largest = fmax(largest, hypot(re[i], im[i]));
	for (int i = 0; i < n; i++)
		k[i] *= cexp((re[i] + I * im[i]) / fmax(1, largest));
	return largest;
}

int cal_tone_solve(const struct cal_tone *tone, enum cal_method method, double complex *k)
{
	if (method == CAL_RATIO)
		solve_ratio(tone, k);
	else if (!solve_gram(tone, method == CAL_ML ? INVERSE_ITERATIONS : 1, k))
		return -EDOM;
	for (int n = 0; method == CAL_ML && n < ML_ITERATIONS; n++)
		if (step_ml(tone, k) < 1e-5)
			break;
	for (int i = tone->ap + tone->sta - 1; i >= 0; i--) {
		k[i] /= k[0];
		if (!isnormal(norm2(k[i])))
			return -EDOM;
	}
	return 0;
}

double cal_tone_residual(const struct cal_tone *tone, const double complex *k, bool rescale)
{
	double down = 0, up = 0, error = 0;
	double complex inner = 0;

	for (int i = 0; i < tone->ap; i++) {
		for (int j = 0; j < tone->sta; j++) {
			double complex a = tone->down[i][j] * k[i];
			double complex b = tone->up[i][j] * k[tone->ap + j];

			down += norm2(a);
			up += norm2(b);
			inner += conj(b) * a;
			error += norm2(a - b);
		}
	}
	if (!isnormal(down) || !isnormal(up))
		return 1;
	return rescale ? fmax(0, 1 - norm2(inner) / (down * up)) : error / down;
}
