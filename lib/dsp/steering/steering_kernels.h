/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_STEERING_STEERING_KERNELS_H
#define MIMOLINK_DSP_STEERING_STEERING_KERNELS_H

#include "dsp/matrix/tonemat.h"

/* One call of steering_filter(), with a stream for each column of h. */
struct steered_channel {
	const struct tonemat *h, *v;
	bool walsh, zero_forcing;
	float noise;
};

struct steering_kernels {
	/* a = h^H * h + noise * I; zero forcing leaves out the noise. */
	void (*gram)(const struct steered_channel *channel, struct tonemat *a);
	/* Inverts each Hermitian matrix in place. */
	void (*invert)(struct tonemat *a);
	/* The same, from the inverse of the group before. Returns the groups solved directly. */
	int (*iterate)(struct tonemat *a);
	/* Unbiased filters and SINRs from @x, the inverse of what gram() gave. */
	void (*steer)(const struct steered_channel *channel, const struct tonemat *x,
		      struct tonemat *w, struct tonevals *sinr);
};

SIMD_DECLARE(const struct steering_kernels, steering_kernels);

#endif
