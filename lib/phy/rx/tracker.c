// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/tracker.h"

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
/* Adding this to a float leaves no bits behind the point. */
#define ROUNDER 0x1.8p23f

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

/* exp(j * 2 pi * turns), to about 1e-6, by the series for a quarter of the angle. */
static struct vcomplex turn_by(vfloat turns)
{
	vfloat x = (turns - ((turns + ROUNDER) - ROUNDER)) * (float)M_PI_2, x2 = x * x;
	struct vcomplex z = {
		1 + x2 * (-1 / 2.0f + x2 * (1 / 24.0f + x2 * (-1 / 720.0f + x2 * (1 / 40320.0f)))),
		x * (1 + x2 * (-1 / 6.0f + x2 * (1 / 120.0f + x2 * (-1 / 5040.0f)))),
	};

	z = vc_mul(z, z);
	return vc_mul(z, z);
}

static vfloat pilot_frequencies(void)
{
	vfloat freq;

#pragma GCC unroll 8
	for (int p = 0; p < OFDM_PILOTS; p++)
		freq[p] = (float)OFDM_SUBCARRIER(ofdm_pilot_tones[p]) / OFDM_SIZE;
	return freq;
}

/* Each pilot's product, with @delay taken out. */
static struct vcomplex undelay(const struct pilot_match *match, double delay)
{
	return vc_mul(match->product,
		      turn_by(pilot_frequencies() * (float)CLAMP(delay, -OFDM_SIZE, OFDM_SIZE)));
}

static double complex add_pilots(struct vcomplex tones)
{
	return __builtin_complex(vf_sum(tones.re), vf_sum(tones.im));
}

/* Refines @extra, the clock offset beyond the prediction, by one symbol @span samples on. */
static void observe_clock(struct tracked *extra, const struct pilot_match *match, double delay,
			  double span)
{
	struct vcomplex tones = undelay(match, delay + extra->value * span);
	double complex sum = add_pilots(tones), tilt;
	double scale = -2 * M_PI * span, spread;
	float total = vf_sum(match->expected);
	vfloat lever = pilot_frequencies();

	if (total <= 0 || sum == 0)
		return;
	/* Only the phases about their mean count. */
	lever -= vf_sum(match->expected * lever) / total;
	tilt = add_pilots(vc_scale(tones, lever)) * conj(sum);
	spread = scale * scale * vf_sum(lever * lever * match->expected);
	if (spread > 0)
		refine(extra, scale * cimag(tilt) / (sqrt(norm2(sum)) * spread),
		       CLOCK_DISTRUST / (2 * spread));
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
	double size[BURST_MAX_SYMBOLS], measured[BURST_MAX_SYMBOLS];
	double phase[BURST_MAX_SYMBOLS], power = 1e-9, missed = 0, last = 0;

	for (int i = 0; i < count; i++) {
		fit->drift[i] = tracker_predict(tracker, match[i].position);
		observe_clock(&extra, &match[i], fit->drift[i].delay,
			      (match[i].position - origin) * OFDM_SYMBOL);
	}
	for (int i = 0; i < count; i++) {
		double complex sum;

		fit->drift[i].delay += extra.value * (match[i].position - origin) * OFDM_SYMBOL;
		sum = add_pilots(undelay(&match[i], fit->drift[i].delay));
		size[i] = sqrt(norm2(sum));
		phase[i] = atan2f(cimag(sum), creal(sum)) - fit->drift[i].phase;
		phase[i] -= 2 * M_PI * lrint((phase[i] - last) * (1 / (2 * M_PI)));
		measured[i] = phase[i];
		/* Following only part of each step keeps one wild symbol from slipping a turn. */
		last += 0.7 * (phase[i] - last);
		power += vf_sum(match[i].expected) / count;
	}
	slope = smooth_phases(phase, match, count, origin, 1 / (2 * power));
	for (int i = 0; i < count; i++) {
		fit->drift[i].phase += phase[i];
		missed += match[i].heard + vf_sum(match[i].expected) -
			  2 * size[i] * cos(measured[i] - phase[i]);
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
