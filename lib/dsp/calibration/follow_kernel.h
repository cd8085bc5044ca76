/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_CALIBRATION_FOLLOW_KERNEL_H
#define MIMOLINK_DSP_CALIBRATION_FOLLOW_KERNEL_H

#include "dsp/calibration/follow.h"

/* This end's chains, then the peer's. Each has two directions: its log gain, then its phase. */
#define FOLLOW_CHAINS (2 * MAX_CHAINS)
#define FOLLOW_DIRECTIONS (2 * FOLLOW_CHAINS)

/* The prediction of the peer's answer on one group of tones, lane by lane. */
struct follow_group {
	/* In */
	struct vcomplex q[FOLLOW_CHAINS]; /* Q for this end, 1 / Q for the peer */
	vfloat channel_scale;		  /* these bring both near unit power, */
	vfloat answer_scale;		  /* and are zero past the last tone */
	int directions;			  /* how many derivatives are wanted */
	bool want_normal;

	/* Out */
	vfloat error, predicted;			     /* powers */
	vfloat pull[FOLLOW_DIRECTIONS];			     /* minus half the gradient of @error */
	vfloat normal[FOLLOW_DIRECTIONS][FOLLOW_DIRECTIONS]; /* the lower triangle */
};

typedef void follow_kernel_fn(const struct follow_input *input, int group, struct follow_group *io);

SIMD_DECLARE(follow_kernel_fn, follow_kernel);

#endif
