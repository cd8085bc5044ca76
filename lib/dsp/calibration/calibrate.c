// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/calibration/calibrate.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "dsp/calibration/calibrate_private.h"

struct calibrator *calibrator_create(int max_tones)
{
	struct calibrator *c = alloc_aligned(1, sizeof(*c));

	if (!c)
		return NULL;
	c->max_tones = max_tones;
	c->tone = alloc_aligned(max_tones, sizeof(*c->tone));
	c->residuals = alloc_aligned(max_tones, sizeof(*c->residuals));
	if (!c->tone || !c->residuals || periodogram_init(&c->periodogram, max_tones)) {
		calibrator_destroy(c);
		return NULL;
	}
	return c;
}

void calibrator_destroy(struct calibrator *c)
{
	if (!c)
		return;
	periodogram_free(&c->periodogram);
	free(c->residuals);
	free(c->tone);
	free(c);
}

static void drop_silent(struct cal_tone *tone, const unsigned int silent[2])
{
	int rows = 0, cols = 0;

	for (int i = 0; i < tone->ap; i++) {
		if (silent[CAL_AP] >> i & 1)
			continue;
		cols = 0;
		for (int j = 0; j < tone->sta; j++) {
			if (silent[CAL_STA] >> j & 1)
				continue;
			tone->down[rows][cols] = tone->down[i][j];
			tone->up[rows][cols++] = tone->up[i][j];
		}
		rows++;
	}
	tone->ap = rows;
	tone->sta = cols;
}

int cal_load(struct calibrator *c, const struct cal_pair *pair, double *gain)
{
	double down = 0, up = 0;
	int sta = 0;

	c->tones = pair->uplink->tones;
	c->freq = pair->freq;
	for (int t = 0; t < c->tones; t++) {
		struct cal_tone *tone = &c->tone[t];

		cal_tone_load(tone, pair, t);
		drop_silent(tone, c->silent);
		c->ap = tone->ap;
		sta = tone->sta;
		for (int at = 0; at < c->ap * sta; at++) {
			down += norm2(tone->down[at / sta][at % sta]);
			up += norm2(tone->up[at / sta][at % sta]);
		}
	}
	if (!isnormal(down) || !isnormal(up))
		return -EDOM;
	c->chains = c->ap + sta;
	down = sqrt(c->tones * c->ap * sta / down);
	up = sqrt(c->tones * c->ap * sta / up);
	for (int t = 0; t < c->tones; t++) {
		for (int at = 0; at < c->ap * sta; at++) {
			c->tone[t].down[at / sta][at % sta] *= down;
			c->tone[t].up[at / sta][at % sta] *= up;
		}
	}
	*gain = log(up / down);
	return 0;
}

/* Moves the straight line that best fits a chain's phase on the tones into its delay. */
static void fold_slope(struct calibrator *c, int chain)
{
	double complex *term = cal_terms(c, chain);
	double mean = 0, moment = 0, spread = 0;

	for (int t = 0; t < c->tones; t++)
		mean += c->freq[t] / c->tones;
	for (int t = 0; t < c->tones; t++) {
		double basis[CAL_TERMS], x = 2 * (c->freq[t] - mean);

		cal_model_basis(c->freq[t], basis);
		for (int n = 1; n < CAL_TERMS; n++)
			moment += x * basis[n] * cimag(term[n]);
		spread += x * x;
	}
	if (spread > 0) {
		term[1] -= I * moment / spread;
		*cal_delay(c, chain) -= moment / spread / M_PI;
	}
}

/* Spreads a side's solution over all its chains, relative to the AP's first. */
static void deliver(const struct calibrator *c, enum cal_side side, int chains, double gain,
		    struct cal_model *out)
{
	const struct cal_model *fit = &c->side[side], *first = &c->side[CAL_AP];
	int next = 0;

	*out = (struct cal_model){ .chains = chains };
	for (int i = 0; i < chains; i++) {
		bool silent = c->silent[side] >> i & 1;
		int from = silent ? 0 : next++, count = silent ? fit->chains : 1;

		for (int j = from; j < from + count; j++) {
			out->delay[i] += (fit->delay[j] - first->delay[0]) / count;
			for (int n = 0; n < CAL_TERMS; n++)
				out->term[i][n] += (fit->term[j][n] - first->term[0][n]) / count;
		}
		out->term[i][0] = creal(out->term[i][0]) + gain +
				  I * remainder(cimag(out->term[i][0]), 2 * M_PI);
	}
}

int calibrator_fit(struct calibrator *c, enum cal_method method, const struct cal_pair *pair,
		   struct cal_model *ap, struct cal_model *sta)
{
	unsigned int silent;
	double gain;

	assert(pair->uplink->tones <= c->max_tones);
	memset(c->silent, 0, sizeof(c->silent));
	if (cal_load(c, pair, &gain))
		return -EDOM;
	silent = cal_search(c);
	if (silent) {
		c->silent[CAL_AP] = silent & ((1U << c->ap) - 1);
		c->silent[CAL_STA] = silent >> c->ap;
		if (cal_load(c, pair, &gain) || cal_search(c))
			return -EDOM;
	}
	if (cal_refine(c, method))
		return -EDOM;
	for (int chain = 0; chain < c->chains; chain++)
		fold_slope(c, chain);
	deliver(c, CAL_AP, pair->uplink->rows, 0, ap);
	deliver(c, CAL_STA, pair->uplink->cols, gain, sta);
	return 0;
}

/* Hoare's selection, since qsort() may allocate. It reorders @x. */
static double select_rank(double *x, int count, int rank)
{
	for (int low = 0, high = count - 1; low < high;) {
		double pivot = x[rank];
		int i = low, j = high;

		while (i <= j) {
			while (x[i] < pivot)
				i++;
			while (x[j] > pivot)
				j--;
			if (i <= j) {
				double swap = x[i];

				x[i++] = x[j];
				x[j--] = swap;
			}
		}
		low = j < rank ? i : low;
		high = rank < i ? j : high;
	}
	return x[rank];
}

double cal_median(double *x, int count)
{
	return (select_rank(x, count, (count - 1) / 2) + select_rank(x, count, count / 2)) / 2;
}

double calibrator_check(struct calibrator *c, const struct cal_pair *pair,
			const struct cal_model *ap, const struct cal_model *sta)
{
	int tones = pair->uplink->tones;

	assert(tones <= c->max_tones);
	for (int t = 0; t < tones; t++) {
		double complex k[CAL_CHAINS];
		struct cal_tone tone;

		cal_tone_load(&tone, pair, t);
		for (int i = 0; i < tone.ap; i++)
			k[i] = cal_model_value(ap, i, pair->freq[t]);
		for (int j = 0; j < tone.sta; j++)
			k[tone.ap + j] = cal_model_value(sta, j, pair->freq[t]);
		c->residuals[t] = cal_tone_residual(&tone, k, true);
	}
	return cal_median(c->residuals, tones);
}

/* Spreads the logarithms of @k over the chains that are not @silent. */
static void centred_logs(float complex *out, int chains, unsigned int silent,
			 const double complex *k)
{
	int heard = chains - __builtin_popcount(silent);
	double complex mean = 0;

	for (int i = 0; i < heard; i++)
		mean += clog(k[i] / k[0]) / heard;
	for (int i = 0, next = 0; isfinite(norm2(mean)) && i < chains; i++)
		if (!(silent >> i & 1))
			out[i] = clog(k[next++] / k[0]) - mean;
}

void calibrator_detail(const struct calibrator *c, enum cal_method method,
		       const struct cal_pair *pair, const struct cal_model model[2], int index,
		       float complex detail[2][MAX_CHAINS])
{
	double complex k[CAL_CHAINS];
	struct cal_tone tone;

	memset(detail, 0, 2 * sizeof(*detail));
	cal_tone_load(&tone, pair, index);
	for (int i = 0; i < tone.ap; i++)
		for (int j = 0; j < tone.sta; j++) {
			tone.down[i][j] *= cal_model_value(&model[CAL_AP], i, pair->freq[index]);
			tone.up[i][j] *= cal_model_value(&model[CAL_STA], j, pair->freq[index]);
		}
	drop_silent(&tone, c->silent);
	if (cal_tone_solve(&tone, method, k))
		return;
	centred_logs(detail[CAL_AP], model[CAL_AP].chains, c->silent[CAL_AP], k);
	centred_logs(detail[CAL_STA], model[CAL_STA].chains, c->silent[CAL_STA], k + tone.ap);
}
