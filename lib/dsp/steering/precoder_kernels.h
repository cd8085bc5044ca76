/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_PRECODER_KERNELS_H
#define MIMOLINK_DSP_PRECODER_KERNELS_H

#include "dsp/matrix/kernels.h"

/* The vector code behind precoder.h, which checks and shapes the arguments. */
struct precoder_kernels {
	void (*rzf)(const struct tonemat *g, float regularisation, struct tonemat *w,
		    struct tonevals *sinr);
};

SIMD_DECLARE(const struct precoder_kernels, precoder_kernels);

#endif
