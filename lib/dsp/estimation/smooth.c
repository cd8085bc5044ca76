// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/estimation/smooth.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>

#include "dsp/estimation/taps.h"

static double dot(const double *a, const double *b, int count)
{
	double sum = 0;

	for (int i = 0; i < count; i++)
		sum += a[i] * b[i];
	return sum;
}

/* Each polynomial is frequency times the one before, made orthogonal to the last two. */
static void next_polynomial(double *p, int degree, const double *freq, int tones)
{
	double scale;

	for (int t = 0; t < tones; t++)
		p[t] = degree ? freq[t] * p[t - tones] : 1;
	for (int back = 1; back <= MIN(degree, 2); back++) {
		const double *earlier = p - back * tones;
		double along = dot(p, earlier, tones);

		for (int t = 0; t < tones; t++)
			p[t] -= along * earlier[t];
	}
	scale = 1 / sqrt(dot(p, p, tones));
	for (int t = 0; t < tones; t++)
		p[t] *= scale;
}

int smoother_init(struct smoother *smoother, const double *freq, int tones)
{
	double *basis = calloc((size_t)SMOOTH_DEGREES * tones, sizeof(*basis));

	assert(tones % 2 == 0 && tones <= 2 * SMOOTH_SIDE && freq[0] == -freq[tones - 1]);
	smoother->tones = tones;
	smoother->basis = alloc_aligned(2, sizeof(*smoother->basis));
	if (!basis || !smoother->basis) {
		free(basis);
		smoother_free(smoother);
		return -ENOMEM;
	}
	for (int t = 0; t < tones; t++)
		smoother->bin[t] = (lrint(freq[t] * TAPS) + TAPS) % TAPS;
	for (int n = 0; n < SMOOTH_DEGREES; n++) {
		double *p = basis + n * tones;

		next_polynomial(p, n, freq, tones);
		for (int t = 0; t < tones / 2; t++) {
			smoother->basis[n % 2].by_degree[n / 2][t] = p[t];
			smoother->basis[n % 2].by_tone[t][n / 2] = p[t];
		}
	}
	free(basis);
	return 0;
}

void smoother_free(struct smoother *smoother)
{
	free(smoother->basis);
	smoother->basis = NULL;
}

struct job {
	const struct smoother *smoother;
	struct tonemat *m;
	float noise;
	bool natural;
	struct smooth_result result[MAX_CHAINS];
};

static void take_column(void *arg, int col, int worker UNUSED)
{
	struct job *job = arg;

	job->result[col] =
		(*SIMD_PICK(smooth_column))(job->smoother, job->m, col, job->noise, job->natural);
}

struct smooth_result smooth(const struct smoother *smoother, struct tonemat *m, float noise,
			    bool natural, struct pool *pool)
{
	struct job job = { .smoother = smoother, .m = m, .noise = noise, .natural = natural };
	struct smooth_result mean = { 0 };

	pool_run(pool, take_column, &job, m->cols);
	for (int col = 0; col < m->cols; col++) {
		mean.error += job.result[col].error / m->cols;
		mean.white += job.result[col].white / m->cols;
	}
	return mean;
}
