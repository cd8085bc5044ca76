/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_ALIGN_H
#define MIMOLINK_MAC_PEER_ALIGN_H

#include "mac/peer/job.h"
#include "mac/wire/message.h"
#include "rf/chains.h"

/* The closed loop that compensates the chains' delays, from one peer's soundings. */
struct alignment {
	int own_steps, peer_steps; /* of the first ones, those taken for each side's chains */
	int snapshots;		   /* in the estimator */
	int hold;		   /* soundings to wait for the peer's move */
	uint32_t held_version;
	uint64_t last; /* the time of the last snapshot */
};

/* The first estimates take one sounding each: a step, and a check of it. */
#define ALIGN_FIRST_STEPS 2

/* What this link may move. */
struct align_rules {
	int method;
	bool own;	 /* this end's receivers */
	bool peer;	 /* the peer's transmitters */
	bool peer_first; /* and those before the link locks, as no calibration will */
	bool later;	 /* after the first steps too */
};

/* With @own_done, this end's receivers need no first steps. */
void align_start(struct alignment *alignment, bool own_done);
/* Whether the first steps that @rules ask for have been taken, and have had their effect. */
bool align_done(const struct alignment *alignment, const struct align_rules *rules);

/* Hands the @sounding of @time to @job, if that is free and a step is due. */
void align_observe(struct alignment *alignment, const struct align_rules *rules, struct job *job,
		   const struct tonemat *sounding, uint64_t time, uint32_t generation,
		   uint32_t peer_version);

/* Acts on that job. Returns whether @message has to go to the peer. */
bool align_finish(struct alignment *alignment, const struct align_rules *rules, struct job *job,
		  struct chains *chains, uint32_t peer_version, struct delays_message *message);

#endif
