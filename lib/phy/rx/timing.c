// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/timing.h"

/* Lags in tones. A long one is precise, and a short one says which turn the long one is on. */
#define SHORT_LAG 6
#define LONG_LAG 64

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

double timing_centre(const struct tonemat *h)
{
	double complex sum = 0;
	struct ofdm_symbol entry;

	for (int r = 0; r < h->rows; r++)
		for (int c = 0; c < h->cols; c++) {
			for (int g = 0; g < OFDM_GROUPS; g++)
				ofdm_store(&entry, g, *tonemat_at(h, g, r, c));
			sum += lag_product(&entry, SHORT_LAG);
		}
	return delay_of(sum, SHORT_LAG);
}

void timing_align(struct tonemat *m, const struct tonemat *target)
{
	int entries = m->rows * m->cols;
	struct ofdm_symbol match, turn;
	struct vcomplex sum = { 0 };
	double delay;

	for (int g = 0; g < OFDM_GROUPS; g++) {
		struct vcomplex z = { 0 };

		for (int i = g * entries; i < (g + 1) * entries; i++)
			z = vc_mac_conj(z, m->v[i], target->v[i]);
		ofdm_store(&match, g, z);
	}
	delay = delay_of(lag_product(&match, SHORT_LAG), SHORT_LAG);
	delay += delay_of(lag_product(&match, LONG_LAG) *
				  phasor(2 * M_PI * delay * LONG_LAG / OFDM_SIZE),
			  LONG_LAG);

	ofdm_kernels()->ramp(&turn, 1, delay);
	for (int g = 0; g < OFDM_GROUPS; g++)
		sum = vc_mac_conj(sum, ofdm_load(&turn, g), ofdm_load(&match, g));
	ofdm_kernels()->ramp(&turn, phasor(atan2f(vf_sum(sum.im), vf_sum(sum.re))), delay);
	for (int g = 0; g < OFDM_GROUPS; g++)
		for (int i = g * entries; i < (g + 1) * entries; i++)
			m->v[i] = vc_mul(m->v[i], ofdm_load(&turn, g));
}
