// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/measure.h"

#include "dsp/matrix/algebra.h"
#include "mac/peer/gain.h"
#include "mac/peer/mode.h"
#include "mac/peer/power.h"
#include "mac/peer/tracking.h"

/* A report that needs more control symbols than this is made coarser. */
#define REPORT_SYMBOLS 16

static void watch_chains(struct peer *peer, const struct rx_estimate *sounding, uint64_t time)
{
	struct end *end = peer->end;
	int rows = sounding->h.rows, cols = sounding->h.cols;
	float own[MAX_CHAINS] = { 0 }, theirs[MAX_CHAINS] = { 0 };
	float noise = end->noise.level.mean / cols;
	double seconds = time / end_samples(end, 1);

	for (int r = 0; r < rows; r++)
		for (int c = 0; c < cols; c++) {
			own[r] += sounding->power[r][c] / cols;
			theirs[c] += sounding->power[r][c] / rows;
		}
	health_observe(&peer->transmitters, theirs, cols, noise, seconds);
	if (peer->primary && health_observe(&end->receivers, own, rows, noise, seconds))
		end_review_chains(end);
}

static void take_round(struct peer *peer, uint64_t time)
{
	struct end *end = peer->end;
	const struct calibration_fields *fields = &peer->heard.calibration;

	if (peer_at_ap(peer)) {
		calibration_take_uplink(&peer->calibration, &peer->channel.sounding, time,
					&peer->heard);
	} else if (fields->snapshot && peer_aligned(peer) && !end->chains.tx_due) {
		calibration_snapshot(&peer->calibration, &end->chains,
				     end->has_saved ? &end->saved : NULL,
				     &peer->channel.sounding.estimate, fields->round,
				     &end->workspace.outgoing.snapshot);
		peer_post(peer, MESSAGE_SNAPSHOT);
	}
}

static void take_sounding(struct peer *peer, const struct rx_estimate *sounding, uint64_t time)
{
	struct end *end = peer->end;
	struct tonemat *h = &end->workspace.masked;
	int alive = MIN(end->chains.count - __builtin_popcount(end->chains.dead),
			peer->antennas - __builtin_popcount(peer->heard.dead));

	if (!gain_unsettled(end))
		watch_chains(peer, sounding, time);
	tonemat_copy(h, &sounding->h);
	clear_chains(h, end->chains.dead, peer->heard.dead);
	if (gain_unsettled(end)) {
		gain_take_sounding(peer, h, sounding->error, time);
		return;
	}
	channel_take_sounding(&peer->channel, h, sounding, &end->noise, time,
			      peer_settings(peer)->channel_filter);
	peer->fresh_sounding = true;
	if (peer->primary && end->config.ops->channel)
		end->config.ops->channel(end->config.host, time, &sounding->h);
	take_round(peer, time);
	peer->alignment_news = true;
	if (peer->heard.mode.basis == BASIS_EIGEN && peer_leads(peer) &&
	    eigen_outdated(&peer->eigen, peer->channel.sounding.revision))
		eigen_decompose(&peer->eigen, &peer->channel.sounding.estimate, alive,
				peer->channel.sounding.moved, &end->workspace);
}

/* Of the sounding in the part that starts at @time: the control part, or the data part. */
static void measure_images(struct peer *peer, uint64_t time)
{
	struct end *end = peer->end;
	struct sender_carrier carrier = { peer->images.carrier, time - peer->heard_at };
	struct rx_images images;

	if (gain_unsettled(end) || !images_due(&peer->images, time, peer->alone))
		return;
	(time == peer->heard_at ? rx_sounding_images : rx_reference_images)(end->receiver, carrier,
									    &images);
	images_correct_receivers(end, &images);
	if (images_take(&peer->images, &images, peer->antennas, &peer->heard, time,
			&end->workspace.outgoing.images))
		peer_post(peer, MESSAGE_IMAGES);
}

/* @reference is that of the burst under way if it is this link's alone, or NULL. */
static void adapt(struct peer *peer, const struct tonemat *reference)
{
	const struct control *control = &peer->heard;
	struct end *end = peer->end;
	struct adaptation_input in = { peer_settings(peer),
				       &peer->channel,
				       &end->noise.whitener,
				       control->mode,
				       &peer->reports,
				       &end->workspace,
				       overload_margin_db(&end->overload, end_now(end)) };
	bool sounded = peer->fresh_sounding;

	peer->fresh_sounding = false;
	if (control->mode.basis == BASIS_FEEDBACK) {
		if (peer->channel.sounding.valid && (sounded || control->want_whole_report))
			adaptation_report(&peer->adaptation, &in,
					  control_rate_room(&peer->control_rate, &peer->channel,
							    REPORT_SYMBOLS),
					  control->want_whole_report);
	} else if (reference && control->mode.basis == control->layout.basis) {
		adaptation_judge(&peer->adaptation, &in, reference,
				 peer_filter(peer, reference).modes);
	}
}

/* Whether either end's chains can have changed during the part at @start. */
static bool disturbed(const struct peer *peer, uint64_t start)
{
	return peer->heard.unsettled || end_disturbed(peer->end, start);
}

void measure_control(struct peer *peer, uint64_t start)
{
	struct end *end = peer->end;
	const struct rx_control *rx = rx_control_result(end->receiver);
	const struct burst_header *header = &rx->header;
	const struct control *control = &peer->heard;

	peer->fresh_sounding = false;
	if (header->sounding || control->layout.shape.columns)
		channel_visit(&peer->channel, start);
	if (header->sounding && !disturbed(peer, start)) {
		rx_sounding(end->receiver);
		if (!rx->sounding.hit) {
			take_sounding(peer, &rx->sounding, start);
			measure_images(peer, start);
		}
	}
	if (!control->layout.shape.columns)
		adapt(peer, NULL);
}

static void check_answer(struct peer *peer, const struct rx_estimate *reference, uint64_t start)
{
	struct end *end = peer->end;
	struct probe_answer probe = {
		.sent = &peer->eigen.probed,
		.answer = &end->workspace.masked,
		.sounding = &peer->channel.sounding.latest,
		.error = peer->channel.sounding.latest_error,
		.ageing = channel_ageing(&peer->channel, start - peer->probe.time),
		.peer_updates = peer->heard.calibration.updates,
	};

	peer->eigen.probing = false;
	if (peer_settings(peer)->tracking == TRACKING_OFF || !peer->calibration.good ||
	    peer->state.state != LINK_LOCKED || !peer_follows_by_probes(peer) || end->job.busy ||
	    !peer->fresh_sounding || peer->probe.generation != peer->generation ||
	    peer->probe.updates != end->chains.updates || probe.ageing > TRACKING_MAX_AGEING)
		return;
	tonemat_copy(&end->workspace.masked, &reference->h);
	clear_chains(&end->workspace.masked, end->chains.dead, 0);
	tracking_start(&end->job, peer_settings(peer), &probe, peer->generation);
}

static bool estimates_by_mmse(const struct peer *peer)
{
	return peer_settings(peer)->steered_estimate == ESTIMATE_MMSE && !peer_leads(peer) &&
	       peer->heard.layout.basis == BASIS_EIGEN;
}

static void answer_reference(struct peer *peer, const struct history *history)
{
	struct end *end = peer->end;
	const struct tonemat *vectors = &history->estimate;
	uint32_t probe = peer->heard.probe;

	/* The leader checks the answer to a probe against the very reference that it sent. */
	if (probe && history->moved) {
		vectors = &history->latest;
	} else if (!probe && estimates_by_mmse(peer)) {
		vectors = eigen_estimate_mmse(vectors, end->noise.level.mean, &end->workspace);
		eigen_orthonormalise_mmse(&end->workspace);
	}
	eigen_answer(&peer->eigen, vectors, end->chains.dead, probe);
}

static const struct tonemat *take_steered(struct peer *peer, const struct rx_estimate *reference,
					  uint64_t start)
{
	const struct control *control = &peer->heard;
	struct history *history = &peer->channel.reference;

	history_reshape(history, &reference->h);
	history_add(history, &peer->end->noise, &reference->h, reference->error,
		    peer_settings(peer)->channel_filter, NULL);
	if (control->layout.basis != BASIS_EIGEN || control->mode.basis != BASIS_EIGEN)
		return &history->estimate;
	if (!peer_leads(peer) &&
	    (eigen_outdated(&peer->eigen, history->revision) || control->probe))
		answer_reference(peer, history);
	else if (peer_leads(peer) && peer->eigen.probing && control->answer == peer->eigen.probe)
		check_answer(peer, reference, start);
	return &history->estimate;
}

/* How far below its own streams a station hears the others', on the antennas. */
static double null_depth_db(const struct tonemat *all, const struct burst_layout *layout)
{
	float power[MAX_CHAINS];
	double own = 0, others = 0;

	tonemat_column_power(all, power);
	for (int c = 0; c < all->cols; c++) {
		if (c >= layout->first_column && c < layout->first_column + layout->columns)
			own += power[c];
		else
			others += power[c];
	}
	return to_db(own) - to_db(others);
}

const struct tonemat *peer_take_reference(struct peer *peer, const struct rx_estimate *reference,
					  uint64_t start)
{
	const struct burst_layout *layout = &peer->heard.layout;
	struct end *end = peer->end;
	const struct tonemat *better = NULL;

	peer->measurable = !disturbed(peer, start);
	if (!peer->measurable)
		return NULL;
	if (gain_unsettled(end)) {
		if (!layout_is_shared(layout) && layout->basis == BASIS_ANTENNAS)
			take_sounding(peer, reference, start);
		peer->measurable = false;
		return NULL;
	}
	if (reference->hit && !layout_is_shared(layout)) {
		peer->measurable = false;
		return history_recall(layout->basis == BASIS_ANTENNAS ? &peer->channel.sounding :
									&peer->channel.reference,
				      &reference->h);
	}
	if (layout_is_shared(layout)) {
		if (!peer_at_ap(peer))
			peer->group_report.null_depth_db =
				null_depth_db(rx_all_columns(end->receiver), layout);
	} else if (layout->basis == BASIS_ANTENNAS) {
		peer->channel.reference.valid = false;
		take_sounding(peer, reference, start);
		measure_images(peer, start);
		/* The filtered sounding lacks the dead chains, which may still carry data. */
		better = end->chains.dead || peer->heard.dead || !peer->channel.sounding.valid ?
				 &reference->h :
				 &peer->channel.sounding.estimate;
	} else {
		better = take_steered(peer, reference, start);
	}
	adapt(peer, better);
	return better;
}

struct filter_choice peer_filter(struct peer *peer, const struct tonemat *reference)
{
	const struct burst_layout *layout = &peer->heard.layout;
	struct tonemat *modes = &peer->end->workspace.work[1];
	struct filter_choice choice = mode_filter(peer_settings(peer), layout, modes);

	if (choice.kind == RECEIVER_MATCHED && estimates_by_mmse(peer))
		choice.modes = eigen_estimate_mmse(reference, peer->end->noise.level.mean,
						   &peer->end->workspace);
	else if (choice.kind == RECEIVER_MATCHED)
		eigen_receive_modes(&peer->eigen, reference, modes);
	else
		choice.modes = NULL;
	return choice;
}
