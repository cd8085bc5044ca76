// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/signalling.h"

#include "mac/peer/power.h"
#include "mac/peer/tracking.h"

static void take_settings(struct peer *peer, struct settings_message *message)
{
	struct link_settings old = *peer_settings(peer);

	agree_take(&peer->agreement, &peer->end->settings, message, peer->end->chains.count,
		   peer->antennas, &peer->events);
	peer_settings_changed(peer, &old);
}

static void take_delays(struct peer *peer, const struct delays_message *message)
{
	struct chains *chains = &peer->end->chains;

	if (!peer->primary || !chains->split || chains->weighted ||
	    message->tx_version != CONTROL_COUNTER(chains->tx_version) ||
	    message->antennas != chains->count)
		return;
	chains_shift(chains, true, message->delay);
	peer->counters.delay_updates++;
}

static void take_result(struct peer *peer, const struct calibration_message *message)
{
	struct calibration *calibration = &peer->calibration;
	struct chains *chains = &peer->end->chains;
	struct cal_model model = chains_from_tones(chains, &message->model, false);
	double variance = calibration_variance(message->residual_db, MAX(peer->antennas, 1));

	if (calibration->step != ROUND_ANSWERED || message->round != calibration->round ||
	    message->model.chains != chains->count || (message->refresh && !calibration->good)) {
		if (message->refresh)
			return;
		/* Finished, but not valid: the AP reads that as a call for a new round. */
		calibration_drop(calibration);
		calibration->result = message->round;
		return;
	}
	cal_model_multiply(&model, &calibration->base, 1);
	if (message->refresh)
		chains_refine(chains, &model, variance);
	else
		chains_calibrate(chains, message->good ? &model : NULL, variance);
	if (chains->weighted)
		calibration_take_detail(chains, &message->detail, message->refresh);
	peer_end_round(peer, message);
}

static void take_correction(struct peer *peer, const struct correction_message *message)
{
	if (!peer->calibration.good || !peer->alone ||
	    !tracking_take(&peer->end->chains, peer->calibration.result, message))
		return;
	peer->calibration.time = end_now(peer->end);
	peer->counters.tracking_updates++;
}

void signalling_take(struct peer *peer, const uint8_t *data, int bytes)
{
	struct message *message = &peer->end->workspace.incoming;
	struct wire wire = wire_reader(data, bytes);
	bool ap = peer_at_ap(peer);

	message_wire(&wire, message);
	/* A later release may add types. */
	if (message->type >= MESSAGE_TYPES)
		return;
	if (wire_finish(&wire) < 0) {
		peer->counters.message_errors++;
		return;
	}
	if (message->type == MESSAGE_SETTINGS) {
		take_settings(peer, &message->settings);
	} else if (message->type == MESSAGE_DELAYS) {
		take_delays(peer, &message->delays);
	} else if (message->type == MESSAGE_CORRECTION) {
		take_correction(peer, &message->correction);
	} else if (message->type == MESSAGE_DISTORTION) {
		power_take_report(peer, &message->distortion);
	} else if (message->type == MESSAGE_IMAGES) {
		images_correct_transmitters(peer->end, &message->images);
	} else if (message->type == MESSAGE_SNAPSHOT && ap) {
		calibration_take_snapshot(&peer->calibration, &message->snapshot);
	} else if (message->type == MESSAGE_CALIBRATION && !ap) {
		take_result(peer, &message->calibration);
	} else if (message->type == MESSAGE_RETUNE && !ap) {
		peer->retune = message->retune;
		peer->retune_news = true;
	}
}
