/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_FEC_QAM_H
#define MIMOLINK_PHY_FEC_QAM_H

#include <stdint.h>

#include "base/simd.h"

/*
 * The Gray-mapped constellations and the bit interleaver of 5G NR: bit b of symbol k is byte
 * b * symbols + k, in the forms of ldpc.h. Even bits go on the real axis, the safest first.
 */
struct qam_kernels {
	void (*map)(int modulation, int symbols, const int8_t *bits, float *re, float *im);
	void (*demap)(int modulation, int symbols, const float *re, const float *im,
		      const float *sinr, int8_t *llr);
};

SIMD_DECLARE(const struct qam_kernels, qam_kernels);

#endif
