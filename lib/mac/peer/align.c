// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/align.h"

#include <string.h>

#define FIRST_DEADBAND 0.005
/* Later estimates average over fades, and move only for a real change. */
#define LATER_SNAPSHOTS 16
#define LATER_PERIOD 300000
#define LATER_GAIN 0.5
#define LATER_DEADBAND 0.05
/* More soundings than the longest round trip holds. */
#define HOLD 16

void align_start(struct alignment *alignment, bool own_done)
{
	*alignment = (struct alignment){ .own_steps = own_done ? ALIGN_FIRST_STEPS : 0 };
}

static bool first_steps(const struct alignment *alignment, const struct align_rules *rules)
{
	return (rules->own && alignment->own_steps < ALIGN_FIRST_STEPS) ||
	       (rules->peer_first && alignment->peer_steps < ALIGN_FIRST_STEPS);
}

bool align_done(const struct alignment *alignment, const struct align_rules *rules)
{
	return !first_steps(alignment, rules);
}

void align_observe(struct alignment *alignment, const struct align_rules *rules, struct job *job,
		   const struct tonemat *sounding, uint64_t time, uint32_t generation,
		   uint32_t peer_version)
{
	bool first = first_steps(alignment, rules);

	if (alignment->hold && alignment->held_version == peer_version && --alignment->hold)
		return;
	alignment->hold = 0;
	if (job->busy || (!first && (!rules->later || time - alignment->last < LATER_PERIOD)))
		return;
	if (job->estimator_generation != generation || first)
		alignment->snapshots = 0;
	job->estimator_generation = generation;
	alignment->last = time;
	coarse_pick(&job->input[0], sounding, sounding->cols);
	job->delay.first = !alignment->snapshots++;
	job->delay.last = first || alignment->snapshots == LATER_SNAPSHOTS;
	if (job->delay.last)
		alignment->snapshots = 0;
	job_start(job, JOB_DELAY, rules->method, generation);
}

/* Turns measured delays into the step against them. Returns whether it is worth taking. */
static bool make_step(double *delay, int count, bool first)
{
	bool worth = false;

	for (int i = 0; i < count; i++) {
		worth |= fabs(delay[i]) > (first ? FIRST_DEADBAND : LATER_DEADBAND);
		delay[i] *= first ? -1 : -LATER_GAIN;
	}
	return worth;
}

bool align_finish(struct alignment *alignment, const struct align_rules *rules, struct job *job,
		  struct chains *chains, uint32_t peer_version, struct delays_message *message)
{
	struct chain_delays *found = &job->delay.found;
	bool first = first_steps(alignment, rules);
	int antennas = job->input[0].cols;

	if (!job->delay.last || job->status)
		return false;
	if (rules->own && (!first || alignment->own_steps++ < ALIGN_FIRST_STEPS) &&
	    make_step(found->rx, chains->count, first))
		chains_shift(chains, false, found->rx);
	if (first ? !rules->peer_first : !rules->peer)
		return false;
	alignment->peer_steps += first;
	if (!make_step(found->tx, antennas, first))
		return false;
	message->tx_version = alignment->held_version = peer_version;
	message->antennas = antennas;
	memcpy(message->delay, found->tx, sizeof(message->delay));
	alignment->hold = HOLD;
	return true;
}
