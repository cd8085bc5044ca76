/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_TRACKING_H
#define MIMOLINK_MAC_PEER_TRACKING_H

#include "mac/peer/job.h"
#include "mac/wire/message.h"
#include "rf/chains.h"

/* Follow-on calibration: the leader compares the answer to a probe with what it predicts. */

/* Beyond this change between a probe and its answer, a bad fit says nothing about the chains. */
#define TRACKING_MAX_AGEING 0.01

struct probe_answer {
	const struct tonemat *sent, *answer, *sounding;
	float error; /* of one entry of the sounding */
	double ageing;
	uint32_t peer_updates;
};

/* Starts the free @job on it, if its shapes fit. */
void tracking_start(struct job *job, const struct link_settings *settings,
		    const struct probe_answer *probe, uint32_t generation);

/* After an accepted result: whether the peer's error is worth the @message that it writes. */
bool tracking_correction(const struct job *job, const struct link_settings *settings,
			 uint32_t result, struct correction_message *message);

/* Applies the leader's message if it is about the calibration in force. Returns whether it was. */
bool tracking_take(struct chains *chains, uint32_t result,
		   const struct correction_message *message);

#endif
