// SPDX-License-Identifier: GPL-2.0-or-later
#include "tests/support/fading.h"

#define FFT_SIZE 256
#define TIMING_RANGE 4
#define TAPS_PER_SPREAD 2

static int taps_used(const struct fading *fading)
{
	return fading->spread > 0 ? FADING_TAPS : 1;
}

void fading_step(struct fading *fading, double rho)
{
	double decay = exp(-1.0 / TAPS_PER_SPREAD);
	double power = (1 - decay) / (1 - pow(decay, taps_used(fading)));

	for (int k = 0; k < taps_used(fading); k++, power *= decay)
		for (int r = 0; r < fading->rx; r++)
			for (int c = 0; c < fading->tx; c++)
				fading->taps[r][c][k] =
					rho * fading->taps[r][c][k] +
					sqrt(power * (1 - rho * rho)) * rng_complex(&fading->rng);
}

void fading_measure(struct fading *fading, struct tonemat *h)
{
	double phase = rng_uniform(&fading->rng, 0, 2 * M_PI);
	double timing = rng_uniform(&fading->rng, -TIMING_RANGE, TIMING_RANGE);

	tonemat_shape(h, fading->rx, fading->tx);
	for (int t = 0; t < FADING_TONES; t++) {
		int index = t - (FADING_TONES + FADING_GAP) / 2 +
			    (2 * t < FADING_TONES ? 0 : FADING_GAP);
		double omega = -2 * M_PI * index / FFT_SIZE;
		double complex per_tap = phasor(omega * fading->spread / TAPS_PER_SPREAD);

		for (int c = 0; c < fading->tx; c++) {
			double complex turn =
				phasor(phase + omega * (timing + fading->tx_delay[c]));

			for (int r = 0; r < fading->rx; r++) {
				double complex sum = 0;

				for (int k = taps_used(fading) - 1; k >= 0; k--)
					sum = sum * per_tap + fading->taps[r][c][k];
				tonemat_set(h, t, r, c, sum * turn);
			}
		}
	}
}
