// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/tracker.h"

/* Standard deviations: of what acquisition leaves, and of the change in one frame. */
#define CARRIER_START (0.05 / OFDM_SIZE)
#define CARRIER_WANDER (1e-4 / OFDM_SIZE)
#define CLOCK_START 60e-6
#define CLOCK_WANDER 0.3e-6
#define CLOCK_LIMIT 200e-6
/* The channel estimate's own error is the same in every symbol, so it does not average out. */
#define CLOCK_DISTRUST 4
/* Observations' worth of belief that the pilots miss by the noise alone. */
#define NOISE_PRIOR 8

void tracker_start(struct tracker *tracker, double carrier)
{
	tracker->carrier = (struct tracked){ carrier, CARRIER_START * CARRIER_START };
	tracker->clock = (struct tracked){ 0, CLOCK_START * CLOCK_START };
}

void tracker_age(struct tracker *tracker)
{
	tracker->carrier.variance += CARRIER_WANDER * CARRIER_WANDER;
	tracker->clock.variance += CLOCK_WANDER * CLOCK_WANDER;
}

struct drift tracker_predict(const struct tracker *tracker, int position)
{
	double samples = (double)position * OFDM_SYMBOL;

	return (struct drift){ 2 * M_PI * tracker->carrier.value * samples,
			       tracker->clock.value * samples };
}

/* A Kalman step for a measurement that differs from the value by @error. */
static void refine(struct tracked *x, double error, double variance)
{
	double gain = x->variance / (x->variance + variance);

	x->value += gain * error;
	x->variance *= 1 - gain;
}

/* Takes @drift out of each pilot's product, and returns their sum. */
static double complex undo(const struct pilot_match *match, struct drift drift,
			   double complex tones[OFDM_PILOTS])
{
	double complex sum = 0, common = phasor(-drift.phase);

	/* The pilots lie in pairs about the centre. */
	for (int p = 0; p < OFDM_PILOTS / 2; p++) {
		float angle = 2 * M_PI * ofdm_freq[ofdm_pilot_tones[p]] * drift.delay;
		double complex turn = __builtin_complex(cosf(angle), sinf(angle));
		int q = OFDM_PILOTS - 1 - p;

		tones[p] = (match->product.re[p] + I * match->product.im[p]) * common * turn;
		tones[q] = (match->product.re[q] + I * match->product.im[q]) * common * conj(turn);
		sum += tones[p] + tones[q];
	}
	return sum;
}

/* Refines @extra, the clock offset beyond the prediction, by one symbol @span samples on. */
static void observe_clock(struct tracked *extra, const struct pilot_match *match,
			  struct drift drift, double span)
{
	double complex tones[OFDM_PILOTS], sum;
	double total = vf_sum(match->expected), centre = 0, moment = 0, spread = 0;

	/* Only the phases about their mean count. */
	drift = (struct drift){ 0, drift.delay + extra->value * span };
	sum = undo(match, drift, tones);
	if (total <= 0 || sum == 0)
		return;
	for (int p = 0; p < OFDM_PILOTS; p++)
		centre += match->expected[p] * ofdm_freq[ofdm_pilot_tones[p]] / total;
	sum = conj(sum) / sqrt(norm2(sum));
	for (int p = 0; p < OFDM_PILOTS; p++) {
		double lever = -2 * M_PI * (ofdm_freq[ofdm_pilot_tones[p]] - centre) * span;

		moment += lever * cimag(tones[p] * sum);
		spread += lever * lever * match->expected[p];
	}
	if (spread > 0)
		refine(extra, moment / spread, CLOCK_DISTRUST / (2 * spread));
}

/*
 * Replaces the measured phases by a straight line, plus as much of their wander about it as noise
 * of @variance does not explain. Returns the line's slope, in radians a symbol, and its variance.
 */
static struct tracked smooth_phases(double *phase, const struct pilot_match *match, int count,
				    double origin, double variance)
{
	/* The channel estimate is one more point, of phase zero. */
	double mean_x = origin, mean_y = 0, xx, xy, wander, keep, slope;

	for (int i = 0; i < count; i++) {
		mean_x += match[i].position;
		mean_y += phase[i];
	}
	mean_x /= count + 1;
	mean_y /= count + 1;
	xx = (origin - mean_x) * (origin - mean_x);
	xy = (origin - mean_x) * -mean_y;
	wander = mean_y * mean_y;
	for (int i = 0; i < count; i++) {
		xx += (match[i].position - mean_x) * (match[i].position - mean_x);
		xy += (match[i].position - mean_x) * (phase[i] - mean_y);
		wander += (phase[i] - mean_y) * (phase[i] - mean_y);
	}
	slope = xy / xx;
	wander = fmax((wander - slope * xy) / MAX(count - 1, 1), variance);
	keep = 1 - variance / wander;
	for (int i = 0; i < count; i++) {
		double line = mean_y + slope * (match[i].position - mean_x);

		phase[i] = line + keep * (phase[i] - line);
	}
	/* Wander beyond the noise is a random walk, which a longer line does not average out. */
	return (struct tracked){ slope, (wander + count * (wander - variance)) / xx };
}

void tracker_fit(struct tracker *tracker, const struct pilot_match *match, int count, double origin,
		 int antennas, struct tracker_fit *fit)
{
	const double per_symbol = 2 * M_PI * OFDM_SYMBOL;
	struct tracked extra = { 0, tracker->clock.variance }, slope;
	double complex tones[OFDM_PILOTS], sum[BURST_MAX_SYMBOLS];
	double phase[BURST_MAX_SYMBOLS], power = 1e-9, missed = 0, last = 0;

	for (int i = 0; i < count; i++) {
		fit->drift[i] = tracker_predict(tracker, match[i].position);
		observe_clock(&extra, &match[i], fit->drift[i],
			      (match[i].position - origin) * OFDM_SYMBOL);
	}
	for (int i = 0; i < count; i++) {
		fit->drift[i].delay += extra.value * (match[i].position - origin) * OFDM_SYMBOL;
		sum[i] = undo(&match[i], fit->drift[i], tones);
		phase[i] = last + remainder(carg(sum[i]) - last, 2 * M_PI);
		/* Following only part of each step keeps one wild symbol from slipping a turn. */
		last += 0.7 * (phase[i] - last);
		power += vf_sum(match[i].expected) / count;
	}
	slope = smooth_phases(phase, match, count, origin, 1 / (2 * power));
	for (int i = 0; i < count; i++) {
		fit->drift[i].phase += phase[i];
		missed += match[i].heard + vf_sum(match[i].expected) -
			  2 * creal(sum[i] * phasor(-phase[i]));
	}
	fit->noise =
		fmax((missed + NOISE_PRIOR) / (count * OFDM_PILOTS * antennas + NOISE_PRIOR), 1);

	refine(&tracker->carrier, slope.value / per_symbol,
	       fit->noise * slope.variance / (per_symbol * per_symbol));
	/* The steps above assumed plain noise; distortion makes them worth less. */
	if (extra.variance < tracker->clock.variance) {
		double gain = 1 - extra.variance / tracker->clock.variance;

		refine(&tracker->clock, extra.value / gain, fit->noise * extra.variance / gain);
		tracker->clock.value = CLAMP(tracker->clock.value, -CLOCK_LIMIT, CLOCK_LIMIT);
	}
}
