// SPDX-License-Identifier: GPL-2.0-or-later
/* Finds the bursts of "mimoctl radio test" in its recordings, by correlation. */
#include "tools/ctl/radio/trial.h"

#include <errno.h>
#include <fftw3.h>

/* Over the mean power of all lags. Noise gets there once in 10^13 lags. */
#define THRESHOLD 30

struct correlator {
	int size;
	float complex *signal, *pattern;
	fftwf_plan forward, backward;
};

static void correlator_free(struct correlator *c)
{
	if (c->forward)
		fftwf_destroy_plan(c->forward);
	if (c->backward)
		fftwf_destroy_plan(c->backward);
	fftwf_free(c->signal);
	fftwf_free(c->pattern);
	*c = (struct correlator){ 0 };
}

static bool correlator_fit(struct correlator *c, int samples)
{
	int size = 1;

	while (size < samples)
		size *= 2;
	if (size == c->size)
		return true;
	correlator_free(c);
	c->size = size;
	c->signal = fftwf_alloc_complex(size);
	c->pattern = fftwf_alloc_complex(size);
	if (!c->signal || !c->pattern)
		return false;
	c->forward = fftwf_plan_dft_1d(size, c->signal, c->signal, FFTW_FORWARD, FFTW_ESTIMATE);
	c->backward = fftwf_plan_dft_1d(size, c->signal, c->signal, FFTW_BACKWARD, FFTW_ESTIMATE);
	return c->forward && c->backward;
}

static void transform(const struct correlator *c, float complex *to, const int16_t *iq, int samples)
{
	for (int i = 0; i < c->size; i++)
		to[i] = i < samples ? iq[2 * i] + I * iq[2 * i + 1] : 0;
	fftwf_execute_dft(c->forward, to, to);
}

static void search_chain(const struct correlator *c, struct trial_shot *shot, int chain,
			 const int16_t *sequence)
{
	const int lags = shot->samples - TRIAL_BURST + 1;
	const float complex *match = c->signal;
	double total = 0;
	int best = 0;

	transform(c, c->signal, shot->iq + 2 * chain * shot->samples, shot->samples);
	transform(c, c->pattern, sequence, TRIAL_BURST);
	for (int i = 0; i < c->size; i++)
		c->signal[i] *= conjf(c->pattern[i]) / c->size;
	fftwf_execute(c->backward);
	for (int lag = 0; lag < lags; lag++) {
		total += norm2(match[lag]);
		if (norm2(match[lag]) > norm2(match[best]))
			best = lag;
	}
	shot->delay[chain] =
		norm2(match[best]) > THRESHOLD * total / lags ? best - shot->before : NAN;
	shot->response[chain] = match[best];
}

int trial_search(struct trial *trial, struct error *err)
{
	struct correlator correlator = { 0 };
	bool fits = true;

	for (int s = 0; s < trial->series_count; s++) {
		for (int i = 0; fits && i < trial->series[s].count; i++) {
			struct trial_shot *shot = &trial->series[s].shots[i];

			fits = correlator_fit(&correlator, shot->samples);
			for (int k = 0; fits && k < shot->chains; k++)
				search_chain(&correlator, shot, k, trial->sequence[k]);
		}
	}
	correlator_free(&correlator);
	return fits ? 0 : error_set(err, ENOMEM, "out of memory");
}
