/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_GAIN_STATE_H
#define MIMOLINK_MAC_PEER_GAIN_STATE_H

#include "rf/agc.h"
#include "rf/backoff.h"

/* What mac/peer/gain.h and mac/peer/power.h keep in an end. It starts zeroed. */

enum gain_stage {
	GAIN_STEADY,
	GAIN_STEPPED,  /* the chains have turned by angles that are not known yet */
	GAIN_MEASURED, /* the correction waits until nothing is being received */
};

struct gain_control {
	struct agc agc;
	enum gain_stage stage;
	float complex turn[MAX_CHAINS];
	uint64_t waiting_since; /* for a station whose channel was known before the step */
	uint64_t noise_from;	/* silences that began before this show other gains */
	uint64_t linked_at;	/* the last authentic burst */
	uint64_t searched_at;
};

/* And in each peer. */
struct peer_gain {
	struct agc_track levels[2]; /* by enum gain_part */
	uint32_t epoch;
	/* Of the channel and the outer loop, after the last data part that did not clip. */
	double distortion, offset_db[MAX_CHAINS];
};

struct power_control {
	struct backoff backoff;
	int in_use;	   /* dB, in the last run */
	int guide;	   /* the station whose report began the last trial */
	double weakest_db; /* the lowest SNR at which a peer has lately heard this end */
	uint64_t weakest_at, reported_at;
};

#endif
