/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_ESTIMATION_TAPS_H
#define MIMOLINK_DSP_ESTIMATION_TAPS_H

#include "base/simd.h"

/*
 * Between responses across subcarriers and their taps, for eight responses at once, one in each
 * lane. It needs no plan, so it can serve callers that own nothing.
 */
#define TAPS 256

/* x[n] becomes the sum of x[k] * exp(sign * j * 2 pi * k * n / TAPS), where @sign is 1 or -1. */
typedef void taps_transform_fn(struct vcomplex x[TAPS], int sign);
SIMD_DECLARE(taps_transform_fn, taps_transform);

static inline void taps_transform(struct vcomplex x[TAPS], int sign)
{
	(*SIMD_PICK(taps_transform))(x, sign);
}

#endif
