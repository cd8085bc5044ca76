/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_CALIBRATION_FOLLOW_H
#define MIMOLINK_DSP_CALIBRATION_FOLLOW_H

#include "dsp/calibration/cal_model.h"
#include "dsp/matrix/tonemat.h"

/*
 * Follow-on calibration from steered references. This end sent a reference along K_own * sent. The
 * peer orthonormalised what it received, in mode order, and answered along K_peer * conj(that),
 * beside MIMO pilots through K_peer.
 */
struct follower;

enum follow_method {
	FOLLOW_GAUSS_NEWTON,
	FOLLOW_DESCENT,
};

struct follow_input {
	const struct tonemat *channel; /* from the peer's pilots: own by peer antennas */
	const struct tonemat *sent;    /* own antennas by modes */
	const struct tonemat *answer;  /* own antennas by modes, up to a scalar on each tone */
	const double *freq;	       /* of each tone, in cycles per sample */
	double noise;		       /* error power of one entry of @channel and @answer */
	bool own_side_only;	       /* takes the peer's calibration as right */
};

enum follow_verdict {
	FOLLOW_ACCEPTED,
	FOLLOW_REJECTED, /* no better than before, as far as the noise lets one tell */
	FOLLOW_LOST,	 /* too large an error to follow: calibrate anew */
};

struct follow_result {
	enum follow_verdict verdict;
	struct cal_model own, peer; /* the errors Q; the update is K = K / Q */
	double before, after;	    /* power of the prediction's error over that of @answer */
};

/* Returns NULL when out of memory. Nothing allocates afterwards. */
struct follower *follower_create(int max_tones);
void follower_destroy(struct follower *follower);

void follower_solve(struct follower *follower, enum follow_method method,
		    const struct follow_input *input, struct follow_result *result);

#endif
