// SPDX-License-Identifier: GPL-2.0-or-later
/* Describes the link for people. */
#include "dsp/matrix/algebra.h"
#include "mac/private.h"
#include "phy/fec/rates.h"

const char *const link_state_names[] = { "down",   "searching",	    "aligning", "calibrating",
					 "locked", "recalibrating", NULL };

static const char *why_searching(const struct link *link)
{
	if (link->tracking_peer && link->heard_control)
		return "the peer is heard, but does not hear this end: "
		       "check this end's TX gain and the peer's RX gain";
	if (link->tracking_peer)
		return "the peer's bursts arrive damaged: raise the gains if the SNR is low, "
		       "or lower them if samples clip";
	switch (link->trouble) {
	case TROUBLE_DAMAGED:
		return "bursts are heard, but their headers cannot be read: raise the gains if the "
		       "SNR is low, or lower them if samples clip";
	case TROUBLE_VERSION:
		return "the peer speaks another protocol version: run the same release at both ends";
	case TROUBLE_ROLE:
		return "the other end has the same role: make one the ap and the other the sta";
	default:
		return "nothing is heard from a peer: check that it runs, on the same frequency "
		       "and sample rate, and check the antennas and gains";
	}
}

static void explain(const struct link *link, char *text, size_t size)
{
	switch (link->state) {
	case LINK_DOWN:
		snprintf(text, size, "no samples come from the radio: check that it is present");
		break;
	case LINK_SEARCHING:
		snprintf(text, size, "%s", why_searching(link));
		break;
	case LINK_ALIGNING:
		snprintf(text, size, "measuring the chains' delays; if this lasts, try delay=off");
		break;
	case LINK_CALIBRATING:
		snprintf(text, size, "calibrating; if this lasts, try calibration=off");
		break;
	case LINK_RECALIBRATING:
		snprintf(text, size, "calibrating again while traffic flows%s%s",
			 link->cause[0] ? ": " : "", link->cause);
		break;
	case LINK_LOCKED:
		break;
	}
}

/* What the peer can make of the request in force. */
static void describe_reception(const struct link *link, struct link_direction *direction)
{
	const struct request *request = &link->advice.request;
	int columns =
		request->scheme.basis == BASIS_ANTENNAS ? link->peer.antennas : request->streams;
	int symbols = BURST_MAX_SYMBOLS - BURST_CONTROL - 1 - columns * (1 + request->segments);
	double bits = 0;

	direction->streams = request->streams;
	for (int i = 0; i < request->streams; i++) {
		direction->snr_db[i] = link->advice.snr_db[i];
		direction->rate[i] = scheme_rate(link, request->snr_db[i]);
		bits += rate_bits(direction->rate[i]);
	}
	direction->mbps =
		1e-6 * bits * symbols * OFDM_DATA_TONES * link->config.sample_rate / FRAME_SAMPLES;
}

static void describe_chains(const struct link *link, struct link_status *status)
{
	const struct burst_rx *rx = &link->rx;

	for (int c = 0; c < link->config.chains; c++) {
		struct link_chain_status *chain = &status->chain[c];
		double complex k = link->calibration.good ?
					   cal_model_value(&link->calibration.model, c, 0) :
					   1;

		chain->dead = link->chains.dead[c];
		chain->gain_db = to_db(norm2(k));
		chain->phase_deg = carg(k) * 180 / M_PI;
		chain->tx_delay = link->chains.tx_delay[c];
		chain->rx_delay = link->chains.rx_delay[c];
	}
	for (int a = 0; link->channel.sounding.valid && a < link_antennas(link); a++) {
		double power = 0;

		for (int c = 0; c < rx->sounding.cols; c++)
			power += rx->sounding_power[a][c];
		status->chain[link_chain(link, a)].snr_db =
			to_db(fmax(power / rx->noise.power[a], 1e-3));
	}
}

static void describe_modes(struct link *link, struct link_status *status)
{
	const struct tonemat *h = &link->channel.sounding.estimate;
	struct tonevals *values = &link->advice.values;

	tonemat_svd(h, NULL, values, NULL);
	status->modes = MIN(h->rows, h->cols);
	for (int m = 0; m < status->modes; m++)
		for (int p = 0; p < LINK_PROFILE_POINTS; p++) {
			float value = tonevals_row(
				values, m)[(2 * p + 1) * OFDM_TONES / (2 * LINK_PROFILE_POINTS)];

			status->mode_snr_db[m][p] =
				to_db(fmax(value * value / link->rx.noise.level.mean, 1e-3));
		}
}

static void describe_signal(const struct link *link, struct link_status *status)
{
	const struct burst_rx *rx = &link->rx;
	double rate = link->config.sample_rate;

	status->snr_db = to_db(fmax(link->channel.snr, 1e-3));
	status->carrier_offset_hz = rx->tracker.carrier.value * rate;
	status->clock_offset_ppm = -1e6 * rx->tracker.clock.value;
	status->doppler_hz = channel_doppler(link);
	status->interference_db = to_db(rx->noise.level.mean / rx->noise.level.floor);
	status->block_error_rate = link->block_error_rate;
	status->feedback_kbps = 1e-3 * link->feedback_bits * rate / FRAME_SAMPLES;
}

void link_get_status(struct link *link, struct link_status *status)
{
	const struct calibration *calibration = &link->calibration;
	uint64_t now = link->rx.frontend.end;

	*status = (struct link_status){
		.state = link->state,
		.carrier = link_has_carrier(link),
		.role = link->config.role,
		.mode = link_has_carrier(link) ? link->scheme.mode : link->settings.mode,
		.receiver = link_receiver_names[link->settings.receiver],
		.chains = link->config.chains,
		.peer_chains = link->peer.antennas,
		.calibrated = calibration->good,
		.counters = link->counters,
	};
	status->counters.bytes_retransmitted = link->arq.bytes_resent;
	status->counters.samples_clipped = link->rx.clipped;
	explain(link, status->reason, sizeof(status->reason));
	describe_chains(link, status);
	if (calibration->good) {
		status->calibration_age =
			(now - MIN(calibration->time, now)) / link->config.sample_rate;
		status->calibration_residual_db = calibration->residual_db;
	}
	if (link->tracking_peer)
		describe_signal(link, status);
	if (link->tracking_peer && link->channel.sounding.valid)
		describe_modes(link, status);
	if (status->carrier) {
		status->tx = link->sender.direction;
		describe_reception(link, &status->rx);
	}
}
