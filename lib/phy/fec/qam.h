/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_FEC_QAM_H
#define MIMOLINK_PHY_FEC_QAM_H

#include <stdint.h>

#include "base/simd.h"

/*
 * Gray-mapped constellations with the labels and the bit interleaver of 5G NR: bit b of symbol k is
 * byte b * symbols + k, in the forms of ldpc.h. Even bits go on the real axis, the safest first.
 * From 64-QAM on, the outer levels of an axis lie further apart than the inner ones.
 */
struct qam_kernels {
	void (*map)(int modulation, int symbols, const int8_t *bits, float *re, float *im);
	void (*demap)(int modulation, int symbols, const float *re, const float *im,
		      const float *sinr, int8_t *llr);
};

SIMD_DECLARE_WIDE(const struct qam_kernels, qam_kernels);

/* The kernels read whole vectors, so the widest would run too far past a few symbols. */
static inline const struct qam_kernels *qam_pick(int symbols)
{
	return symbols < 64 ? SIMD_PICK(qam_kernels) : SIMD_PICK_WIDE(qam_kernels);
}

#endif
