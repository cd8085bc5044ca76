// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/ofdm.h"

#include <errno.h>
#include <fftw3.h>
#include <stdlib.h>

#define FREQ_1(t) (OFDM_SUBCARRIER(t) / (double)OFDM_SIZE)
#define FREQ_2(t) FREQ_1(t), FREQ_1((t) + 1)
#define FREQ_8(t) FREQ_2(t), FREQ_2((t) + 2), FREQ_2((t) + 4), FREQ_2((t) + 6)
#define FREQ_24(t) FREQ_8(t), FREQ_8((t) + 8), FREQ_8((t) + 16)
#define FREQ_120(t) \
	FREQ_24(t), FREQ_24((t) + 24), FREQ_24((t) + 48), FREQ_24((t) + 72), FREQ_24((t) + 96)

const double ofdm_freq[OFDM_TONES] = { FREQ_120(0), FREQ_120(120), FREQ_2(240) };

struct ofdm {
	fftwf_plan forward, backward;
};

struct transform {
	float complex v[OFDM_SIZE];
} __attribute__((aligned(64)));

struct ofdm *ofdm_create(void)
{
	struct ofdm *ofdm = calloc(1, sizeof(*ofdm));
	struct transform in, out;

	if (!ofdm)
		return NULL;
	/* A measured plan would differ from run to run, and its rounding with it. */
	ofdm->forward = fftwf_plan_dft_1d(OFDM_SIZE, in.v, out.v, FFTW_FORWARD, FFTW_ESTIMATE);
	ofdm->backward = fftwf_plan_dft_1d(OFDM_SIZE, in.v, out.v, FFTW_BACKWARD, FFTW_ESTIMATE);
	if (ofdm->forward && ofdm->backward)
		return ofdm;
	ofdm_destroy(ofdm);
	return NULL;
}

void ofdm_destroy(struct ofdm *ofdm)
{
	if (!ofdm)
		return;
	fftwf_destroy_plan(ofdm->forward);
	fftwf_destroy_plan(ofdm->backward);
	free(ofdm);
}

void ofdm_impulse(const struct ofdm *ofdm, const struct ofdm_symbol *symbol, float complex *time)
{
	struct transform bins;

	ofdm_kernels()->to_bins((float *)bins.v, symbol);
	fftwf_execute_dft(ofdm->backward, bins.v, time);
}

int ofdm_matrices_init(struct tonemat *matrices, int count, int rows)
{
	for (int i = 0; i < count; i++)
		if (tonemat_init(&matrices[i], rows, MAX_CHAINS, OFDM_TONES))
			return -ENOMEM;
	return 0;
}

void ofdm_matrices_free(struct tonemat *matrices, int count)
{
	for (int i = 0; i < count; i++)
		tonemat_free(&matrices[i]);
}

static void fill_spin(struct ofdm_spin *spin, double offset, double scale)
{
	double complex step = phasor(2 * M_PI * offset);
	double complex z = scale * phasor(-M_PI * offset * OFDM_SIZE);

	for (int i = 0; i < 2 * OFDM_SIZE; i += 2, z *= step) {
		spin->cos[i] = spin->cos[i + 1] = creal(z);
		spin->sin[i] = -cimag(z);
		spin->sin[i + 1] = cimag(z);
	}
}

void ofdm_carrier_init(struct ofdm_carrier *carrier, float gain, double offset)
{
	carrier->scale = gain * OFDM_TX_RMS / sqrt(OFDM_TONES);
	carrier->shifted = offset != 0;
	carrier->wrap = phasor(-2 * M_PI * offset * OFDM_SIZE);
	if (carrier->shifted)
		fill_spin(&carrier->spin, offset, 1);
}

void ofdm_modulate(const struct ofdm *ofdm, const struct ofdm_symbol *symbol,
		   const struct ofdm_carrier *carrier, const struct image_filter *image, int prefix,
		   int16_t *iq)
{
	/* The body, with room before it for the prefix, and on both sides for the image's filter.
	 */
	struct transform time[3];

	prefetch(iq, (prefix + OFDM_SIZE) * sizeof(int16_t[2]));
	ofdm_impulse(ofdm, symbol, time[1].v);
	ofdm_kernels()->to_samples(iq, (float *)time + 2 * OFDM_SIZE, carrier, image, prefix);
}

void ofdm_spin_init(struct ofdm_spin *spin, double offset)
{
	fill_spin(spin, -offset, sqrt(OFDM_TONES) / (OFDM_TX_RMS * OFDM_SIZE));
}

int ofdm_demodulate(const struct ofdm *ofdm, const struct ofdm_input *input,
		    const struct ofdm_spin *spin, const struct ofdm_symbol *weight,
		    struct ofdm_symbol *symbol)
{
	const struct ofdm_kernels *kernels = ofdm_kernels();
	struct transform time, bins;
	int clipped = kernels->from_samples((float *)time.v, input, spin);

	prefetch(symbol, sizeof(*symbol));
	fftwf_execute_dft(ofdm->forward, time.v, bins.v);
	kernels->from_bins(symbol, (const float *)bins.v, weight);
	return clipped;
}
