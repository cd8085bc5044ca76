// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/calibration/steps.h"

#include <errno.h>
#include <string.h>

#include "dsp/calibration/band.h"
#include "dsp/delay/delay.h"
#include "dsp/delay/periodogram.h"

/* A step is this many standard deviations, and this many radians or nepers: -26 dB of error. */
#define STEP_SIGMAS 6
#define STEP_FLOOR 0.05
/* The channel has moved when the chains leave this share of the response unexplained. */
#define MOVED 0.2
#define SWEEPS 12
#define TINY 1e-30

enum {
	TX,
	RX
};

/* The model is after = before * (change of rx) * (change of tx), with a timing common to all. */
struct comparison {
	const struct tonemat *before, *after;
	const double *freq;
	int chains[2];
	unsigned int silent[2];
	double timing;
	struct chain_change *change[2];
	/* Sums over the tones, [rx][tx]: of each power, and of the product with the delays out. */
	double power_before[MAX_CHAINS][MAX_CHAINS], power_after[MAX_CHAINS][MAX_CHAINS];
	double complex cross[MAX_CHAINS][MAX_CHAINS];
};

/* Refers the changes to the first chain that is heard, and marks the steps among them. */
static void judge(struct chain_change *change, const double *variance, int chains,
		  unsigned int silent, double radians)
{
	int first = MIN(__builtin_ctz(~silent), chains - 1);
	const struct chain_change origin = change[first];

	for (int i = 0; i < chains; i++) {
		double least = fmax(STEP_FLOOR, STEP_SIGMAS * sqrt(variance[i] + variance[first]));
		struct chain_change *c = &change[i];

		c->delay -= origin.delay;
		c->gain -= origin.gain;
		c->phase = remainder(c->phase - origin.phase, 2 * M_PI);
		c->delay_stepped = fabs(c->delay) * radians > least;
		c->stepped = c->delay_stepped || fmax(fabs(c->gain), fabs(c->phase)) > least;
		if (silent >> i & 1)
			*c = (struct chain_change){ 0 };
	}
}

/* The product of the two responses has the changes of delay as its delays, and no multipath. */
static void multiply(struct comparison *c, struct tonemat *product)
{
	for (int rx = 0; rx < c->chains[RX]; rx++) {
		for (int tx = 0; tx < c->chains[TX]; tx++) {
			for (int t = 0; t < product->tones; t++) {
				double complex a = tonemat_get(c->after, t, rx, tx);
				double complex b = tonemat_get(c->before, t, rx, tx);

				tonemat_set(product, t, rx, tx, a * conj(b));
				c->power_after[rx][tx] += norm2(a);
				c->power_before[rx][tx] += norm2(b);
			}
		}
	}
}

static double pair_delay(const struct comparison *c, int rx, int tx)
{
	return c->timing + c->change[RX][rx].delay + c->change[TX][tx].delay;
}

static void find_timing(struct comparison *c, const struct tonemat *product, struct periodogram *p)
{
	double most = -1;
	int rx = 0, tx = 0;

	for (int at = 0; at < c->chains[RX] * c->chains[TX]; at++) {
		int i = at / c->chains[TX], j = at % c->chains[TX];

		if (c->power_before[i][j] * c->power_after[i][j] > most) {
			most = c->power_before[i][j] * c->power_after[i][j];
			rx = i;
			tx = j;
		}
	}
	periodogram_set_tones(p, c->freq, product->tones);
	for (int t = 0; t < product->tones; t++)
		p->z[t] = tonemat_get(product, t, rx, tx);
	c->timing = periodogram_peak(p).delay - pair_delay(c, rx, tx);
}

static int find_delays(struct comparison *c, struct tonemat *product, struct delay_estimator *e,
		       struct periodogram *p)
{
	struct chain_delays delays;

	multiply(c, product);
	delay_begin(e, DELAY_ML);
	delay_add(e, product);
	if (delay_solve(e, &delays))
		return -EDOM;
	c->silent[TX] = delays.silent_tx;
	c->silent[RX] = delays.silent_rx;
	for (int i = 0; i < MAX_CHAINS; i++) {
		c->change[TX][i].delay = delays.tx[i];
		c->change[RX][i].delay = delays.rx[i];
	}
	find_timing(c, product, p);
	for (int rx = 0; rx < c->chains[RX]; rx++)
		for (int tx = 0; tx < c->chains[TX]; tx++)
			for (int t = 0; t < product->tones; t++)
				c->cross[rx][tx] +=
					tonemat_get(product, t, rx, tx) *
					phasor(2 * M_PI * c->freq[t] * pair_delay(c, rx, tx));
	return 0;
}

/*
 * Fits one chain's gain and phase, given the other side's, and returns its power. The gain comes
 * from the powers: the product would show noise on a weak chain as a loss.
 */
static double fit_chain(struct comparison *c, int side, int chain)
{
	double before = TINY, after = TINY;
	double complex cross = 0;

	for (int j = 0; j < c->chains[!side]; j++) {
		const struct chain_change *other = &c->change[!side][j];
		int rx = side == RX ? chain : j, tx = side == RX ? j : chain;

		if (c->silent[!side] >> j & 1)
			continue;
		before += c->power_before[rx][tx] * exp(2 * other->gain);
		after += c->power_after[rx][tx];
		cross += c->cross[rx][tx] * phasor(-other->phase);
	}
	c->change[side][chain].gain = log(after / before) / 2;
	c->change[side][chain].phase = carg(cross);
	return after;
}

/*
 * Returns the share of the response that the model misses. @noise gets the power of white noise
 * that would disturb the fit as much: more than the misfit's where neighbouring tones miss alike.
 */
static double misfit(const struct comparison *c, double *noise)
{
	int tones = c->after->tones, count = 0;
	double error = TINY, power = 0, alike;
	double lag = 0;

	for (int at = 0; at < c->chains[RX] * c->chains[TX]; at++) {
		int i = at / c->chains[TX], j = at % c->chains[TX];
		const struct chain_change *rx = &c->change[RX][i], *tx = &c->change[TX][j];
		double complex gain = cexp(rx->gain + tx->gain + I * (rx->phase + tx->phase));
		double complex last = 0, sum = 0;

		if ((c->silent[RX] >> i | c->silent[TX] >> j) & 1)
			continue;
		for (int t = 0; t < tones; t++) {
			double complex turn = phasor(-2 * M_PI * c->freq[t] * pair_delay(c, i, j));
			double complex miss = tonemat_get(c->after, t, i, j) -
					      gain * turn * tonemat_get(c->before, t, i, j);

			error += norm2(miss);
			sum += miss * conj(last);
			last = miss;
		}
		lag += cabs(sum);
		power += c->power_after[i][j];
		count += tones;
	}
	alike = fmin(lag / error, 0.9999);
	*noise = error / count * fmin((1 + alike) / (1 - alike), tones);
	return error / power;
}

static int find_gains(struct comparison *c)
{
	double variance[2][MAX_CHAINS] = { 0 }, noise;

	for (int sweep = 0; sweep < 2 * SWEEPS; sweep++)
		for (int i = 0; i < c->chains[sweep % 2]; i++)
			variance[sweep % 2][i] = 0.5 / fit_chain(c, sweep % 2, i);
	if (!(misfit(c, &noise) < MOVED))
		return -EDOM;
	for (int side = TX; side <= RX; side++) {
		for (int i = 0; i < c->chains[side]; i++)
			variance[side][i] *= noise;
		judge(c->change[side], variance[side], c->chains[side], c->silent[side],
		      band_radians(c->freq, c->after->tones));
	}
	return 0;
}

int steps_in_channel(const struct tonemat *before, const struct tonemat *after, const double *freq,
		     struct channel_change *change)
{
	struct comparison c = { .before = before,
				.after = after,
				.freq = freq,
				.chains = { after->cols, after->rows },
				.change = { change->tx, change->rx } };
	struct delay_estimator *estimator = delay_create(freq, after->tones);
	struct periodogram periodogram = { 0 };
	struct tonemat product = { 0 };
	int ret = -ENOMEM;

	memset(change, 0, sizeof(*change));
	if (estimator && !periodogram_init(&periodogram, after->tones) &&
	    !tonemat_init(&product, after->rows, after->cols, after->tones))
		ret = find_delays(&c, &product, estimator, &periodogram);
	tonemat_free(&product);
	periodogram_free(&periodogram);
	delay_destroy(estimator);
	return ret ? ret : find_gains(&c);
}

void steps_in_calibration(const struct cal_solution *before, const struct cal_solution *after,
			  enum cal_side side, const double *freq, int tones,
			  struct chain_change *change)
{
	struct cal_model ratio = before->model[side];
	double mean[CAL_TERMS] = { 0 }, variance[MAX_CHAINS] = { 0 };

	cal_model_multiply(&ratio, &after->model[side], -1);
	for (int t = 0; t < tones; t++) {
		double basis[CAL_TERMS];

		cal_model_basis(freq[t], basis);
		for (int n = 0; n < CAL_TERMS; n++)
			mean[n] += basis[n] / tones;
	}
	for (int i = 0; i < ratio.chains; i++) {
		double complex level = 0;

		for (int n = 0; n < CAL_TERMS; n++)
			level += ratio.term[i][n] * mean[n];
		change[i] = (struct chain_change){ .delay = ratio.delay[i],
						   .gain = creal(level),
						   .phase = cimag(level) };
		variance[i] = before->variance[side][i] + after->variance[side][i];
	}
	judge(change, variance, ratio.chains, before->silent[side] | after->silent[side],
	      band_radians(freq, tones));
}

/* The split at which the means on either side differ most surely, or @count if at none. */
static long long surest_split(const double *x, long long count, double variance)
{
	double total = 0, head = 0, surest = STEP_SIGMAS * STEP_SIGMAS * variance;
	long long split = count;

	for (long long n = 0; n < count; n++)
		total += x[n];
	for (long long n = 1; n < count; n++) {
		double left = (double)n, right = (double)(count - n), step, score;

		head += x[n - 1];
		step = (total - head) / right - head / left;
		score = step * step * left * right / (left + right);
		if (score > surest && fabs(step) > STEP_FLOOR) {
			surest = score;
			split = n;
		}
	}
	return split;
}

long long steps_first_run(const double *radians, long long count)
{
	double variance = 0;

	/* Differences of neighbours show the scatter, and hardly feel a step. */
	for (long long n = 1; n < count; n++)
		variance += norm2(radians[n] - radians[n - 1]) / (2.0 * (double)(count - 1));
	for (long long split; (split = surest_split(radians, count, variance)) < count;)
		count = split;
	return count;
}
