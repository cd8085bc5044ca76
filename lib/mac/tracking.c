// SPDX-License-Identifier: GPL-2.0-or-later
/* Follow-on calibration: the leader compares the answer to a probe with what it predicts. */
#include "dsp/matrix/algebra.h"
#include "mac/private.h"

#define LOST_PROBES 2
/* Beyond this change between a probe and its answer, a bad fit says nothing about the chains. */
#define MAX_AGEING 0.01

void tracking_measure(struct link *link)
{
	const struct control *peer = &link->peer.control;
	const struct burst_rx *rx = &link->rx;
	struct eigen *eigen = &link->eigen;
	struct job *job = &link->job;
	double ageing = channel_ageing(link, FRAME_SAMPLES / 2.0), power;

	if (!eigen->probing || !eigen_leads(link) || link->settings.tracking == TRACKING_OFF ||
	    !link->calibration.good || !calibration_settled(link) || job->busy ||
	    ageing > MAX_AGEING)
		return;
	if (eigen->probe_era != link->era || peer->answers != CONTROL_COUNTER(eigen->probe_frame) ||
	    !rx->header.sounding || rx->layout.basis != BASIS_EIGEN ||
	    rx->layout.columns != eigen->sent.cols || rx->sounding.rows != eigen->sent.rows)
		return;
	eigen->probing = false;
	coarse_pick(&job->input[0], &rx->sounding, rx->sounding.cols);
	coarse_pick(&job->input[1], &eigen->sent, eigen->sent.cols);
	coarse_pick(&job->input[2], &rx->reference[0], eigen->sent.cols);
	power = creal(tonemat_inner(&rx->sounding, &rx->sounding)) /
		(rx->sounding.rows * rx->sounding.cols);
	job->follow.input = (struct follow_input){
		.channel = &job->input[0],
		.sent = &job->input[1],
		.answer = &job->input[2],
		.freq = job->freq,
		.noise = rx->sounding_error + ageing * power,
		.own_side_only = link->settings.tracking_own_side,
	};
	job->follow.peer_updates = peer->updates;
	job_start(link, JOB_FOLLOW, link->settings.tracking);
}

static void tell_peer(struct link *link, const struct cal_model *error)
{
	const struct cal_model none = { .chains = error->chains };

	if (to_db(cal_model_error(error, &none)) <= link->settings.tracking_threshold)
		return;
	link->outgoing.type = MESSAGE_CORRECTION;
	link->outgoing.correction = (struct correction_message){
		link->calibration.result,
		link->job.follow.peer_updates,
		*error,
	};
	signalling_send(link);
}

void tracking_finish_job(struct link *link)
{
	const struct follow_result *found = &link->job.follow.found;

	if (link->job.era != link->era || !link->calibration.good)
		return;
	link->eigen.lost = found->verdict == FOLLOW_LOST ? link->eigen.lost + 1 : 0;
	if (found->verdict != FOLLOW_ACCEPTED) {
		link->counters.tracking_rejected++;
		if (link->eigen.lost >= LOST_PROBES)
			calibration_start_over(link, "a chain moved too far to follow");
		return;
	}
	calibration_correct(link, &found->own);
	if (!link->settings.tracking_own_side)
		tell_peer(link, &found->peer);
}

void tracking_take(struct link *link, const struct correction_message *message)
{
	struct calibration *calibration = &link->calibration;

	if (!calibration->good || message->result != calibration->result ||
	    message->updates != CONTROL_COUNTER(calibration->updates) ||
	    message->error.chains != link_antennas(link))
		return;
	calibration->updates++;
	calibration_correct(link, &message->error);
}
