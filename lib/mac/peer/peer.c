// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/peer.h"

#include <stdlib.h>
#include <string.h>

#include "mac/peer/tracking.h"

/* Fits in a row that found too large an error, after which the link calibrates anew. */
#define MAX_TRACKING_FAILURES 2

/*
 * A calibration with a residual above this is made again when the link has become this much better.
 */
#define POOR_RESIDUAL_DB (-25)
/* So is one that was made or corrected below this SNR. */
#define POOR_SNR_DB 8
#define BETTER_SNR_DB 12
#define BETTER_STALENESS 0.02
#define NOTABLE_STALENESS 0.05

/* A guess at the first control section's fields. */
#define FIRST_FIELD_BYTES 48

struct peer *peer_create(struct end *end)
{
	struct peer *peer = alloc_aligned(1, sizeof(*peer));
	int antennas = end->chains.count;

	if (!peer)
		return NULL;
	peer->end = end;
	peer->events = end->events;
	if (arq_init(&peer->arq) ||
	    channel_init(&peer->channel, antennas, end->config.radio.sample_rate) ||
	    calibration_init(&peer->calibration, antennas) || eigen_init(&peer->eigen, antennas) ||
	    reports_init(&peer->reports, end->workspace.feedback) ||
	    sender_init(&peer->sender, antennas) ||
	    tonemat_init(&peer->uplink_modes, antennas, antennas, OFDM_TONES) ||
	    tonemat_init(&peer->downlink_modes, antennas, antennas, OFDM_TONES)) {
		peer_destroy(peer);
		return NULL;
	}
	return peer;
}

void peer_destroy(struct peer *peer)
{
	if (!peer)
		return;
	secure_wipe(&peer->secure);
	tonemat_free(&peer->downlink_modes);
	tonemat_free(&peer->uplink_modes);
	sender_free(&peer->sender);
	reports_free(&peer->reports);
	eigen_free(&peer->eigen);
	calibration_free(&peer->calibration);
	channel_free(&peer->channel);
	arq_free(&peer->arq);
	free(peer);
}

void peer_forget_channel(struct peer *peer)
{
	peer->generation = ++peer->end->generations;
	channel_forget(&peer->channel);
}

static void start_alignment(struct peer *peer)
{
	align_start(&peer->alignment, peer->end->aligned);
	peer_forget_channel(peer);
}

/* Blocks of an association that has ended must not reach the next one. */
static void drop_decoding(struct peer *peer)
{
	struct data_burst *decoding = &peer->end->decoding;

	if (decoding->peer != peer)
		return;
	secure_wipe(&decoding->secure);
	decoding->peer = NULL;
}

void peer_meet(struct peer *peer, const struct association *association)
{
	struct end *end = peer->end;

	drop_decoding(peer);
	peer->association = *association;
	peer->counters.packets_dropped += arq_restart(&peer->arq, false);
	outbox_clear(&peer->outbox);
	peer->gain = (struct peer_gain){ 0 };
	peer->symptoms = (struct symptoms){ 0 };
	peer->images = (struct images){ 0 };
	agree_start(&peer->agreement, &end->settings, peer_at_ap(peer));
	peer->state.was_locked = peer->broken = peer->retune_news = peer->fast = false;
	peer->heard = (struct control){ .mode.mode = MODE_OPEN, .prefix = BURST_PREAMBLE_PREFIX };
	peer->heard_snr_db = CONTROL_LEAST_SNR_DB;
	peer->antennas = 0;
	peer->cause[0] = 0;
	peer->mode = (struct tx_mode){ MODE_OPEN, BASIS_ANTENNAS };
	peer->transmitters = (struct health){ 0 };
	peer->control_rate = (struct control_rate){ 0 };
	peer->group_report = (struct group_report){ 0 };
	peer->shared_reception.streams = 0;
	peer->field_bytes = FIRST_FIELD_BYTES;
	peer->block_error_rate = peer->feedback_rate = 0;
	peer->seen_restarts = end->restarts;
	channel_reset(&peer->channel);
	calibration_reset(&peer->calibration);
	eigen_forget(&peer->eigen);
	reports_reset(&peer->reports);
	peer->requests_sent = peer->requests_taken = (struct updates){ 0 };
	adaptation_reset(&peer->adaptation);
	sender_reset(&peer->sender);
	start_alignment(peer);
}

void peer_resume(struct peer *peer)
{
	drop_decoding(peer);
	arq_resume(&peer->arq);
	peer->heard.hearing = false;
	peer->control_rate = (struct control_rate){ 0 };
	peer_forget_channel(peer);
}

void link_counters_add(struct link_counters *sum, const struct link_counters *more)
{
#define X(name, help) sum->name += more->name;
	LINK_COUNTERS(X)
#undef X
}

struct link_counters peer_counters(const struct peer *peer)
{
	struct link_counters counters = peer->counters;

	counters.bytes_retransmitted = peer->arq.bytes_resent;
	return counters;
}

void peer_retire(struct peer *peer)
{
	struct link_counters counters = peer_counters(peer);

	counters.packets_dropped += arq_restart(&peer->arq, true);
	link_counters_add(&peer->end->counters, &counters);
	peer->counters = (struct link_counters){ 0 };
	peer->arq.bytes_resent = 0;
	peer->state = (struct state_machine){ 0 };
	peer->reachable = false;
	secure_wipe(&peer->secure);
	peer_forget_channel(peer);
	drop_decoding(peer);
}

bool peer_calibrates(const struct peer *peer)
{
	const struct end *end = peer->end;

	return peer_settings(peer)->calibration != CALIBRATION_OFF &&
	       end->chain_settings.calibration != CALIBRATION_OFF &&
	       !end->config.radio.not_reciprocal[0] && !peer->heard.calibration.not_reciprocal;
}

/* With one antenna at either end, a steered reference says nothing about the chains. */
bool peer_follows_by_probes(const struct peer *peer)
{
	return peer->alone && peer->mode.basis == BASIS_EIGEN && peer->antennas > 1 &&
	       peer->end->chains.count > 1;
}

static struct align_rules peer_align_rules(const struct peer *peer)
{
	const struct link_settings *settings = peer_settings(peer);
	/* A calibration knows the transmit delays better, whatever the multipath. */
	bool feeds_back = settings->delay == DELAY_SPLIT && !peer->calibration.good &&
			  (peer_at_ap(peer) || peer->alone);
	bool own = peer->primary && peer->end->chain_settings.delay != DELAY_OFF;

	return (struct align_rules){
		.method = settings->delay_method,
		.own = own,
		.peer = feeds_back,
		.peer_first = feeds_back && !peer_calibrates(peer),
		.later = own && peer->state.state == LINK_LOCKED,
	};
}

bool peer_aligned(const struct peer *peer)
{
	const struct end *end = peer->end;
	struct align_rules rules = peer_align_rules(peer);

	return peer->agreement.agreed && (end->aligned || end->chain_settings.delay == DELAY_OFF) &&
	       align_done(&peer->alignment, &rules);
}

static void drop_calibration(struct peer *peer, const char *cause)
{
	if (peer->calibration.valid) {
		snprintf(peer->cause, sizeof(peer->cause), "%s", cause);
		tell(&peer->events, LINK_EVENT_NOTICE, "the calibration is stale: %s", cause);
	}
	calibration_drop(&peer->calibration);
	start_alignment(peer);
}

/* The cause may be a delay at either end, and each can measure only its own receivers'. */
void peer_start_over(struct peer *peer, const char *cause)
{
	if (peer->alone || !peer_at_ap(peer)) {
		end_start_over(peer->end, cause);
		peer->seen_restarts = peer->end->restarts;
	}
	drop_calibration(peer, cause);
}

static void follow_chains(struct peer *peer)
{
	struct end *end = peer->end;
	double step[MAX_CHAINS];

	if (peer->seen_restarts != end->restarts) {
		peer->seen_restarts = end->restarts;
		drop_calibration(peer, end->cause);
	}
	if (end->aligned)
		peer->alignment.own_steps = ALIGN_FIRST_STEPS;
	if (peer->seen_rx_version == end->chains.rx_version)
		return;
	peer->seen_rx_version = end->chains.rx_version;
	for (int c = 0; c < end->chains.count; c++) {
		step[c] = end->chains.rx_delay[c] - peer->seen_rx_delay[c];
		peer->seen_rx_delay[c] = end->chains.rx_delay[c];
	}
	eigen_shift(&peer->eigen, step, &end->workspace);
	peer_forget_channel(peer);
}

/* It waits for the job, and lets the follow-on calibration of the same burst go first. */
static void observe_delays(struct peer *peer)
{
	const struct channel *channel = &peer->channel;
	struct end *end = peer->end;
	struct align_rules rules = peer_align_rules(peer);

	if (!peer->alignment_news || end->job.busy || (peer->fresh_sounding && peer->heard.answer))
		return;
	peer->alignment_news = false;
	if (channel->sounding.valid && peer->agreement.agreed && !end->chains.rx_due)
		align_observe(&peer->alignment, &rules, &end->job, &channel->sounding.latest,
			      channel->sounded, peer->generation, peer->heard.tx_version);
}

bool peer_update(struct peer *peer)
{
	const struct calibration_fields *theirs = &peer->heard.calibration;
	bool changed;

	follow_chains(peer);
	observe_delays(peer);
	changed = state_step(&peer->state,
			     (struct state_facts){
				     .connected = peer->reachable && peer->heard.hearing,
				     .aligned = peer_aligned(peer) && theirs->aligned,
				     .calibrated = !peer_calibrates(peer) ||
						   calibration_settled(&peer->calibration, theirs),
			     });
	if (changed && peer->state.state == LINK_LOCKED) {
		peer->counters.locks++;
		peer->cause[0] = 0;
	}
	return changed;
}

void peer_tracking_failed(struct peer *peer)
{
	if (++peer->calibration.failures >= MAX_TRACKING_FAILURES)
		peer_start_over(peer, "a chain moved too far to follow");
}

static double worse_snr_db(const struct peer *peer)
{
	return fmin(to_db(fmax(peer->channel.snr, 1e-3)), peer->heard.heard_snr_db);
}

static void note_correction(struct peer *peer)
{
	/* Noise can move both ends' calibrations in ways that later probes do not show. */
	peer->calibration.made_snr_db = fmin(peer->calibration.made_snr_db, worse_snr_db(peer));
	peer->calibration.time = end_now(peer->end);
	peer->calibration.failures = 0;
	peer->counters.tracking_updates++;
}

/* A round may fail at the start of a motion, before the estimate has shown its speed. */
void peer_note_motion(struct peer *peer)
{
	struct calibration *calibration = &peer->calibration;

	if (calibration->valid && !calibration->good)
		calibration->made_staleness =
			fmax(calibration->made_staleness, channel_staleness(&peer->channel));
}

bool peer_could_calibrate_better(const struct peer *peer)
{
	const struct calibration *calibration = &peer->calibration;

	if (!calibration->valid ||
	    (calibration->good && calibration->residual_db < POOR_RESIDUAL_DB &&
	     calibration->made_snr_db > POOR_SNR_DB))
		return false;
	return worse_snr_db(peer) > calibration->made_snr_db + BETTER_SNR_DB ||
	       (calibration->made_staleness > NOTABLE_STALENESS &&
		channel_staleness(&peer->channel) < BETTER_STALENESS * calibration->made_staleness);
}

void peer_end_round(struct peer *peer, const struct calibration_message *result)
{
	if (result->refresh) {
		peer->calibration.step = ROUND_NONE;
		peer->calibration.residual_db = result->residual_db;
		note_correction(peer);
		return;
	}
	calibration_end_round(&peer->calibration, result, end_now(peer->end));
	peer->calibration.made_snr_db = worse_snr_db(peer);
	peer->calibration.made_staleness = channel_staleness(&peer->channel);
	peer->end->has_saved = false;
	if (!result->good) {
		tell(&peer->events, LINK_EVENT_WARNING,
		     "no calibration fits both directions (residual %.1f dB): "
		     "the channel changes too fast, or the signal is too weak",
		     result->residual_db);
	} else if (result->restored) {
		peer->counters.calibrations_restored++;
		tell(&peer->events, LINK_EVENT_NOTICE,
		     "the saved calibration passed its check (residual %.1f dB)",
		     result->residual_db);
	} else {
		peer->counters.calibrations++;
		tell(&peer->events, LINK_EVENT_CALIBRATION, "calibrated (residual %.1f dB)",
		     result->residual_db);
	}
}

void peer_settings_changed(struct peer *peer, const struct link_settings *old)
{
	const struct link_settings *settings = peer_settings(peer);

	if (!link_settings_differences(settings, old))
		return;
	if (settings->delay != old->delay || settings->calibration != old->calibration)
		drop_calibration(peer, "the settings changed");
	if (settings->tracking_end != old->tracking_end)
		eigen_forget(&peer->eigen);
	peer->reports.coarser = 0;
	adaptation_reset(&peer->adaptation);
}

void peer_change(struct peer *peer, uint64_t keys)
{
	struct link_settings old = *peer_settings(peer);

	agree_change(&peer->agreement, &peer->end->settings, keys);
	peer_settings_changed(peer, &old);
}

void peer_post(struct peer *peer, enum message_type type)
{
	struct message *message = &peer->end->workspace.outgoing;

	message->type = type;
	if (outbox_post(&peer->outbox, message))
		tell(&peer->events, LINK_EVENT_WARNING, "a message of type %d cannot be written",
		     type);
	outbox_flush(&peer->outbox, &peer->arq.tx[LCHAN_SIGNALLING]);
}

static void finish_alignment(struct peer *peer)
{
	struct end *end = peer->end;
	struct align_rules rules = peer_align_rules(peer);

	if (align_finish(&peer->alignment, &rules, &end->job, &end->chains, peer->heard.tx_version,
			 &end->workspace.outgoing.delays))
		peer_post(peer, MESSAGE_DELAYS);
	end->aligned |= rules.own && peer->alignment.own_steps >= ALIGN_FIRST_STEPS;
}

static void finish_tracking(struct peer *peer)
{
	struct end *end = peer->end;
	const struct follow_result *found = &end->job.follow.found;

	if (!peer->calibration.good || peer->probe.updates != end->chains.updates)
		return;
	/* The AP cannot know in what noise a station has corrected its calibration. */
	if (!peer_at_ap(peer) && peer_could_calibrate_better(peer)) {
		peer_start_over(peer, "the link has become good enough for a better one");
		return;
	}
	if (found->verdict != FOLLOW_ACCEPTED) {
		peer->counters.tracking_rejected++;
		if (found->verdict == FOLLOW_LOST)
			peer_tracking_failed(peer);
		else
			peer->calibration.failures = 0;
		return;
	}
	chains_correct(&end->chains, &found->own, -1);
	note_correction(peer);
	if (tracking_correction(&end->job, peer_settings(peer), peer->calibration.result,
				&end->workspace.outgoing.correction))
		peer_post(peer, MESSAGE_CORRECTION);
}

void peer_finish_job(struct peer *peer)
{
	if (peer->end->job.kind == JOB_DELAY)
		finish_alignment(peer);
	else if (peer->end->job.kind == JOB_FOLLOW)
		finish_tracking(peer);
}
