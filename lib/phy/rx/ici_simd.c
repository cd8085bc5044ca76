// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/ici.h"

#include <string.h>

#include "base/vmath.h"

#define TONES (OFDM_GROUPS * LANES)

/* The tones @offset above the pilots. */
KERNEL struct vcomplex neighbours(const struct ofdm_symbol *symbol, int offset)
{
	struct vcomplex tones;
	float re[LANES], im[LANES];

#pragma GCC unroll 8
	for (int p = 0; p < OFDM_PILOTS; p++) {
		re[p] = symbol->re[ofdm_pilot_tones[p] + offset];
		im[p] = symbol->im[ofdm_pilot_tones[p] + offset];
	}
	memcpy(&tones.re, re, sizeof(re));
	memcpy(&tones.im, im, sizeof(im));
	return tones;
}

static void measure(struct ici *out, const struct ofdm_symbol *heard, const struct vcomplex *miss,
		    int antennas, float power)
{
	const float scale = 1 / (2 * power + 1);

	for (int m = 1; m <= ICI_HARMONICS; m++) {
		struct vcomplex below = { 0 }, above = { 0 };
		float complex up, down;

		for (int a = 0; a < antennas; a++) {
			below = vc_mac_conj(below, neighbours(&heard[a], -m), miss[a]);
			above = vc_mac_conj(above, neighbours(&heard[a], m), miss[a]);
		}
		/* Each is an estimate of a[m], times the power. */
		up = __builtin_complex(vf_sum(below.im), -vf_sum(below.re));
		down = __builtin_complex(vf_sum(above.im), vf_sum(above.re));
		out->phase[m - 1] = scale * (up + down);
		out->amplitude[m - 1] = scale * (up - down);
	}
}

KERNEL struct vcomplex load(const float *re, const float *im, int at)
{
	return (struct vcomplex){ *(const vfloat_unaligned *)(re + at),
				  *(const vfloat_unaligned *)(im + at) };
}

/* The few tones beside the gap in the middle take the wrong neighbours, which does them no harm. */
static void cancel(struct ofdm_symbol *out, const struct ofdm_symbol *heard, int antennas,
		   const struct ici *ici)
{
	_Alignas(sizeof(vfloat)) float re[TONES + 2 * LANES] = { 0 }, im[TONES + 2 * LANES] = { 0 };
	const struct ici own = *ici;

	for (int a = 0; a < antennas; a++) {
		memcpy(re + LANES, heard[a].re, sizeof(heard[a].re));
		memcpy(im + LANES, heard[a].im, sizeof(heard[a].im));
		for (int g = 0, at = LANES; g < OFDM_GROUPS; g++, at += LANES) {
			struct vcomplex sum = load(re, im, at);

			for (int m = 1; m <= ICI_HARMONICS; m++) {
				struct vcomplex below = load(re, im, at - m),
						above = load(re, im, at + m);
				struct vcomplex even = vc_add(below, above),
						odd = vc_sub(below, above);
				float x = crealf(own.phase[m - 1]), y = cimagf(own.phase[m - 1]);

				sum.re += x * even.im + y * odd.re;
				sum.im += y * odd.im - x * even.re;
			}
			ofdm_store(&out[a], g, sum);
		}
	}
}

const struct ici_kernels SIMD_NAME(ici_kernels) = { measure, cancel };
