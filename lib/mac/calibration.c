// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The initial calibration. In a round, the AP marks a burst, the station sends back the channel
 * that it measured on it, and the AP fits both sides against the uplink from before and after.
 */
#include "dsp/matrix/algebra.h"
#include "mac/private.h"
#include "phy/rx/timing.h"

/* Frames: for the station to answer a round, for its snapshot, and from a failure to a retry. */
#define ANSWER_FRAMES 6
#define SNAPSHOT_FRAMES 200
#define RETRY_FRAMES 250

/* A fit is good below this residual, or within this factor of what the noise explains. */
#define GOOD_RESIDUAL 0.06
#define NOISE_ALLOWANCE 6
#define MAX_RESIDUAL 0.5

/* No term of a real chain comes near this; it bounds what a peer or a file can do to the weights.
 */
#define MAX_TERM 4.0

/* Keeps the linear phase in the delay, the common factor out, and the terms in bounds. */
static void normalise(struct cal_model *model)
{
	cal_model_centre(model);
	for (int i = 0; i < model->chains; i++) {
		model->delay[i] -= cimag(model->term[i][1]) / M_PI;
		model->delay[i] = fmin(fmax(model->delay[i], -LINK_MAX_DELAY), LINK_MAX_DELAY);
		model->term[i][1] = creal(model->term[i][1]);
		for (int n = 0; n < CAL_TERMS; n++)
			model->term[i][n] =
				fmin(fmax(creal(model->term[i][n]), -MAX_TERM), MAX_TERM) +
				I * remainder(cimag(model->term[i][n]), 2 * M_PI);
	}
}

static void copy_chain(struct cal_model *to, int to_index, const struct cal_model *from, int index)
{
	to->delay[to_index] = from->delay[index];
	for (int n = 0; n < CAL_TERMS; n++)
		to->term[to_index][n] = from->term[index][n];
}

/* From the bare chains to the antennas as a measurement with this @skew sees them, and back. */
static struct cal_model by_antenna(const struct link *link, const struct cal_model *model,
				   const double *skew)
{
	struct cal_model out = { .chains = link_antennas(link) };

	for (int a = 0; a < out.chains; a++) {
		copy_chain(&out, a, model, link_chain(link, a));
		out.delay[a] -= skew ? skew[link_chain(link, a)] : 0;
	}
	return out;
}

static void set_model(struct link *link, struct cal_model model, const double *skew)
{
	struct cal_model *out = &link->calibration.model;

	for (int a = 0; skew && a < model.chains; a++)
		model.delay[a] += skew[link_chain(link, a)];
	normalise(&model);
	*out = (struct cal_model){ .chains = link->config.chains };
	for (int a = 0; a < model.chains; a++)
		copy_chain(out, link_chain(link, a), &model, a);
	link->chains.tx_due = true;
}

void calibration_correct(struct link *link, const struct cal_model *error)
{
	struct cal_model model = by_antenna(link, &link->calibration.model, NULL);

	cal_model_multiply(&model, error, -1);
	set_model(link, model, NULL);
	link->calibration.time = link->rx.frontend.end;
	link->counters.tracking_updates++;
}

bool link_get_calibration(const struct link *link, struct cal_model *model)
{
	if (link->calibration.good)
		*model = link->calibration.model;
	return link->calibration.good;
}

void link_offer_calibration(struct link *link, const struct cal_model *model)
{
	if (model->chains != link->config.chains)
		return;
	link->calibration.saved = *model;
	link->calibration.has_saved = true;
	normalise(&link->calibration.saved);
}

void calibration_drop(struct link *link, const char *cause)
{
	struct calibration *calibration = &link->calibration;

	if (calibration->valid) {
		snprintf(link->cause, sizeof(link->cause), "%s", cause);
		link_tell(link, LINK_EVENT_NOTICE, "the calibration is stale: %s", cause);
	}
	calibration->valid = calibration->good = calibration->open = false;
}

/* The cause may be a delay at either end, and each can measure only its own receivers'. */
void calibration_start_over(struct link *link, const char *cause)
{
	calibration_drop(link, cause);
	align_start(link);
}

void calibration_meet(struct link *link)
{
	struct calibration *calibration = &link->calibration;

	if (calibration->good)
		link_offer_calibration(link, &calibration->model);
	calibration_drop(link, "the peer restarted");
	/* Rounds go on counting, so that a job from before cannot pass for a new one. */
	calibration->result = 0;
	if (!link_is_ap(link))
		calibration->round = 0;
}

bool calibration_settled(const struct link *link)
{
	const struct control *peer = &link->peer.control;

	return link->settings.calibration == CALIBRATION_OFF ||
	       (link->calibration.valid && peer->calibrated &&
		peer->result == link->calibration.result);
}

void calibration_hear(struct link *link)
{
	const struct control *peer = &link->peer.control;

	if (link->calibration.valid && peer->result == link->calibration.result &&
	    !peer->calibrated)
		calibration_start_over(link, "the peer asked for a new one");
}

static void open_round(struct link *link, uint32_t round)
{
	struct calibration *calibration = &link->calibration;

	calibration->round = round;
	calibration->open = true;
	for (int c = 0; c < link->config.chains; c++)
		calibration->skew[c] = link->chains.tx_delay[c] - link->chains.rx_delay[c];
}

static bool round_due(const struct link *link)
{
	const struct control *peer = &link->peer.control;

	return link_is_ap(link) && link->settings.calibration != CALIBRATION_OFF &&
	       !link->calibration.valid && !link->calibration.open && link_connected(link) &&
	       align_done(link) && peer->aligned && !link->alignment.hold && !link->chains.rx_due &&
	       !peer->calibrated && peer->scheme.basis != BASIS_EIGEN &&
	       link->channel.sounding.valid;
}

void calibration_prepare(struct link *link, struct control *control, uint64_t time)
{
	struct calibration *calibration = &link->calibration;

	if (round_due(link)) {
		/* Round 0 stands for none. */
		open_round(link, MAX(CONTROL_COUNTER(calibration->round + 1), 1));
		calibration->have_uplink = calibration->have_downlink = false;
		calibration->era = link->era;
		calibration->epoch = link->chains.epoch;
		calibration->started = time;
		calibration->started_frame = link->frame;
		tonemat_copy(&calibration->uplink, &link->channel.sounding.estimate);
		control->snapshot = true;
	}
	control->calibrated = calibration->valid;
	control->round = calibration->round;
	control->result = calibration->result;
	control->updates = calibration->updates;
}

static void send_snapshot(struct link *link)
{
	struct calibration *calibration = &link->calibration;
	struct snapshot_message *message = &link->outgoing.snapshot;

	open_round(link, link->peer.control.round);
	coarse_pick(&calibration->coarse_downlink, &link->channel.sounding.estimate,
		    link->peer.antennas);
	link->outgoing.type = MESSAGE_SNAPSHOT;
	message->round = calibration->round;
	message->has_saved = calibration->has_saved;
	message->saved = by_antenna(link, &calibration->saved, calibration->skew);
	snapshot_pack(message, &calibration->coarse_downlink);
	signalling_send(link);
}

void calibration_measure(struct link *link)
{
	struct calibration *calibration = &link->calibration;
	const struct history *sounding = &link->channel.sounding;
	struct tonemat *uplink = &calibration->uplink;

	if (!link_is_ap(link)) {
		if (link->peer.control.snapshot && align_done(link) && !calibration->valid)
			send_snapshot(link);
		return;
	}
	if (!calibration->open || calibration->have_uplink || calibration->era != link->era ||
	    link->rx.start < calibration->started)
		return;
	/* The mean of before and after stands for the moment of the downlink. */
	timing_align(uplink, &sounding->estimate);
	tonemat_blend(uplink, 0.5f, uplink, 0.5f, &sounding->estimate);
	coarse_pick(&calibration->coarse_uplink, uplink, uplink->cols);
	calibration->noise = sounding->latest_error * uplink->rows * uplink->cols /
			     fmax(creal(tonemat_inner(uplink, uplink)), 1e-20);
	calibration->have_uplink = true;
}

void calibration_take_snapshot(struct link *link, const struct snapshot_message *message)
{
	struct calibration *calibration = &link->calibration;

	if (!link_is_ap(link) || !calibration->open || message->round != calibration->round ||
	    message->rows != calibration->uplink.cols || message->cols != calibration->uplink.rows)
		return;
	snapshot_unpack(message, &calibration->coarse_downlink);
	calibration->has_peer_saved = message->has_saved && message->saved.chains == message->rows;
	calibration->peer_saved = message->saved;
	calibration->have_downlink = true;
}

static void start_fit(struct link *link)
{
	struct calibration *calibration = &link->calibration;
	struct job *job = &link->job;

	tonemat_copy(&job->input[0], &calibration->coarse_downlink);
	tonemat_copy(&job->input[1], &calibration->coarse_uplink);
	job->calibrate.round = calibration->round;
	job->calibrate.has_saved = calibration->has_saved && calibration->has_peer_saved;
	job->calibrate.saved[CAL_AP] = by_antenna(link, &calibration->saved, calibration->skew);
	job->calibrate.saved[CAL_STA] = calibration->peer_saved;
	job_start(link, JOB_CALIBRATE, link->settings.calibration);
}

void calibration_step(struct link *link)
{
	struct calibration *calibration = &link->calibration;
	uint32_t age = link->frame - calibration->started_frame;

	if (!link_is_ap(link) || link->job.busy)
		return;
	if (calibration->valid && !calibration->good && !link->fast && age > RETRY_FRAMES)
		calibration_drop(link, "the last round failed");
	if (!calibration->open)
		return;
	if (calibration->era != link->era || calibration->epoch != link->chains.epoch ||
	    age > (link->peer.control.round == calibration->round ? SNAPSHOT_FRAMES :
								    ANSWER_FRAMES))
		calibration->open = false;
	else if (calibration->have_uplink && calibration->have_downlink)
		start_fit(link);
}

static void end_round(struct link *link, const struct calibration_message *result,
		      const struct cal_model *model)
{
	struct calibration *calibration = &link->calibration;

	calibration->open = calibration->has_saved = false;
	calibration->valid = true;
	calibration->good = result->good;
	calibration->result = result->round;
	calibration->updates = 0;
	calibration->residual_db = result->residual_db;
	calibration->time = link->rx.frontend.end;
	link->eigen.lost = 0;
	if (!result->good) {
		link_tell(link, LINK_EVENT_WARNING,
			  "no calibration fits both directions (residual %.1f dB): "
			  "the channel changes too fast, or the signal is too weak",
			  result->residual_db);
		return;
	}
	set_model(link, *model, calibration->skew);
	link->chains.epoch++;
	if (result->restored) {
		link->counters.calibrations_restored++;
		link_tell(link, LINK_EVENT_NOTICE,
			  "the saved calibration passed its check (residual %.1f dB)",
			  result->residual_db);
		return;
	}
	link->counters.calibrations++;
	link_tell(link, LINK_EVENT_CALIBRATION, "calibrated (residual %.1f dB)",
		  result->residual_db);
}

void calibration_finish_job(struct link *link)
{
	struct calibration_message *result = &link->outgoing.calibration;
	struct calibration *calibration = &link->calibration;
	struct job *job = &link->job;
	double limit =
		fmin(fmax(GOOD_RESIDUAL, NOISE_ALLOWANCE * calibration->noise), MAX_RESIDUAL);

	if (!calibration->open || job->calibrate.round != calibration->round)
		return;
	link->outgoing.type = MESSAGE_CALIBRATION;
	*result = (struct calibration_message){
		.round = calibration->round,
		.good = !job->status && job->calibrate.residual < limit,
		.restored = job->calibrate.restored,
		.residual_db = to_db(job->calibrate.residual),
		.model.chains = job->input[0].rows,
	};
	if (result->good) {
		result->model = job->calibrate.model[CAL_STA];
		normalise(&result->model);
	}
	end_round(link, result, &job->calibrate.model[CAL_AP]);
	signalling_send(link);
}

void calibration_take_result(struct link *link, const struct calibration_message *message)
{
	struct calibration *calibration = &link->calibration;

	if (link_is_ap(link))
		return;
	if (calibration->open && message->round == calibration->round &&
	    message->model.chains == link_antennas(link)) {
		end_round(link, message, &message->model);
		return;
	}
	/* Finished, but not calibrated: the AP reads that as a call for a new round. */
	calibration_drop(link, "the chains changed during the round");
	calibration->result = message->round;
}
