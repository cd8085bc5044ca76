// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/delay/delay.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "dsp/matrix/cholesky.h"
#include "dsp/delay/periodogram.h"

/* The transmit chains, then the receive chains. */
#define UNKNOWNS (2 * MAX_CHAINS)

/* The entropy method shifts by 1/64 sample, and looks at this many taps around the peak. */
#define ENTROPY_SHIFTS 64
#define ENTROPY_COARSE 8
#define ENTROPY_TAPS 65

/* The slope method's lag in cycles per sample: 12 tones of 256. */
#define SLOPE_LAG (12.0 / 256)

/* Sums of h(f + lag) * conj(h(f)) for each antenna pair. */
struct lag {
	double width;
	int *partner; /* the tone one lag above each, or 0 for none */
	int pairs;
	double complex sum[MAX_CHAINS][MAX_CHAINS];
	double power[MAX_CHAINS][MAX_CHAINS];
};

/* The delay of each antenna pair, up to a common one. A weight of zero leaves a pair out. */
struct pair_delays {
	double delay[MAX_CHAINS][MAX_CHAINS];
	double weight[MAX_CHAINS][MAX_CHAINS];
};

/* Weighted least squares for delay = tx + rx. */
struct separation {
	double normal[UNKNOWNS * UNKNOWNS], right[UNKNOWNS];
	double weight[UNKNOWNS];
};

struct delay_estimator {
	int tones;
	double *freq;
	struct periodogram periodogram;
	enum delay_method method;
	int rows, cols, snapshots;
	struct lag whole, fine; /* neighbouring tones give the whole samples */
	struct separation separation;
};

static void pair_tones(struct lag *lag, const double *freq, int tones, double width, double slack)
{
	lag->pairs = 0;
	lag->width = 0;
	for (int t = 0, above = 1; t < tones; t++) {
		while (above < tones && freq[above] - freq[t] < width - slack)
			above++;
		lag->partner[t] =
			above < tones && freq[above] - freq[t] <= width + slack ? above : 0;
		if (lag->partner[t]) {
			lag->pairs++;
			lag->width += (freq[above] - freq[t] - lag->width) / lag->pairs;
		}
	}
}

static void choose_lags(struct delay_estimator *e)
{
	double gap = 0;
	int most = 0;

	/* The commonest gap, among a few from all over the band. */
	for (int t = 1; t < e->tones; t += 1 + e->tones / 8) {
		double width = e->freq[t] - e->freq[t - 1];

		pair_tones(&e->whole, e->freq, e->tones, width, width / 8);
		if (e->whole.pairs > most) {
			most = e->whole.pairs;
			gap = width;
		}
	}
	if (gap <= 0)
		return;
	pair_tones(&e->whole, e->freq, e->tones, gap, gap / 8);
	pair_tones(&e->fine, e->freq, e->tones, gap * fmax(1, round(SLOPE_LAG / gap)), gap / 8);
	if (2 * e->fine.pairs < e->whole.pairs)
		pair_tones(&e->fine, e->freq, e->tones, gap, gap / 8);
}

struct delay_estimator *delay_create(const double *freq, int tones)
{
	struct delay_estimator *e = alloc_aligned(1, sizeof(*e));

	if (!e)
		return NULL;
	e->tones = tones;
	e->freq = alloc_aligned(tones, sizeof(*e->freq));
	e->whole.partner = alloc_aligned(tones, sizeof(int));
	e->fine.partner = alloc_aligned(tones, sizeof(int));
	if (!e->freq || !e->whole.partner || !e->fine.partner ||
	    periodogram_init(&e->periodogram, tones)) {
		delay_destroy(e);
		return NULL;
	}
	memcpy(e->freq, freq, tones * sizeof(*freq));
	periodogram_set_tones(&e->periodogram, e->freq, tones);
	choose_lags(e);
	return e;
}

void delay_destroy(struct delay_estimator *e)
{
	if (!e)
		return;
	periodogram_free(&e->periodogram);
	free(e->fine.partner);
	free(e->whole.partner);
	free(e->freq);
	free(e);
}

void delay_begin(struct delay_estimator *e, enum delay_method method)
{
	e->method = method;
	e->snapshots = 0;
	memset(&e->separation, 0, sizeof(e->separation));
	memset(e->whole.sum, 0, sizeof(e->whole.sum));
	memset(e->whole.power, 0, sizeof(e->whole.power));
	memset(e->fine.sum, 0, sizeof(e->fine.sum));
	memset(e->fine.power, 0, sizeof(e->fine.power));
}

/* The pair with the greatest weight, as row * MAX_CHAINS + column. */
static int reference_pair(const struct pair_delays *pairs)
{
	int best = 0;

	for (int at = 1; at < MAX_CHAINS * MAX_CHAINS; at++)
		if (pairs->weight[at / MAX_CHAINS][at % MAX_CHAINS] >
		    pairs->weight[best / MAX_CHAINS][best % MAX_CHAINS])
			best = at;
	return best;
}

/* Adds one snapshot's equations, with its own timing eliminated from them. */
static void separate(struct separation *s, const struct pair_delays *pairs)
{
	double weight[UNKNOWNS] = { 0 }, total = 0, moment = 0;

	for (int rx = MAX_CHAINS; rx < UNKNOWNS; rx++) {
		for (int tx = 0; tx < MAX_CHAINS; tx++) {
			double w = pairs->weight[rx - MAX_CHAINS][tx];
			double wd = w * pairs->delay[rx - MAX_CHAINS][tx];

			s->normal[rx * UNKNOWNS + tx] += w;
			s->right[rx] += wd;
			s->right[tx] += wd;
			weight[rx] += w;
			weight[tx] += w;
			total += w;
			moment += wd;
		}
	}
	for (int i = 0; i < UNKNOWNS && total > 0; i++) {
		s->normal[i * UNKNOWNS + i] += weight[i];
		for (int j = 0; j <= i; j++)
			s->normal[i * UNKNOWNS + j] -= weight[i] * weight[j] / total;
		s->right[i] -= weight[i] * moment / total;
		s->weight[i] += weight[i];
	}
}

/* The sum of p log p over the taps around @delay, and the delay of the strongest of them. */
static double sharpness(struct periodogram *p, double delay, double *strongest)
{
	int half = (int)fmin(ENTROPY_TAPS - 1, fmax(p->range - 1, 0)) / 2, best = half;
	float power[ENTROPY_TAPS];
	double total = 0, sum = 0;

	periodogram_scan(p, delay - half, 1, 2 * half + 1, power);
	for (int n = 0; n <= 2 * half; n++) {
		total += power[n];
		sum += power[n] > 0 ? power[n] * log((double)power[n]) : 0;
		if (power[n] > power[best])
			best = n;
	}
	*strongest = delay + best - half;
	return total > 0 ? sum / total - log(total) : -INFINITY;
}

/* Tries every eighth shift, then halves the step around the best, then interpolates. */
static double entropy_delay(struct periodogram *p, double near)
{
	double step = 1.0 / ENTROPY_COARSE, best = -INFINITY, delay = near, found, left, right;

	for (int n = 0; n < ENTROPY_COARSE; n++) {
		double value = sharpness(p, round(near) + n * step - 0.5, &found);

		if (value > best) {
			best = value;
			delay = found;
		}
	}
	for (;;) {
		step = fmax(step / 2, 1.0 / ENTROPY_SHIFTS);
		left = sharpness(p, delay - step, &found);
		right = sharpness(p, delay + step, &found);
		if (step * ENTROPY_SHIFTS <= 1)
			break;
		if (fmax(left, right) > best) {
			best = fmax(left, right);
			delay += left > right ? -step : step;
		}
	}
	if (left + right < 2 * best)
		delay += step * CLAMP((right - left) / (2 * (2 * best - left - right)), -1, 1);
	return delay;
}

static void measure_peak(struct delay_estimator *e, const struct tonemat *h, int rx, int tx,
			 struct pair_delays *pairs)
{
	struct periodogram *p = &e->periodogram;
	struct periodogram_peak peak;
	double power = 0;

	for (int t = 0; t < e->tones; t++) {
		p->z[t] = tonemat_get(h, t, rx, tx);
		power += norm2(p->z[t]);
	}
	if (!isnormal(power))
		return;
	for (int t = 0; t < e->tones; t++)
		p->z[t] /= sqrt(power);
	peak = periodogram_peak(p);
	if (!periodogram_significant(p, peak.value, e->tones, 1))
		return;
	pairs->delay[rx][tx] = e->method == DELAY_ML ? peak.delay : entropy_delay(p, peak.delay);
	pairs->weight[rx][tx] = norm2(peak.value) * power;
}

static void add_peaks(struct delay_estimator *e, const struct tonemat *h)
{
	struct pair_delays pairs = { 0 };
	double origin;
	int at;

	for (int rx = 0; rx < e->rows; rx++)
		for (int tx = 0; tx < e->cols; tx++)
			measure_peak(e, h, rx, tx, &pairs);
	at = reference_pair(&pairs);
	origin = pairs.delay[at / MAX_CHAINS][at % MAX_CHAINS];
	for (int rx = 0; rx < e->rows && e->periodogram.periodic; rx++)
		for (int tx = 0; tx < e->cols; tx++)
			pairs.delay[rx][tx] =
				remainder(pairs.delay[rx][tx] - origin, e->periodogram.range);
	separate(&e->separation, &pairs);
}

/* The snapshot's timing turns all its sums alike; it is turned back to match those before it. */
static void add_lag(struct lag *lag, const struct tonemat *h)
{
	double complex sum[MAX_CHAINS][MAX_CHAINS] = { 0 }, match = 0;
	double power[MAX_CHAINS][MAX_CHAINS] = { 0 };

	for (int rx = 0; rx < h->rows; rx++) {
		for (int tx = 0; tx < h->cols; tx++) {
			for (int t = 0; t < h->tones; t++) {
				double complex term = tonemat_get(h, lag->partner[t], rx, tx);

				term *= lag->partner[t] ? conj(tonemat_get(h, t, rx, tx)) : 0;
				sum[rx][tx] += term;
				power[rx][tx] += norm2(term);
			}
			match += lag->sum[rx][tx] * conj(sum[rx][tx]);
		}
	}
	if (!isfinite(norm2(match)))
		return;
	for (int rx = 0; rx < h->rows; rx++) {
		for (int tx = 0; tx < h->cols; tx++) {
			lag->sum[rx][tx] += sum[rx][tx] * phasor(carg(match));
			lag->power[rx][tx] += power[rx][tx];
		}
	}
}

void delay_add(struct delay_estimator *e, const struct tonemat *h)
{
	assert(h->tones == e->tones);
	assert(!e->snapshots || (h->rows == e->rows && h->cols == e->cols));
	e->rows = h->rows;
	e->cols = h->cols;
	e->snapshots++;
	if (e->method == DELAY_SLOPE) {
		add_lag(&e->whole, h);
		add_lag(&e->fine, h);
	} else {
		add_peaks(e, h);
	}
}

/* A pair's delay against the reference pair: of those that the angle allows, the nearest. */
static double lag_delay(const struct lag *lag, int rx, int tx, int reference, double near)
{
	double complex turn =
		lag->sum[rx][tx] * conj(lag->sum[reference / MAX_CHAINS][reference % MAX_CHAINS]);

	return near + remainder(-carg(turn) / (2 * M_PI * lag->width) - near, 1 / lag->width);
}

static void separate_slopes(const struct delay_estimator *e, struct separation *s)
{
	struct pair_delays pairs = { 0 };
	int at;

	for (int rx = 0; rx < e->rows; rx++)
		for (int tx = 0; tx < e->cols; tx++)
			if (periodogram_significant(&e->periodogram, e->whole.sum[rx][tx],
						    e->whole.pairs, e->whole.power[rx][tx]))
				pairs.weight[rx][tx] = cabs(e->fine.sum[rx][tx]);
	at = reference_pair(&pairs);
	for (int rx = 0; rx < e->rows; rx++)
		for (int tx = 0; tx < e->cols; tx++)
			if (pairs.weight[rx][tx] > 0)
				pairs.delay[rx][tx] = lag_delay(
					&e->fine, rx, tx, at, lag_delay(&e->whole, rx, tx, at, 0));
	separate(s, &pairs);
}

/* Returns the silent chains. */
static unsigned int centre_side(const double *delay, const double *weight, int chains, double *out)
{
	unsigned int silent = 0;
	double mean = 0;

	for (int i = 0, heard = 0; i < chains; i++) {
		if (weight[i] > 0)
			mean += (delay[i] - mean) / ++heard;
		else
			silent |= 1U << i;
	}
	for (int i = 0; i < chains; i++)
		out[i] = weight[i] > 0 ? delay[i] - mean : 0;
	return silent;
}

int delay_solve(struct delay_estimator *e, struct chain_delays *delays)
{
	struct separation s = e->separation;
	double total = 0;

	if (!e->snapshots || e->tones < 2)
		return -EDOM;
	if (e->method == DELAY_SLOPE)
		separate_slopes(e, &s);
	for (int i = 0; i < UNKNOWNS; i++)
		total += s.weight[i];
	/* A ridge settles each side's free constant. */
	for (int i = 0; i < UNKNOWNS; i++)
		s.normal[i * UNKNOWNS + i] += 1e-12 * total;
	if (!cholesky_factor(s.normal, UNKNOWNS))
		return -EDOM;
	cholesky_solve(s.normal, UNKNOWNS, s.right);
	*delays = (struct chain_delays){ 0 };
	delays->silent_tx = centre_side(s.right, s.weight, e->cols, delays->tx);
	delays->silent_rx =
		centre_side(s.right + MAX_CHAINS, s.weight + MAX_CHAINS, e->rows, delays->rx);
	return 0;
}

void delay_refer(const double *delays, int chains, unsigned int silent, double scale, double *out)
{
	double origin = delays[MIN(__builtin_ctz(~silent), chains - 1)];

	/* Adding zero turns -0 into 0. */
	for (int i = 0; i < chains; i++)
		out[i] = silent >> i & 1 ? NAN : (delays[i] - origin) * scale + 0.0;
}
