// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/describe.h"

#include <string.h>

#include "dsp/matrix/algebra.h"
#include "mac/peer/diagnosis.h"
#include "mac/peer/mode.h"
#include "mac/peer/notes.h"
#include "mac/peer/queue.h"

/* The share of half a long frame that data symbols take. */
#define DATA_SHARE 0.92

const char *const link_state_names[] = { "down",   "searching",	    "aligning", "calibrating",
					 "locked", "recalibrating", NULL };
const char *const link_limit_names[] = { "none",       "noise",	      "clipping",
					 "weak input", "phase noise", "interference",
					 "motion",     "late bursts", "overload",
					 NULL };

void describe_note(struct link_status *status, const char *text)
{
	size_t used = strlen(status->notes);

	snprintf(status->notes + used, sizeof(status->notes) - used, "%s%s", used ? "; " : "",
		 text);
}

void describe_end(const struct end *end, struct link_status *status)
{
	const struct chains *chains = &end->chains;
	const struct link_settings *settings = &end->settings.values;

	*status = (struct link_status){
		.state = LINK_SEARCHING,
		.role = end->config.role,
		.mode = settings->mode,
		.receiver = link_receiver_names[settings->receiver],
		.chains = chains->count,
		.counters = end->counters,
		.keyed = end->keys.count,
		.frequency = end->config.radio.frequency,
		.lead_seconds = end->config.radio.tx_lead / end_samples(end, 1),
	};
	status->counters.samples_clipped = rx_clipped(end->receiver);
	status->backoff_db = end->power.in_use;
	snprintf(status->reason, sizeof(status->reason), "%s", end_trouble_text(end));
	for (int c = 0; c < chains->count; c++) {
		double complex k = chains->calibrated ? cal_model_value(&chains->model, c, 0) : 1;

		status->chain[c] = (struct link_chain_status){
			.dead = chains->dead >> c & 1,
			.gain_db = to_db(norm2(k)),
			.phase_deg = carg(k) * 180 / M_PI,
			.rx_gain_db = end->config.radio.rx_gain[c],
			.tx_delay = chains->tx_delay[c],
			.rx_delay = chains->rx_delay[c],
			.rx_image_db = iq_rejection_db(&end->rx_mixer[c]),
			.tx_image_db = iq_rejection_db(&end->tx_mixer[c]),
		};
	}
}

static void explain(const struct peer *peer, struct link_status *status)
{
	char *text = status->reason;
	size_t size = sizeof(status->reason);

	switch (peer->state.state) {
	case LINK_DOWN:
	case LINK_SEARCHING:
		if (peer->reachable)
			snprintf(text, size,
				 "the peer is heard, but does not hear this end: "
				 "check this end's TX gain and the peer's RX gain");
		break;
	case LINK_ALIGNING:
		snprintf(text, size, "measuring the chains' delays; if this lasts, try delay=off");
		break;
	case LINK_CALIBRATING:
		snprintf(text, size, "calibrating; if this lasts, try calibration=off");
		break;
	case LINK_RECALIBRATING:
		snprintf(text, size, "calibrating again while traffic flows%s%s",
			 peer->cause[0] ? ": " : "", peer->cause);
		break;
	case LINK_LOCKED:
		text[0] = 0;
		break;
	}
}

static void add_rate(const struct peer *peer, struct link_direction *direction)
{
	double bits = 0;

	for (int i = 0; i < direction->streams; i++)
		bits += rate_bits(direction->rate[i]);
	direction->mbps = 1e-6 * end_samples(peer->end, 0.5) * DATA_SHARE * bits * OFDM_DATA_TONES /
			  (OFDM_SIZE + direction->prefix);
}

/* In a group the AP chooses the streams, and no request counts. */
static void describe_share(const struct peer *peer, struct link_direction *rx)
{
	*rx = peer->shared_reception;
	for (int i = 0; i < rx->streams; i++)
		rx->evm_db[i] = to_db(peer->evm[i]);
}

/* What the peer can make of the request in force, and what this end sends. */
static void describe_directions(const struct peer *peer, struct link_direction *tx,
				struct link_direction *rx)
{
	const struct request *request = &peer->adaptation.request;

	if (!peer_has_carrier(peer))
		return;
	*tx = peer->sender.direction;
	rx->streams = request->streams;
	rx->prefix = peer->heard.layout.shape.prefix;
	for (int i = 0; i < request->streams; i++) {
		rx->snr_db[i] = peer->adaptation.snr_db[i];
		rx->rate[i] = mode_rate(peer_settings(peer), request->snr_db[i]);
		rx->evm_db[i] = peer->evm[i] > 0 ? to_db(peer->evm[i]) : NAN;
	}
	if (peer->shared_reception.streams)
		describe_share(peer, rx);
	add_rate(peer, tx);
	add_rate(peer, rx);
}

static void describe_modes(const struct peer *peer, struct link_status *status)
{
	const struct tonemat *h = &peer->channel.sounding.estimate;
	struct end *end = peer->end;
	struct tonevals *values = &end->workspace.values;

	tonemat_svd(h, NULL, values, NULL);
	status->modes = MIN(h->rows, h->cols);
	for (int m = 0; m < status->modes; m++)
		for (int p = 0; p < LINK_PROFILE_POINTS; p++) {
			float value = tonevals_row(
				values, m)[(2 * p + 1) * OFDM_TONES / (2 * LINK_PROFILE_POINTS)];

			status->mode_snr_db[m][p] =
				to_db(fmax(value * value / end->noise.level.mean, 1e-3));
		}
	for (int c = 0; c < h->rows; c++)
		status->chain[c].snr_db = to_db(fmax(peer->channel.chain_snr[c], 1e-3));
}

static int mode_in_use(const struct peer *peer)
{
	return peer_has_carrier(peer) ? peer->mode.mode : peer_settings(peer)->mode;
}

static void note_reciprocity(const struct peer *peer, struct link_status *status)
{
	const char *own = peer->end->config.radio.not_reciprocal;
	char text[sizeof(status->notes)];

	if (peer_settings(peer)->calibration == CALIBRATION_OFF || peer_calibrates(peer))
		return;
	snprintf(text, sizeof(text), "the link steers by feedback, and is not calibrated: %s",
		 *own ? own : "the peer's radio sends and receives on different antennas");
	describe_note(status, text);
}

static void note_settings(const struct peer *peer, struct link_status *status)
{
	const struct note_facts facts = { peer_settings(peer),
					  peer->mode,
					  peer->sender.direction.streams,
					  peer->end->chains.count,
					  peer_calibrates(peer),
					  peer_follows_by_probes(peer) };
	char text[sizeof(status->notes)];

	if (notes_harm(facts.settings))
		describe_note(status, notes_harm(facts.settings));
	/* Before the lock, the link runs in a mode of its own. */
	if (peer->state.state != LINK_LOCKED)
		return;
	for (int row = 0; (row = notes_next_idle(&facts, row, text, sizeof(text)));)
		describe_note(status, text);
}

void describe_link(struct peer *peer, struct link_status *status)
{
	const struct calibration *calibration = &peer->calibration;
	const struct end *end = peer->end;
	uint64_t now = end_now(end);

	status->state = MAX(peer->state.state, LINK_SEARCHING);
	status->mode = mode_in_use(peer);
	status->receiver = link_receiver_names[peer_settings(peer)->receiver];
	status->peer_chains = MAX(peer->antennas - __builtin_popcount(peer->heard.dead), 0);
	status->calibrated = calibration->good;
	explain(peer, status);
	note_reciprocity(peer, status);
	note_settings(peer, status);
	describe_directions(peer, &status->tx, &status->rx);
	memcpy(status->constellation, peer->constellation,
	       status->rx.streams * sizeof(*status->constellation));
	if (calibration->good) {
		status->calibration_age = (now - MIN(calibration->time, now)) / end_samples(end, 1);
		status->calibration_residual_db = calibration->residual_db;
	}
	if (!peer->reachable)
		return;
	status->snr_db = to_db(fmax(peer->channel.snr, 1e-3));
	status->doppler_hz = channel_doppler(&peer->channel);
	status->interference_db = to_db(end->noise.level.mean / end->noise.level.floor);
	status->block_error_rate = peer->block_error_rate;
	status->feedback_kbps = 1e-3 * end_samples(end, peer->feedback_rate);
	if (peer->channel.sounding.valid)
		describe_modes(peer, status);
	diagnose(peer, status);
}

struct link_station_status *describe_station(const struct peer *peer, struct link_status *status)
{
	struct link_station_status *station = &status->station[status->stations++];

	*station = (struct link_station_status){
		.id = peer->association.station,
		.state = MAX(peer->state.state, LINK_SEARCHING),
		.mode = mode_in_use(peer),
		.chains = peer->antennas,
		.snr_db = to_db(fmax(peer->channel.snr, 1e-3)),
		.doppler_hz = channel_doppler(&peer->channel),
		.null_depth_db = NAN,
		.queued = peer_queued(peer),
		.counters = peer_counters(peer),
	};
	describe_directions(peer, &station->tx, &station->rx);
	link_counters_add(&status->counters, &station->counters);
	status->carrier |= peer_has_carrier(peer);
	return station;
}
