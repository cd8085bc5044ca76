// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/tracker.h"

/* Standard deviations: of what acquisition leaves, and of the change in WANDER_SAMPLES. */
#define WANDER_SAMPLES 40000
#define CARRIER_START (0.05 / OFDM_SIZE)
#define CARRIER_WANDER (1e-4 / OFDM_SIZE)
#define CLOCK_START 60e-6
#define CLOCK_WANDER 0.3e-6
/* And of what a sender's own correction leaves. */
#define CARRIER_CORRECTED (0.02 / OFDM_SIZE)
#define CLOCK_CORRECTED 20e-6
#define CLOCK_LIMIT 200e-6
/* The channel estimate's own error is the same in every symbol, so it does not average out. */
#define CLOCK_DISTRUST 4
/* Observations' worth of belief that the pilots miss by the noise alone. */
#define NOISE_PRIOR 8
/*
 * A pulse has hit a symbol whose pilots miss by this many times what those before it did. Noise
 * alone does that to one symbol in ten million, on a single antenna. An ageing channel rises too
 * slowly.
 */
#define HIT_RATIO 5
#define HIT_MEMORY 8
/* The same for an estimate, which has many more values. */
#define WHITE_RATIO 3
#define WHITE_GAIN 0.25f
/* Fewer steps from symbol to symbol than these say little about the phase noise. */
#define JITTER_STEPS 8
/* No link works with more distortion than this. */
#define MAX_DISTORTION 0.1f
/* Adding this to a float leaves no bits behind the point. */
#define ROUNDER 0x1.8p23f

void tracker_start(struct tracker *tracker, double carrier)
{
	*tracker = (struct tracker){ 0 };
	tracker->carrier = (struct tracked){ carrier, CARRIER_START * CARRIER_START };
	tracker->clock = (struct tracked){ 0, CLOCK_START * CLOCK_START };
}

void tracker_start_corrected(struct tracker *tracker)
{
	*tracker = (struct tracker){ 0 };
	tracker->carrier = (struct tracked){ 0, CARRIER_CORRECTED * CARRIER_CORRECTED };
	tracker->clock = (struct tracked){ 0, CLOCK_CORRECTED * CLOCK_CORRECTED };
}

bool tracker_judge(struct tracker *tracker, bool steered, float white, float snr)
{
	float *usual = &tracker->white[steered];
	float distortion = fminf(fmaxf(white - 1, 0) / fmaxf(snr, 1), MAX_DISTORTION);
	float gain = *usual > 0 ? WHITE_GAIN : 1;

	if (*usual > 0 && white > WHITE_RATIO * *usual) {
		*usual = 0;
		return true;
	}
	*usual += gain * (white - *usual);
	if (!steered)
		tracker->distortion += gain * (distortion - tracker->distortion);
	return false;
}

static void widen(struct tracked *x, double step, double most, double samples)
{
	x->variance =
		fmin(x->variance + step * step * fmax(samples, 0) / WANDER_SAMPLES, most * most);
}

void tracker_age(struct tracker *tracker, double samples)
{
	widen(&tracker->carrier, CARRIER_WANDER, CARRIER_START, samples);
	widen(&tracker->clock, CLOCK_WANDER, CLOCK_START, samples);
}

struct drift tracker_predict(const struct tracker *tracker, int position)
{
	return (struct drift){ 2 * M_PI * tracker->carrier.value * position,
			       tracker->clock.value * position };
}

/* A Kalman step for a measurement that differs from the value by @error. */
static void refine(struct tracked *x, double error, double variance)
{
	double gain = x->variance > 0 ? x->variance / (x->variance + variance) : 0;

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

struct vcomplex tracker_pilot_turn(const struct drift *drift)
{
	float turns = remainder(drift->phase / (2 * M_PI), 1);

	return turn_by(turns -
		       pilot_frequencies() * (float)CLAMP(drift->delay, -OFDM_SIZE, OFDM_SIZE));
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

/* What one symbol's pilots say, with its delay taken out. */
struct observation {
	double position;
	double phase; /* beyond the prediction, and unwrapped */
	double size;  /* of the sum of the products */
	double power; /* heard plus expected, so that they miss by power - 2 * size at best */
	bool hit;
};

/* Finds each symbol's delay and phase. Returns the clock offset beyond the prediction. */
static struct tracked observe(const struct tracker *tracker, const struct pilot_match *match,
			      int count, double origin, struct observation *seen,
			      struct drift *drift)
{
	struct tracked extra = { 0, tracker->clock.variance };
	double last = 0;

	for (int i = 0; i < count; i++) {
		drift[i] = tracker_predict(tracker, match[i].position);
		if (!seen[i].hit)
			observe_clock(&extra, &match[i], drift[i].delay,
				      match[i].position - origin);
	}
	for (int i = 0; i < count; i++) {
		double complex sum;
		double phase;

		drift[i].delay += extra.value * (match[i].position - origin);
		sum = add_pilots(undelay(&match[i], drift[i].delay));
		phase = atan2f(cimag(sum), creal(sum)) - drift[i].phase;
		phase -= 2 * M_PI * lrint((phase - last) * (1 / (2 * M_PI)));
		/* Following only part of each step keeps one wild symbol from slipping a turn. */
		last += (seen[i].hit ? 0.2 : 0.7) * (phase - last);
		seen[i].position = match[i].position;
		seen[i].phase = phase;
		seen[i].size = sqrt(norm2(sum));
		seen[i].power = match[i].heard + vf_sum(match[i].expected);
	}
	return extra;
}

static double least_miss(const struct observation *seen)
{
	return seen->power - 2 * seen->size;
}

/* Marks the symbols that stand out from those before them. @noise is what noise alone misses by. */
static int find_hits(struct observation *seen, int count, double noise)
{
	double level = INFINITY;
	int hits = 0;

	/* The part may begin within a pulse, so start from the best of the first symbols. */
	for (int i = 0; i < MIN(count, 3 * HIT_MEMORY); i++)
		level = fmin(level, 2 * least_miss(&seen[i]));
	for (int i = 0; i < count; i++) {
		seen[i].hit = least_miss(&seen[i]) > HIT_RATIO * fmax(level, noise);
		if (seen[i].hit)
			hits++;
		else
			level += (least_miss(&seen[i]) - level) / HIT_MEMORY;
	}
	return hits;
}

/*
 * Gives each symbol a phase on a straight line, plus as much of its wander about it as noise of
 * @variance does not explain. Returns the line's slope, in radians a sample, and its variance.
 */
static struct tracked smooth_phases(double *phase, const struct observation *seen, int count,
				    double origin, double variance)
{
	/* The channel estimate is one more point, of phase zero. */
	double mean_x = origin, mean_y = 0, xx, xy, wander, keep, slope;
	int clean = 0;

	for (int i = 0; i < count; i++) {
		if (seen[i].hit)
			continue;
		mean_x += seen[i].position;
		mean_y += seen[i].phase;
		clean++;
	}
	mean_x /= clean + 1;
	mean_y /= clean + 1;
	xx = (origin - mean_x) * (origin - mean_x);
	xy = (origin - mean_x) * -mean_y;
	wander = mean_y * mean_y;
	for (int i = 0; i < count; i++) {
		double x = seen[i].position - mean_x, y = seen[i].phase - mean_y;

		if (seen[i].hit)
			continue;
		xx += x * x;
		xy += x * y;
		wander += y * y;
	}
	xx = fmax(xx, 1);
	slope = xy / xx;
	wander = fmax((wander - slope * xy) / MAX(clean - 1, 1), variance);
	keep = 1 - variance / wander;
	for (int i = 0; i < count; i++) {
		double line = mean_y + slope * (seen[i].position - mean_x);

		phase[i] = line + keep * (seen[i].phase - line);
	}
	/* Wander beyond the noise is a random walk, which a longer line does not average out. */
	return (struct tracked){ slope, (wander + clean * (wander - variance)) / xx };
}

static void refine_tracker(struct tracker *tracker, struct tracked slope, struct tracked extra,
			   double noise)
{
	refine(&tracker->carrier, slope.value / (2 * M_PI),
	       noise * slope.variance / (4 * M_PI * M_PI));
	tracker->carrier.value = CLAMP(tracker->carrier.value, -0.5, 0.5);
	/* The clock's steps assumed plain noise; distortion makes them worth less. */
	if (extra.variance < tracker->clock.variance) {
		double gain = 1 - extra.variance / tracker->clock.variance;

		refine(&tracker->clock, extra.value / gain, noise * extra.variance / gain);
		tracker->clock.value = CLAMP(tracker->clock.value, -CLOCK_LIMIT, CLOCK_LIMIT);
	}
}

static void measure_jitter(const struct observation *seen, int count, double slope, double power,
			   int values, struct tracker_fit *fit)
{
	double sum = 0;
	int steps = 0;

	for (int i = 1; i < count; i++) {
		double step = seen[i].phase - seen[i - 1].phase -
			      slope * (seen[i].position - seen[i - 1].position);
		bool clean = !seen[i].hit && !seen[i - 1].hit;

		sum += clean * step * step;
		steps += clean;
	}
	fit->snr = steps >= JITTER_STEPS ? power / values : 0;
	fit->jitter = sum / MAX(steps, 1) - fit->noise / power;
}

void tracker_fit(struct tracker *tracker, const struct pilot_match *match, int count, double origin,
		 int antennas, struct tracker_fit *fit)
{
	const int values = OFDM_PILOTS * antennas;
	struct observation seen[BURST_MAX_SYMBOLS];
	double phase[BURST_MAX_SYMBOLS], power = 1e-9, missed = 0;
	struct tracked extra, slope;

	for (int i = 0; i < count; i++) {
		seen[i].hit = false;
		power += vf_sum(match[i].expected) / count;
	}
	extra = observe(tracker, match, count, origin, seen, fit->drift);
	fit->hits = find_hits(seen, count, values);
	if (fit->hits)
		extra = observe(tracker, match, count, origin, seen, fit->drift);
	slope = smooth_phases(phase, seen, count, origin, 1 / (2 * power));
	for (int i = 0; i < count; i++) {
		fit->drift[i].phase += phase[i];
		if (!seen[i].hit)
			missed += seen[i].power - 2 * seen[i].size * cos(seen[i].phase - phase[i]);
	}
	fit->noise = fmax((missed + NOISE_PRIOR) / ((count - fit->hits) * values + NOISE_PRIOR), 1);
	for (int i = 0; i < count; i++)
		fit->weight[i] =
			seen[i].hit ? 1 / fmax(least_miss(&seen[i]) / (values * fit->noise), 1.01) :
				      1;
	measure_jitter(seen, count, slope.value, power, values, fit);
	refine_tracker(tracker, slope, extra, fit->noise);
}
