// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/gain.h"

#include <string.h>

#include "dsp/matrix/algebra.h"
#include "rf/turn.h"

_Static_assert(LEVEL_SAMPLES <= FRONTEND_RUN && LEVEL_SAMPLES <= NOISE_SAMPLES, "in one piece");

/* Without an authentic burst for five of the longest frames, any preamble counts. */
#define LINKED_SAMPLES (5 * MAX_FRAME_TICKS * (uint64_t)TICK_SAMPLES)
/* Three measurements at this distance are not all in one pulse, or in one part of each frame. */
#define SEARCH_SAMPLES 6007

/* The calibration is kept if the channel has changed by less than this share across a step. */
#define MOST_CHANGE 0.02
/* A real chain's steps are not exact, but a larger error than 2 dB comes from the channel. */
#define MOST_GAIN_ERROR 1.26f
/* The errors of a smoothed estimate average out over about this many paths of each column. */
#define PATHS 4
/* A turn counts at three standard deviations, and is of use if it is known to -20 dB. */
#define SIGNIFICANT 9
#define MOST_VARIANCE 0.01
/* How long an AP waits for a station whose channel it knew: more than one round of polls. */
#define WAIT_SAMPLES (64 * (uint64_t)TICK_SAMPLES)

/* Returns false if the samples are not there, or are not those of the present gains. */
static bool meter(const struct end *end, uint64_t start, float *level)
{
	const struct frontend *fe = &end->frontend;

	if (start < fe->first || start + LEVEL_SAMPLES > fe->end || end_disturbed(end, start))
		return false;
	for (int c = 0; c < end->chains.count; c++)
		level[c] = level_measure(frontend_samples(fe, c, start), frontend_step(fe));
	return true;
}

/* The errors that clipping caused say nothing of the link at the new gains. */
static void forget_clipping(struct peer *peer)
{
	peer->gain.epoch = peer->end->gain.agc.epoch;
	peer->channel.distortion = fmin(peer->channel.distortion, fmax(peer->gain.distortion, 1));
	peer->symptoms = (struct symptoms){ 0 };
	adaptation_forgive(&peer->adaptation, peer->gain.offset_db);
}

void gain_hear_part(struct peer *peer, enum gain_part part, uint64_t start, int samples)
{
	struct end *end = peer->end;
	float level[MAX_CHAINS];
	bool clean = part == GAIN_DATA;

	if (peer->gain.epoch != end->gain.agc.epoch)
		forget_clipping(peer);
	end->gain.linked_at = end_now(end);
	if (!meter(end, start + MAX(samples - FRONTEND_HISTORY / 2, (samples - LEVEL_SAMPLES) / 2),
		   level))
		return;
	agc_hear_signal(&end->gain.agc, &peer->gain.levels[part], level, end_now(end));
	for (int c = 0; c < end->chains.count; c++)
		clean &= level[c] < level_of_overload(frontend_step(&end->frontend));
	if (!clean)
		return;
	peer->gain.distortion = peer->channel.distortion;
	memcpy(peer->gain.offset_db, peer->adaptation.offset_db, sizeof(peer->gain.offset_db));
}

void gain_hear_preamble(struct end *end, uint64_t start)
{
	float level[MAX_CHAINS], second[MAX_CHAINS];

	if ((end->gain.linked_at && end_now(end) - end->gain.linked_at < LINKED_SAMPLES) ||
	    !meter(end, start + RX_MARGIN, level) ||
	    !meter(end, start + RX_MARGIN + LEVEL_SAMPLES, second))
		return;
	for (int c = 0; c < end->chains.count; c++)
		level[c] = fminf(level[c], second[c]);
	agc_hear_signal(&end->gain.agc, NULL, level, end_now(end));
}

void gain_measure_noise(struct end *end, uint64_t start)
{
	struct gain_control *gain = &end->gain;
	float level[MAX_CHAINS];

	if (start + NOISE_SAMPLES > end_now(end))
		return;
	/* The noise and the DC offset start anew until a silence has surely had the new gains. */
	if (gain->noise_from) {
		end->noise.count = 0;
		if (start >= gain->noise_from && !end_disturbed(end, start))
			gain->noise_from = 0;
	}
	if (meter(end, start + (NOISE_SAMPLES - LEVEL_SAMPLES) / 2, level))
		agc_hear_silence(&gain->agc, level);
	end_measure_noise(end, start);
}

void gain_hear_search(struct end *end)
{
	uint64_t start = end_now(end) - LEVEL_SAMPLES;
	float level[MAX_CHAINS];

	if (end_now(end) - end->gain.searched_at < SEARCH_SAMPLES ||
	    start < end->queued_until + end->config.radio.turnaround || !meter(end, start, level))
		return;
	end->gain.searched_at = end_now(end);
	agc_hear_silence(&end->gain.agc, level);
}

/* The share of error in an estimate @h. */
static double error_share(const struct tonemat *h, float error)
{
	return error * h->rows * h->cols / fmax(creal(tonemat_inner(h, h)), 1e-30);
}

/* Returns whether it could tell how the chains have turned. */
static bool measure_turn(struct peer *peer, const struct tonemat *h, float error, uint64_t time)
{
	const struct history *before = &peer->channel.sounding;
	float complex *turn = peer->end->gain.turn;
	double noise = error_share(h, error) + error_share(&before->latest, before->latest_error);
	double variance = noise / (PATHS * h->cols), unexplained;
	bool plausible = true, unturned = true;

	if (channel_ageing(&peer->channel, time - peer->channel.sounded) > MOST_CHANGE)
		return false;
	unexplained = turn_measure(&before->latest, h, turn);
	for (int c = 0; c < h->rows; c++) {
		plausible &=
			cabsf(turn[c]) < MOST_GAIN_ERROR && cabsf(turn[c]) > 1 / MOST_GAIN_ERROR;
		unturned &= norm2(turn[c] - 1) < SIGNIFICANT * variance;
	}
	/* The steps of many radios turn nothing, and then a noisy measurement only does harm. */
	for (int c = 0; unturned && c < h->rows; c++)
		turn[c] = 1;
	return unturned ||
	       (plausible && variance < MOST_VARIANCE && unexplained < MOST_CHANGE + noise);
}

void gain_take_sounding(struct peer *peer, const struct tonemat *h, float error, uint64_t time)
{
	struct end *end = peer->end;
	struct gain_control *gain = &end->gain;
	const struct history *before = &peer->channel.sounding;
	bool known = before->valid && before->latest.cols == h->cols;

	if (gain->stage != GAIN_STEPPED)
		return;
	gain->waiting_since = gain->waiting_since ?: time;
	if (known && measure_turn(peer, h, error, time)) {
		gain->stage = GAIN_MEASURED;
		return;
	}
	if (!known && end->chains.calibrated && peer_at_ap(peer) && !peer->alone &&
	    time - gain->waiting_since < WAIT_SAMPLES)
		return;
	if (end->chains.weighted || peer->calibration.step != ROUND_NONE || !peer->alone)
		end_start_over(end, "the receive gain changed");
	end->chains.rx_version++;
	gain->stage = GAIN_STEADY;
}

void gain_convert(const struct end *end, struct cal_model *model, double power)
{
	for (int c = 0; c < model->chains; c++)
		model->term[c][0] += power * clog(end->frontend.factor[c]);
	chains_normalise(model);
}

static void multiply_factors(struct end *end, const float complex *factor)
{
	/* One that was offered from a file is of the bare chains, at the gains that are to come. */
	bool offered = end->has_saved && !end->chains.weighted;

	if (offered)
		gain_convert(end, &end->saved, -1);
	for (int c = 0; c < end->chains.count; c++)
		end->frontend.factor[c] *= factor[c];
	if (offered)
		gain_convert(end, &end->saved, 1);
	end->gain.noise_from = end_now(end);
}

static void undo_turn(struct end *end)
{
	float complex factor[MAX_CHAINS];

	for (int c = 0; c < end->chains.count; c++)
		factor[c] = 1 / end->gain.turn[c];
	multiply_factors(end, factor);
	end->chains.rx_version++;
	end->gain.stage = GAIN_STEADY;
}

static void step(struct end *end, const float *wanted)
{
	float *gain = end->config.radio.rx_gain, mean = 0;
	float complex factor[MAX_CHAINS];
	const int chains = end->chains.count;

	for (int c = 0; c < chains; c++)
		mean += (wanted[c] - gain[c]) / chains;
	for (int c = 0; c < chains; c++) {
		factor[c] = sqrt(from_db(mean - (wanted[c] - gain[c])));
		if (wanted[c] != gain[c])
			end_adjust(end, KNOB_RX_GAIN, c, wanted[c]);
		gain[c] = wanted[c];
	}
	multiply_factors(end, factor);
	agc_restart(&end->gain.agc, chains, end_now(end));
	end->gain.stage = GAIN_STEPPED;
	end->gain.waiting_since = 0;
	end->counters.gain_changes++;
	tell(&end->events, LINK_EVENT_NOTICE, "the receive gain has changed by %+.0f dB", mean);
}

void gain_serve(struct end *end, bool receiving)
{
	const struct radio_traits *radio = &end->config.radio;
	struct agc_input in = {
		end_now(end), frontend_step(&end->frontend), radio->rx_range, radio->rx_gain, { 0 }
	};
	float wanted[MAX_CHAINS];

	if (receiving)
		return;
	if (end->gain.stage == GAIN_MEASURED)
		undo_turn(end);
	/* Levels come in at the end of a part or a silence, so most slots bring nothing new. */
	if (!end->gain.agc.news)
		return;
	for (int c = 0; c < end->chains.count; c++)
		in.noise[c] = gain_noise_level(end, c);
	if (agc_decide(&end->gain.agc, &in, wanted) && end->settings.values.agc)
		step(end, wanted);
}

float gain_noise_level(const struct end *end, int chain)
{
	const struct noise *noise = &end->noise;
	const struct frontend *fe = &end->frontend;
	float own = noise->power[chain] * noise->level.floor / noise->level.mean;

	return level_of_rounding(frontend_step(fe)) +
	       to_db(own / (norm2(fe->factor[chain]) * frontend_quantisation_noise(fe)));
}

double gain_clipping(const struct end *end)
{
	return level_clipping(agc_loudest(&end->gain.agc));
}

void gain_restart(struct end *end)
{
	struct gain_control *gain = &end->gain;

	agc_restart(&gain->agc, end->chains.count, end_now(end));
	gain->linked_at = gain->searched_at = gain->waiting_since = 0;
	gain->noise_from = MIN(gain->noise_from, end_now(end));
}

void gain_follow_radio(struct end *end, const struct radio_traits *radio)
{
	float complex factor[MAX_CHAINS];
	bool changed = false;

	for (int c = 0; c < end->chains.count; c++) {
		changed |= fabsf(radio->rx_gain[c] - end->config.radio.rx_gain[c]) >
			   radio->rx_range.step / 2;
		factor[c] = 1 / end->frontend.factor[c];
	}
	if (!changed)
		return;
	/* The host has the link calibrate again, which takes the chains as they now are. */
	multiply_factors(end, factor);
	gain_restart(end);
}
