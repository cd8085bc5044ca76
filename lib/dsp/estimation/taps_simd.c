// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/estimation/taps.h"

#include "base/util.h"

static void reverse_bits(struct vcomplex *x)
{
	for (int i = 1, j = 0; i < TAPS; i++) {
		int bit = TAPS / 2;

		for (; j & bit; bit /= 2)
			j ^= bit;
		j |= bit;
		if (i < j) {
			struct vcomplex swap = x[i];

			x[i] = x[j];
			x[j] = swap;
		}
	}
}

void SIMD_NAME(taps_transform)(struct vcomplex x[TAPS], int sign)
{
	double complex step = phasor(sign * 2 * M_PI / TAPS);
	float re[TAPS / 2], im[TAPS / 2];
	double c = 1, s = 0;

	for (int k = 0; k < TAPS / 2; k++) {
		double next = c * creal(step) - s * cimag(step);

		re[k] = c;
		im[k] = s;
		s = c * cimag(step) + s * creal(step);
		c = next;
	}
	reverse_bits(x);
	for (int half = 1; half < TAPS; half *= 2)
		for (int k = 0, at = 0; k < half; k++, at += TAPS / 2 / half) {
			struct vcomplex turn = { vf_splat(re[at]), vf_splat(im[at]) };

			for (int i = k; i < TAPS; i += 2 * half) {
				struct vcomplex turned = vc_mul(x[i + half], turn);

				x[i + half] = vc_sub(x[i], turned);
				x[i] = vc_add(x[i], turned);
			}
		}
}
