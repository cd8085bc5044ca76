// SPDX-License-Identifier: GPL-2.0-or-later
/* The closed loop that compensates the chains' delays. */
#include <string.h>

#include "mac/private.h"

/* The first windows take one sounding each: a step, and a check of it. */
#define FIRST_WINDOWS 2
#define FIRST_DEADBAND 0.005
/* Later ones average over fades, and move only for a real change. */
#define LATER_SNAPSHOTS 16
#define LATER_GAIN 0.5
#define LATER_DEADBAND 0.05
/* Soundings to wait for the peer to move its transmit delays. */
#define HOLD 6

void align_start(struct link *link)
{
	link->alignment = (struct alignment){ 0 };
	link_new_era(link);
}

bool align_done(const struct link *link)
{
	return link->settings_agreed && !link->chains.set_due &&
	       (link->settings.delay == DELAY_OFF || link->alignment.windows >= FIRST_WINDOWS);
}

void align_observe(struct link *link)
{
	struct alignment *alignment = &link->alignment;
	bool first = alignment->windows < FIRST_WINDOWS;

	if (alignment->era != link->era) {
		alignment->era = link->era;
		alignment->snapshots = 0;
	}
	if (alignment->hold && alignment->epoch == link->peer.control.epoch && --alignment->hold)
		return;
	alignment->hold = 0;
	if (link->settings.delay == DELAY_OFF || !link->settings_agreed || link->job.busy)
		return;
	if (!first &&
	    (link->state != LINK_LOCKED || link->frame - alignment->last_frame < SLOW_PERIOD))
		return;
	alignment->last_frame = link->frame;
	coarse_pick(&link->job.input[0], &link->rx.sounding, link->rx.sounding.cols);
	link->job.delay.first = !alignment->snapshots++;
	link->job.delay.last = first || alignment->snapshots == LATER_SNAPSHOTS;
	if (link->job.delay.last)
		alignment->snapshots = 0;
	job_start(link, JOB_DELAY, link->settings.delay_method);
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

void align_finish_job(struct link *link)
{
	struct alignment *alignment = &link->alignment;
	struct delays_message *message = &link->outgoing.delays;
	struct chain_delays *found = &link->job.delay.found;
	bool first = alignment->windows < FIRST_WINDOWS;

	if (!link->job.delay.last || link->job.status || link->job.era != link->era)
		return;
	alignment->windows += first;
	if (make_step(found->rx, link_antennas(link), first))
		chains_shift(link, false, found->rx);
	/* A calibration knows the transmit delays better, whatever the multipath. */
	if (link->settings.delay != DELAY_SPLIT || link->calibration.good ||
	    !make_step(found->tx, link->peer.antennas, first))
		return;
	link->outgoing.type = MESSAGE_DELAYS;
	message->epoch = alignment->epoch = link->peer.control.epoch;
	message->antennas = link->peer.antennas;
	memcpy(message->delay, found->tx, sizeof(message->delay));
	signalling_send(link);
	alignment->hold = HOLD;
}

void align_take(struct link *link, const struct delays_message *message)
{
	if (link->settings.delay == DELAY_SPLIT && !link->calibration.good &&
	    message->epoch == CONTROL_COUNTER(link->chains.epoch) &&
	    message->antennas == link_antennas(link))
		chains_shift(link, true, message->delay);
}
