/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_ICI_H
#define MIMOLINK_PHY_RX_ICI_H

#include "phy/ofdm.h"

/*
 * Phase noise within a symbol spreads each tone over its neighbours: inter-carrier interference.
 * With a phase that is the sum of a[m] * exp(j * 2 pi * m * n / OFDM_SIZE) and its conjugate, tone
 * k gains j * (a[m] * Y[k - m] + conj(a[m]) * Y[k + m]). The first two harmonics hold three
 * quarters of the power. The pilots show them, since their neighbours are at hand as they were
 * received.
 */
#define ICI_HARMONICS 2

/* One symbol's harmonics, from the first on. */
struct ici {
	float complex phase[ICI_HARMONICS];
	/* The same of the amplitude, which phase noise leaves alone: it shows the error of @phase.
	 */
	float complex amplitude[ICI_HARMONICS];
};

struct ici_kernels {
	/*
	 * @miss is what each antenna's pilots miss by, times the inverse of the noise's covariance.
	 * @power is that of the pilots over the noise, summed over tones and antennas.
	 */
	void (*measure)(struct ici *out, const struct ofdm_symbol *heard,
			const struct vcomplex *miss, int antennas, float power);
	void (*cancel)(struct ofdm_symbol *out, const struct ofdm_symbol *heard, int antennas,
		       const struct ici *ici);
};

SIMD_DECLARE(const struct ici_kernels, ici_kernels);

#endif
