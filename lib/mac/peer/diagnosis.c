// SPDX-License-Identifier: GPL-2.0-or-later
/* Each cause is rated by the dB of SNR that it costs. The noise is named if none costs much. */
#include "mac/peer/diagnosis.h"

#include "mac/peer/gain.h"

/* About 4 % of the throughput at an SNR of 25 dB. */
#define NOTABLE_DB 1.0
/* Steering and rates that lag cost about this many dB times the root of the staleness. */
#define MOTION_DB 8
#define MOST_MOTION_DB 10
/* A pulse also takes the headers and references that it hits, and so about twice its blocks. */
#define PULSE_FACTOR 2
/* Errors of estimation explain distortion up to this share of the signal, or of the noise. */
#define ESTIMATION_SHARE 0.0002
#define ESTIMATION_NOISE 0.3
/* The noise of the air is then a tenth of what is measured, or less. */
#define MOST_ROUNDING_SHARE 0.9

enum cause {
	CAUSE_NOISE,
	CAUSE_CONVERTER,
	CAUSE_AMPLIFIER,
	CAUSE_ROUNDING,
	CAUSE_PHASE_NOISE,
	CAUSE_INTERFERER,
	CAUSE_PULSES,
	CAUSE_MOTION,
	CAUSES,
};

static const enum link_limit limits[CAUSES] = {
	[CAUSE_NOISE] = LIMIT_NOISE,
	[CAUSE_CONVERTER] = LIMIT_CLIPPING,
	[CAUSE_AMPLIFIER] = LIMIT_CLIPPING,
	[CAUSE_ROUNDING] = LIMIT_WEAK_INPUT,
	[CAUSE_PHASE_NOISE] = LIMIT_PHASE_NOISE,
	[CAUSE_INTERFERER] = LIMIT_INTERFERENCE,
	[CAUSE_PULSES] = LIMIT_INTERFERENCE,
	[CAUSE_MOTION] = LIMIT_MOTION,
};

static double rounding_loss_db(const struct end *end)
{
	double share = 0, rounding = level_of_rounding(frontend_step(&end->frontend));

	for (int c = 0; c < end->chains.count; c++)
		share += from_db(rounding - gain_noise_level(end, c)) / end->chains.count;
	return -to_db(1 - fmin(share, MOST_ROUNDING_SHARE));
}

static void rate_causes(const struct peer *peer, const struct link_status *status, double *loss)
{
	const struct symptoms *symptoms = &peer->symptoms;
	const struct end *end = peer->end;
	const double noise = symptoms->parts ? symptoms->noise : 1 / fmax(peer->channel.snr, 1e-3);
	const double snr_db = to_db(1 + 1 / noise), clipping = gain_clipping(end);
	double rest = fmax(symptoms_unexplained(symptoms, clipping) - ESTIMATION_SHARE -
				   ESTIMATION_NOISE * noise,
			   0);

	loss[CAUSE_NOISE] = NOTABLE_DB;
	loss[CAUSE_ROUNDING] = rounding_loss_db(end);
	loss[CAUSE_PHASE_NOISE] = to_db(1 + fmax(symptoms->phase_noise, 0) / noise);
	/* Cancelling an interferer takes one antenna's worth of the streams. */
	loss[CAUSE_INTERFERER] = fmin(status->interference_db, snr_db / end->chains.count);
	loss[CAUSE_PULSES] = PULSE_FACTOR * symptoms->hit * snr_db;
	loss[CAUSE_MOTION] =
		fmin(MOTION_DB * sqrt(channel_staleness(&peer->channel)), MOST_MOTION_DB);
	loss[CAUSE_CONVERTER] = to_db(1 + clipping / noise);
	loss[CAUSE_AMPLIFIER] = to_db(1 + rest / noise) + peer->heard.backoff_db;
	/* Where another cause is known to be there, what is left is more of that. */
	for (int cause = CAUSE_CONVERTER; cause < CAUSES && !peer->heard.backoff_db; cause++)
		if (cause != CAUSE_AMPLIFIER && loss[cause] > NOTABLE_DB &&
		    loss[cause] > loss[CAUSE_AMPLIFIER] / 3)
			loss[CAUSE_AMPLIFIER] = 0;
}

static bool at_end_of_range(const struct end *end, bool top)
{
	const struct radio_traits *radio = &end->config.radio;
	bool there = false;

	for (int c = 0; c < end->chains.count; c++)
		there |= fabsf(radio->rx_gain[c] -
			       (top ? radio->rx_range.max : radio->rx_range.min)) <=
			 radio->rx_range.step;
	return there;
}

static const char *against_clipping(const struct end *end)
{
	if (at_end_of_range(end, false))
		return "the RX gain is at its lowest, so add an attenuator or lower the peer's tx-gain";
	return end->settings.values.agc ? "the gain control is about to lower the RX gain" :
					  "lower rx-gain, or set agc=on";
}

static const char *against_rounding(const struct end *end)
{
	if (agc_loudest(&end->gain.agc) > level_of_overload(frontend_step(&end->frontend)) - 10)
		return "the strongest signal leaves no room for more gain, so the converter needs more bits";
	if (at_end_of_range(end, true))
		return "the RX gain is at its highest, so add a low-noise amplifier";
	return end->settings.values.agc ? "the gain control is about to raise the RX gain" :
					  "raise rx-gain, or set agc=on";
}

static void advise(const struct peer *peer, enum cause cause, struct link_status *status)
{
	const struct end *end = peer->end;
	const size_t size = sizeof(status->advice);
	char *text = status->advice;

	switch (cause) {
	case CAUSE_CONVERTER:
		snprintf(text, size, "the signal overloads this end's converters (%.0f dBFS); %s",
			 agc_loudest(&end->gain.agc), against_clipping(end));
		break;
	case CAUSE_AMPLIFIER:
		snprintf(
			text, size,
			"the peer's signal is distorted, most likely by its amplifier, and it backs "
			"off by %d dB; lower the peer's tx-gain, and check that it has agc=on",
			peer->heard.backoff_db);
		break;
	case CAUSE_ROUNDING:
		snprintf(text, size, "the converters' rounding adds to the noise; %s",
			 against_rounding(end));
		break;
	case CAUSE_PHASE_NOISE:
		snprintf(
			text, size,
			"the oscillators' phase noise limits the SNR to %.0f dB; give the radios a "
			"cleaner reference, or try a lower frequency or a higher sample rate",
			-to_db(peer->symptoms.phase_noise));
		break;
	case CAUSE_INTERFERER:
		snprintf(text, size,
			 "an interferer stands %.0f dB above the noise, and cancelling it costs a "
			 "stream; try another frequency, or more antennas",
			 status->interference_db);
		break;
	case CAUSE_PULSES:
		snprintf(text, size,
			 "pulses of interference hit %.0f %% of the blocks; try another frequency",
			 100 * peer->symptoms.hit);
		break;
	case CAUSE_MOTION:
		snprintf(
			text, size,
			"the channel changes at %.0f Hz, so that steering and rates lag behind it; "
			"keep the antennas still, or try a lower frequency or a shorter lead",
			status->doppler_hz);
		break;
	default:
		snprintf(text, size,
			 "the SNR is %.0f dB; raise the peer's tx-gain, or improve the antennas or "
			 "the path",
			 status->snr_db);
	}
}

static bool at_highest_rates(const struct link_status *status)
{
	bool highest = status->rx.streams >= MIN(status->chains, status->peer_chains);

	for (int i = 0; i < status->rx.streams; i++)
		highest &= status->rx.rate[i] == RATE_COUNT - 1;
	return highest;
}

void diagnose(const struct peer *peer, struct link_status *status)
{
	double loss[CAUSES];
	enum cause worst = CAUSE_NOISE;

	if (!peer_has_carrier(peer) || !status->rx.streams)
		return;
	rate_causes(peer, status, loss);
	for (int cause = 0; cause < CAUSES; cause++)
		if (loss[cause] > loss[worst])
			worst = cause;
	if (at_highest_rates(status) && worst != CAUSE_PULSES)
		return;
	status->limit = limits[worst];
	advise(peer, worst, status);
}
