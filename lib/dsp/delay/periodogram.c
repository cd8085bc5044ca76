// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/delay/periodogram.h"

#include <errno.h>
#include <stdlib.h>

/* The search covers at most this many resolution cells, at this many points each. */
#define MAX_CELLS 1024
#define OVERSAMPLING 3
#define NEWTON_STEPS 6
/* Noise alone passes for a peak about once in exp(this) searches. */
#define FALSE_ALARM_NATS 6

int periodogram_init(struct periodogram *p, int max_tones)
{
	int groups = DIV_ROUND_UP(max_tones, LANES);

	*p = (struct periodogram){
		.z = alloc_aligned(max_tones, sizeof(*p->z)),
		.state = alloc_aligned(groups, sizeof(*p->state)),
		.turn = alloc_aligned(groups, sizeof(*p->turn)),
	};
	return p->z && p->state && p->turn ? 0 : -ENOMEM;
}

void periodogram_free(struct periodogram *p)
{
	free(p->z);
	free(p->state);
	free(p->turn);
	*p = (struct periodogram){ 0 };
}

void periodogram_set_tones(struct periodogram *p, const double *freq, int tones)
{
	double span = freq[tones - 1] - freq[0], gap = span;

	p->freq = freq;
	p->tones = tones;
	p->range = 0;
	p->cell = 1;
	p->periodic = false;
	if (span <= 0)
		return;
	for (int t = 1; t < tones; t++)
		gap = fmin(gap, freq[t] - freq[t - 1]);
	p->cell = 1 / span;
	p->periodic = gap * MAX_CELLS >= span;
	p->range = p->periodic ? 1 / gap : MAX_CELLS / span;
	for (int t = 1; t < tones && p->periodic; t++)
		p->periodic = fabs(remainder((freq[t] - freq[0]) * p->range, 1)) < 0.01;
}

static void set_lane(struct vcomplex *v, int tone, double complex value)
{
	v[tone / LANES].re[tone % LANES] = creal(value);
	v[tone / LANES].im[tone % LANES] = cimag(value);
}

void periodogram_scan(struct periodogram *p, double first, double step, int count, float *power)
{
	int groups = DIV_ROUND_UP(p->tones, LANES);
	struct vcomplex *state = p->state, *turn = p->turn;

	state[groups - 1] = (struct vcomplex){ 0 };
	for (int t = 0; t < p->tones; t++) {
		set_lane(state, t, p->z[t] * phasor(2 * M_PI * p->freq[t] * first));
		set_lane(turn, t, phasor(2 * M_PI * p->freq[t] * step));
	}
	for (int n = 0; n < count; n++) {
		vfloat re = { 0 }, im = { 0 };

		for (int g = 0; g < groups; g++) {
			vfloat x = state[g].re, y = state[g].im;

			re += x;
			im += y;
			state[g].re = x * turn[g].re - y * turn[g].im;
			state[g].im = x * turn[g].im + y * turn[g].re;
		}
		power[n] = vf_sum(re) * vf_sum(re) + vf_sum(im) * vf_sum(im);
	}
}

/* Sets the value at the peak's delay, and returns Newton's step towards the top. */
static double climb(const struct periodogram *p, struct periodogram_peak *peak)
{
	double complex value = 0, first = 0, second = 0;
	double curvature;

	for (int t = 0; t < p->tones; t++) {
		double w = 2 * M_PI * p->freq[t];
		double complex term = p->z[t] * phasor(w * peak->delay);

		value += term;
		first += w * term;
		second += w * w * term;
	}
	peak->value = value;
	curvature = creal(conj(value) * second) - norm2(first);
	return curvature > 0 ? -cimag(conj(value) * first) / curvature : 0;
}

struct periodogram_peak periodogram_peak(struct periodogram *p)
{
	float power[MAX_CELLS * OVERSAMPLING + 2] = { 0 };
	double step = p->cell / OVERSAMPLING;
	int half = MIN((int)ceil(p->range / step / 2), MAX_CELLS * OVERSAMPLING / 2), best = half;
	struct periodogram_peak peak;

	periodogram_scan(p, -half * step, step, 2 * half + 1, power);
	for (int n = 0; n <= 2 * half; n++)
		if (power[n] > power[best])
			best = n;
	peak.delay = (best - half) * step;
	for (int n = 0;; n++) {
		double move = climb(p, &peak);

		if (n == NEWTON_STEPS || !half || fabs(move) < 1e-6 * step)
			return peak;
		peak.delay += CLAMP(move, -step / 2, step / 2);
	}
}

bool periodogram_significant(const struct periodogram *p, double complex peak, int terms,
			     double power)
{
	double threshold = log(1 + p->range / p->cell) + FALSE_ALARM_NATS;

	/* A few terms cannot reach the threshold even without noise. */
	return norm2(peak) > power * fmin(threshold, terms / 6.0);
}
