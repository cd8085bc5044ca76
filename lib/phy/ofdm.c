// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/ofdm.h"

#include <errno.h>
#include <stdlib.h>

#include "phy/modem.h"

#define FREQ_1(t) (OFDM_SUBCARRIER(t) / (double)OFDM_SIZE)
#define FREQ_2(t) FREQ_1(t), FREQ_1((t) + 1)
#define FREQ_8(t) FREQ_2(t), FREQ_2((t) + 2), FREQ_2((t) + 4), FREQ_2((t) + 6)
#define FREQ_24(t) FREQ_8(t), FREQ_8((t) + 8), FREQ_8((t) + 16)
#define FREQ_120(t) \
	FREQ_24(t), FREQ_24((t) + 24), FREQ_24((t) + 48), FREQ_24((t) + 72), FREQ_24((t) + 96)

const double ofdm_freq[OFDM_TONES] = { FREQ_120(0), FREQ_120(120), FREQ_2(240) };

struct ofdm {
	struct fft_twiddles twiddles;
};

struct ofdm *ofdm_create(void)
{
	struct ofdm *ofdm = alloc_aligned(1, sizeof(*ofdm));

	for (int i = 0; ofdm && i < FFT_SIZE; i++) {
		const int row = i / FFT_SIDE, column = i % FFT_SIDE;
		double complex z = phasor(-2 * M_PI * row * column / FFT_SIZE);

		ofdm->twiddles.re[i] = creal(z);
		ofdm->twiddles.im[i] = cimag(z);
	}
	return ofdm;
}

void ofdm_destroy(struct ofdm *ofdm)
{
	free(ofdm);
}

void ofdm_impulse(const struct ofdm *ofdm, const struct ofdm_symbol *symbol, float complex *time)
{
	SIMD_PICK_WIDE(modem_kernels)->impulse(&ofdm->twiddles, symbol, time);
}

void ofdm_mix(struct ofdm_symbol *out, const struct tonemat *m, const struct ofdm_symbol *in,
	      const struct ofdm_symbol *turn)
{
	SIMD_PICK_WIDE(modem_kernels)->mix(out, m, in, turn);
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

	for (int i = 0; i < OFDM_SIZE; i++, z *= step) {
		spin->re[i] = creal(z);
		spin->im[i] = cimag(z);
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
	prefetch(iq, (prefix + OFDM_SIZE) * sizeof(int16_t[2]));
	SIMD_PICK_WIDE(modem_kernels)
		->modulate(&ofdm->twiddles, symbol, carrier, image, prefix, iq);
}

void ofdm_spin_init(struct ofdm_spin *spin, double offset)
{
	fill_spin(spin, -offset, sqrt(OFDM_TONES) / (OFDM_TX_RMS * OFDM_SIZE));
}

int ofdm_demodulate(const struct ofdm *ofdm, const struct ofdm_input *input,
		    const struct ofdm_spin *spin, const struct ofdm_symbol *weight,
		    struct ofdm_symbol *symbol)
{
	prefetch(symbol, sizeof(*symbol));
	return SIMD_PICK_WIDE(modem_kernels)
		->demodulate(&ofdm->twiddles, input, spin, weight, symbol);
}
