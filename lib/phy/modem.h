/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_MODEM_H
#define MIMOLINK_PHY_MODEM_H

#include "phy/fft.h"
#include "phy/ofdm.h"

/* The vector code behind the functions of the same names in ofdm.h, which run for every symbol. */
struct modem_kernels {
	void (*modulate)(const struct fft_twiddles *twiddles, const struct ofdm_symbol *symbol,
			 const struct ofdm_carrier *carrier, const struct image_filter *image,
			 int prefix, int16_t *iq);
	void (*impulse)(const struct fft_twiddles *twiddles, const struct ofdm_symbol *symbol,
			float complex *time);
	int (*demodulate)(const struct fft_twiddles *twiddles, const struct ofdm_input *input,
			  const struct ofdm_spin *spin, const struct ofdm_symbol *weight,
			  struct ofdm_symbol *symbol);
	void (*mix)(struct ofdm_symbol *out, const struct tonemat *m, const struct ofdm_symbol *in,
		    const struct ofdm_symbol *turn);
};

SIMD_DECLARE_WIDE(const struct modem_kernels, modem_kernels);

#endif
