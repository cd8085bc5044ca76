// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/cell/round.h"

#include "dsp/matrix/algebra.h"

/*
 * Samples: for the other stations of a round, for a weak one's snapshot, and from a failure to a
 * retry.
 */
#define GRACE_SAMPLES 800000
#define SNAPSHOT_SAMPLES 8000000
#define RETRY_SAMPLES 10000000

/* A fit is good below this residual, or within this factor of what the noise explains. */
#define GOOD_RESIDUAL 0.06
#define NOISE_ALLOWANCE 6
#define MAX_RESIDUAL 0.5

/*
 * Refreshes come as often as keeps the drift between two of them at -34 dB, within these samples.
 */
#define REFRESH_DRIFT 0.0004
#define FIRST_PERIOD 800000
#define SHORTEST_PERIOD 300000
#define LONGEST_PERIOD 4000000
/* Beyond this staleness, the two directions of a round no longer show the same channel. */
#define REFRESH_STALENESS 0.05
/* A refresh that finds this much has met a jump, which may be a receiver's delay. */
#define JUMP_ERROR 0.1
/* With more noise than this, relative to the channel, a refresh cannot tell a jump from it. */
#define JUMP_NOISE 0.25

static bool measurable(const struct peer *peer)
{
	return peer_calibrates(peer) && peer->state.state != LINK_SEARCHING && peer_aligned(peer) &&
	       peer->heard.calibration.aligned && !peer->alignment.hold &&
	       peer->channel.sounding.valid;
}

static bool wants_first(const struct peer *peer)
{
	return measurable(peer) && !peer->calibration.valid && !peer->heard.calibration.valid;
}

static bool wants_refresh(const struct peer *peer)
{
	return measurable(peer) && peer->state.state == LINK_LOCKED && peer->calibration.good &&
	       peer_settings(peer)->tracking != TRACKING_OFF && !peer_follows_by_probes(peer) &&
	       channel_staleness(&peer->channel) < REFRESH_STALENESS;
}

/* Takes those that have waited longest, as far as a fit has room for their antennas. */
static void choose(struct round *round, struct roster *roster, bool (*wants)(const struct peer *))
{
	for (int antennas = 0;;) {
		struct peer *next = NULL;

		for_each_member(member, roster) {
			struct peer *peer = member->peer;

			if (peer->calibration.step == ROUND_NONE && wants(peer) &&
			    antennas + peer->antennas <= MAX_CHAINS &&
			    !(round->count && peer->calibration.solo) &&
			    (!next || peer->calibration.marked < next->calibration.marked))
				next = peer;
		}
		if (!next)
			return;
		calibration_open(&next->calibration, &next->channel.sounding, next->channel.sounded,
				 &next->heard);
		round->peer[round->count++] = next;
		antennas += next->antennas;
		if (next->calibration.solo)
			return;
	}
}

static void open_round(struct round *round, struct roster *roster)
{
	const struct chains *chains = &roster->end->chains;
	uint64_t now = end_now(roster->end);

	for_each_member(member, roster) {
		struct calibration *calibration = &member->peer->calibration;

		if (!member->peer->fast && (peer_could_calibrate_better(member->peer) ||
					    (calibration->valid && !calibration->good &&
					     now - calibration->time > RETRY_SAMPLES)))
			calibration_drop(calibration);
	}
	if (chains->rx_due)
		return;
	choose(round, roster, wants_first);
	if (!round->count && now - round->refreshed >= (round->period ?: FIRST_PERIOD))
		choose(round, roster, wants_refresh);
	round->opened = now;
	round->base = chains_in_force(chains);
	round->tx_version = chains->tx_version;
	round->rx_version = chains->rx_version;
	round->updates = chains->updates;
}

/* Whether a burst has come from the station that it made after the marked one, with no answer. */
static bool ignored(const struct peer *peer)
{
	const struct calibration *calibration = &peer->calibration;

	return calibration->step == ROUND_MARKED &&
	       peer->heard.calibration.round != calibration->round &&
	       peer->heard_at > calibration->marked + BURST_MAX_SAMPLES + peer->heard.lead +
					MAX_ADVANCE_SAMPLES;
}

/* Leaves out the stations whose round has failed, and with @all those that are not ready. */
static void drop_peers(struct round *round, bool all)
{
	int kept = 0;

	for (int i = 0; i < round->count; i++) {
		struct peer *peer = round->peer[i];

		if (!peer->reachable || ignored(peer) ||
		    (all && !calibration_measured(&peer->calibration)))
			peer->calibration.step = ROUND_NONE;
		if (peer->calibration.step != ROUND_NONE)
			round->peer[kept++] = peer;
	}
	round->count = kept;
}

static void abandon(struct round *round)
{
	while (round->count)
		round->peer[--round->count]->calibration.step = ROUND_NONE;
}

/* Puts one station's antennas after the @first of the fit. Its gain control must not weigh it. */
static void stack(struct job *job, const struct calibration *calibration, int first)
{
	const struct tonemat *down = &calibration->coarse_downlink,
			     *up = &calibration->coarse_uplink;
	float scale =
		sqrt(creal(tonemat_inner(up, up)) / fmax(creal(tonemat_inner(down, down)), 1e-30));

	for (int g = 0; g < up->groups; g++)
		for (int r = 0; r < up->rows; r++)
			for (int c = 0; c < up->cols; c++) {
				*tonemat_at(&job->input[0], g, first + c, r) =
					vc_scale(*tonemat_at(down, g, c, r), vf_splat(scale));
				*tonemat_at(&job->input[1], g, r, first + c) =
					*tonemat_at(up, g, r, c);
			}
}

static void start_fit(struct round *round, struct end *end)
{
	const struct calibration *first = &round->peer[0]->calibration;
	struct job *job = &end->job;
	int antennas = 0;

	for (int i = 0; i < round->count; i++)
		antennas += round->peer[i]->calibration.coarse_uplink.cols;
	tonemat_shape(&job->input[0], antennas, end->chains.count);
	tonemat_shape(&job->input[1], end->chains.count, antennas);
	for (int i = 0, at = 0; i < round->count; i++) {
		stack(job, &round->peer[i]->calibration, at);
		at += round->peer[i]->calibration.coarse_uplink.cols;
	}
	job->calibrate.has_saved = round->count == 1 && !first->refresh && first->has_peer_saved &&
				   (end->has_saved || end->chains.calibrated);
	job->calibrate.saved[CAL_AP] =
		calibration_over(end->has_saved ? &end->saved : &round->base, &round->base);
	job->calibrate.saved[CAL_STA] = first->peer_saved;
	job->calibrate.per_tone = end->chain_settings.calibration_fit == FIT_TONE;
	round->fitting = true;
	job_start(job, JOB_CALIBRATE, end->chain_settings.calibration, 0);
}

void round_step(struct round *round, struct roster *roster)
{
	struct end *end = roster->end;
	uint64_t age = end_now(end) - round->opened;
	bool ready = true;

	if (round->fitting)
		return;
	if (!round->count) {
		open_round(round, roster);
		return;
	}
	if (round->tx_version != end->chains.tx_version || round->updates != end->chains.updates ||
	    round->rx_version != end->chains.rx_version)
		abandon(round);
	drop_peers(round,
		   age > SNAPSHOT_SAMPLES || (age > GRACE_SAMPLES && round->count &&
					      calibration_measured(&round->peer[0]->calibration)));
	for (int i = 0; i < round->count; i++)
		ready &= calibration_measured(&round->peer[i]->calibration);
	if (round->count && ready && !end->job.busy)
		start_fit(round, end);
}

static bool fit_is_good(const struct round *round, const struct job *job)
{
	double noise = 0;

	for (int i = 0; i < round->count; i++)
		noise += round->peer[i]->calibration.noise / round->count;
	return !job->status && job->calibrate.residual <
				       CLAMP(NOISE_ALLOWANCE * noise, GOOD_RESIDUAL, MAX_RESIDUAL);
}

static void set_period(struct round *round, double found, double variance, uint64_t now)
{
	double drift = fmax(found - 2 * variance, 1e-10), period = round->period ?: FIRST_PERIOD;

	period *= CLAMP(sqrt(fmax(REFRESH_DRIFT, variance) / drift), 0.25, 1.5);
	round->period = CLAMP(period, SHORTEST_PERIOD, LONGEST_PERIOD);
	round->refreshed = MIN(round->opened, now);
}

/* Returns how far off the calibration in force was. */
static double take_own_side(struct round *round, struct end *end, bool afresh)
{
	const struct job *job = &end->job;
	struct cal_model model = round->base;
	double variance = calibration_variance(to_db(job->calibrate.residual), job->input[0].rows);
	double found = 0;

	cal_model_multiply(&model, &job->calibrate.model[CAL_AP], 1);
	if (afresh)
		chains_calibrate(&end->chains, &model, variance);
	else
		found = chains_refine(&end->chains, &model, variance);
	if (job->calibrate.per_tone) {
		struct calibration_detail detail;

		calibration_pick_detail(&detail, job->calibrate.detail, CAL_AP, 0,
					end->chains.count);
		calibration_take_detail(&end->chains, &detail, !afresh);
	}
	if (round->count == 1 && round->peer[0]->alone && !afresh) {
		const struct cal_model *theirs = &job->calibrate.model[CAL_STA];

		found = fmax(found, cal_model_error(theirs, &(struct cal_model){
								    .chains = theirs->chains }));
	}
	if (round->peer[0]->calibration.refresh)
		set_period(round, found, variance, end_now(end));
	else if (afresh)
		round->refreshed = end_now(end);
	return found;
}

static void tell_station(struct peer *peer, const struct job *job, bool good, int first)
{
	struct calibration_message *result = &peer->end->workspace.outgoing.calibration;
	const struct cal_model *all = &job->calibrate.model[CAL_STA];

	*result = (struct calibration_message){
		.round = peer->calibration.round,
		.good = good,
		.restored = job->calibrate.restored,
		.refresh = peer->calibration.refresh,
		.residual_db = to_db(job->calibrate.residual),
		.model.chains = peer->calibration.coarse_uplink.cols,
	};
	for (int c = 0; good && c < result->model.chains; c++) {
		result->model.delay[c] = all->delay[first + c];
		for (int n = 0; n < CAL_TERMS; n++)
			result->model.term[c][n] = all->term[first + c][n];
	}
	chains_normalise(&result->model);
	if (good && job->calibrate.per_tone)
		calibration_pick_detail(&result->detail, job->calibrate.detail, CAL_STA, first,
					result->model.chains);
	peer_end_round(peer, result);
	peer_post(peer, MESSAGE_CALIBRATION);
}

static void take_fit(struct round *round, struct end *end)
{
	struct peer *first = round->peer[0];
	bool good = fit_is_good(round, &end->job), refresh = first->calibration.refresh;
	bool in_noise = refresh && first->calibration.noise > JUMP_NOISE;

	for (int i = 0; i < round->count; i++)
		round->peer[i]->calibration.solo = !good;
	if (!good && refresh)
		round->refreshed = end_now(end);
	if (!good && refresh && round->count == 1 && !in_noise)
		peer_tracking_failed(first);
	if (!good && (refresh || round->count > 1))
		return;
	if (!good && (first->alone || !end->chains.calibrated))
		chains_calibrate(&end->chains, NULL, 0);
	if (good &&
	    take_own_side(round, end, !end->chains.calibrated || (first->alone && !refresh)) >
		    JUMP_ERROR &&
	    first->alone && !in_noise) {
		peer_start_over(first, "a chain moved too far to follow");
		return;
	}
	for (int i = 0, at = 0; i < round->count; i++) {
		struct peer *peer = round->peer[i];

		if (peer->calibration.step == ROUND_MARKED)
			tell_station(peer, &end->job, good, at);
		at += peer->calibration.coarse_uplink.cols;
	}
}

void round_finish(struct round *round, struct end *end)
{
	/* If its first station has dropped out, the cause may be a change of the AP's chains. */
	if (round->peer[0]->calibration.step == ROUND_MARKED)
		take_fit(round, end);
	round->fitting = false;
	abandon(round);
}
