// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/tracking.h"

#include "dsp/matrix/algebra.h"

void tracking_start(struct job *job, const struct link_settings *settings,
		    const struct probe_answer *probe, uint32_t generation)
{
	const struct tonemat *h = probe->sounding;
	double power = creal(tonemat_inner(h, h)) / (h->rows * h->cols);

	if (probe->answer->cols != probe->sent->cols || probe->sent->cols > h->cols)
		return;
	coarse_pick(&job->input[0], h, h->cols);
	coarse_pick(&job->input[1], probe->sent, probe->sent->cols);
	coarse_pick(&job->input[2], probe->answer, probe->sent->cols);
	job->follow.input = (struct follow_input){
		.channel = &job->input[0],
		.sent = &job->input[1],
		.answer = &job->input[2],
		.freq = job->freq,
		.noise = probe->error + probe->ageing * power,
		.own_side_only = settings->tracking_own_side,
	};
	job->follow.peer_updates = probe->peer_updates;
	job_start(job, JOB_FOLLOW, settings->tracking, generation);
}

bool tracking_correction(const struct job *job, const struct link_settings *settings,
			 uint32_t result, struct correction_message *message)
{
	const struct cal_model *error = &job->follow.found.peer, none = { .chains = error->chains };

	*message = (struct correction_message){ result, job->follow.peer_updates, *error };
	return !job->follow.input.own_side_only &&
	       to_db(cal_model_error(error, &none)) > settings->tracking_threshold;
}

bool tracking_take(struct chains *chains, uint32_t result, const struct correction_message *message)
{
	if (message->result != result || message->updates != CONTROL_COUNTER(chains->updates) ||
	    message->error.chains != chains->count)
		return false;
	chains_correct(chains, &message->error, -1);
	return true;
}
