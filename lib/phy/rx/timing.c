// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/timing.h"

/* Lags in tones. A long one is precise, and a short one says which turn the long one is on. */
#define SHORT_LAG 6
#define LONG_LAG 64
/* It does the same for the short one, if it is off by this share of a turn: echoes spread both. */
#define SHORTEST_LAG 2
#define SURE_TURN 0.75

/* The sum of z[t + lag] * conj(z[t]), over pairs on the same side of the gap. */
static float complex lag_product(const struct ofdm_symbol *z, int lag)
{
	float re = 0, im = 0;

	for (int first = 0; first < OFDM_TONES; first += OFDM_TONES / 2)
		for (int t = first; t + lag < first + OFDM_TONES / 2; t++) {
			re += z->re[t + lag] * z->re[t] + z->im[t + lag] * z->im[t];
			im += z->im[t + lag] * z->re[t] - z->re[t + lag] * z->im[t];
		}
	return __builtin_complex(re, im);
}

static double delay_of(double complex product, int lag)
{
	return -carg(product) * OFDM_SIZE / (2 * M_PI * lag);
}

static double centre_at(const struct tonemat *h, int lag)
{
	double complex sum = 0;
	struct ofdm_symbol entry;

	for (int r = 0; r < h->rows; r++)
		for (int c = 0; c < h->cols; c++) {
			for (int g = 0; g < OFDM_GROUPS; g++)
				ofdm_store(&entry, g, *tonemat_at(h, g, r, c));
			sum += lag_product(&entry, lag);
		}
	return delay_of(sum, lag);
}

double timing_centre(const struct tonemat *h)
{
	return centre_at(h, SHORT_LAG);
}

double timing_arrival(const struct tonemat *h)
{
	const double turn = (double)OFDM_SIZE / SHORT_LAG, centre = timing_centre(h);
	const double miss = centre_at(h, SHORTEST_LAG) - centre;

	return fabs(miss) > SURE_TURN * turn ? centre + copysign(turn, miss) : centre;
}

/* Steps to the peak of the periodogram. Each tone counts by its own size. */
static double polish(const struct ofdm_symbol *z, double delay)
{
	struct vcomplex sum = { 0 }, moment = { 0 }, inertia = { 0 };
	float complex s0, s1, s2;
	struct ofdm_symbol turned;
	double curvature;

	ofdm_kernels()->ramp(&turned, 1, -delay);
	ofdm_kernels()->multiply(&turned, 1, &turned, z);
	for (int g = 0; g < OFDM_GROUPS; g++) {
		struct vcomplex value = ofdm_load(&turned, g);
		vfloat omega;

		for (int i = 0; i < LANES; i++)
			omega[i] = OFDM_SUBCARRIER(g * LANES + i) * (float)(2 * M_PI / OFDM_SIZE);
		sum = vc_add(sum, value);
		moment = vc_add(moment, vc_scale(value, omega));
		inertia = vc_add(inertia, vc_scale(value, omega * omega));
	}
	s0 = __builtin_complex(vf_sum(sum.re), vf_sum(sum.im));
	s1 = __builtin_complex(vf_sum(moment.re), vf_sum(moment.im));
	s2 = __builtin_complex(vf_sum(inertia.re), vf_sum(inertia.im));
	curvature = creal(s2 * conj(s0)) - norm2(s1);
	if (curvature <= 0)
		return delay;
	return delay - CLAMP(cimag(s1 * conj(s0)) / curvature, -0.25, 0.25);
}

double timing_delay(const struct ofdm_symbol *z)
{
	double delay = delay_of(lag_product(z, SHORT_LAG), SHORT_LAG);

	delay +=
		delay_of(lag_product(z, LONG_LAG) * phasor(2 * M_PI * delay * LONG_LAG / OFDM_SIZE),
			 LONG_LAG);
	return polish(z, delay);
}

/* Column @col of @m on one group of tones, behind the lower triangular @whitener. */
static void whiten_column(struct vcomplex *out, const struct tonemat *whitener,
			  const struct tonemat *m, int group, int col)
{
	for (int r = 0; r < m->rows; r++) {
		out[r] = (struct vcomplex){ 0 };
		for (int k = 0; k <= r; k++)
			out[r] = vc_mac(out[r], *tonemat_at(whitener, group, r, k),
					*tonemat_at(m, group, k, col));
	}
}

void timing_align_behind(struct tonemat *m, const struct tonemat *target,
			 const struct tonemat *whitener)
{
	int entries = m->rows * m->cols;
	struct ofdm_symbol match, turn;
	struct vcomplex sum = { 0 };
	double delay;

	for (int g = 0; g < OFDM_GROUPS; g++) {
		struct vcomplex z = { 0 }, own[MAX_CHAINS], other[MAX_CHAINS];

		for (int i = g * entries; !whitener && i < (g + 1) * entries; i++)
			z = vc_mac_conj(z, m->v[i], target->v[i]);
		for (int c = 0; whitener && c < m->cols; c++) {
			whiten_column(own, whitener, m, g, c);
			whiten_column(other, whitener, target, g, c);
			for (int r = 0; r < m->rows; r++)
				z = vc_mac_conj(z, own[r], other[r]);
		}
		ofdm_store(&match, g, z);
	}
	delay = timing_delay(&match);
	ofdm_kernels()->ramp(&turn, 1, delay);
	for (int g = 0; g < OFDM_GROUPS; g++)
		sum = vc_mac_conj(sum, ofdm_load(&turn, g), ofdm_load(&match, g));
	ofdm_kernels()->ramp(&turn, phasor(atan2f(vf_sum(sum.im), vf_sum(sum.re))), delay);
	for (int g = 0; g < OFDM_GROUPS; g++)
		for (int i = g * entries; i < (g + 1) * entries; i++)
			m->v[i] = vc_mul(m->v[i], ofdm_load(&turn, g));
}

void timing_align(struct tonemat *m, const struct tonemat *target)
{
	timing_align_behind(m, target, NULL);
}
