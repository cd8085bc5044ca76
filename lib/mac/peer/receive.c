// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/receive.h"

#include <errno.h>
#include <string.h>

#include "dsp/matrix/algebra.h"
#include "mac/peer/gain.h"
#include "mac/peer/mode.h"
#include "mac/peer/power.h"
#include "mac/peer/signalling.h"
#include "mac/peer/tracking.h"

#define MISS_PENALTY_DB 3
#define ERROR_RATE_GAIN 0.03
#define EVM_GAIN 0.25f
/* A report that needs more control symbols than this is made coarser. */
#define REPORT_SYMBOLS 16
/* The leads of both ends that the usual cycle of a link has room for. */
#define USUAL_LEADS 28000

_Static_assert(LINK_CONSTELLATION_POINTS == RX_CONSTELLATION_POINTS, "status shows them all");

bool peer_owns_header(const struct peer *peer, const struct burst_header *header)
{
	return header->kind == BURST_LINK && header->cell == peer->association.cell &&
	       header->token == peer->association.token &&
	       header->station == peer->association.station &&
	       (!peer->antennas || header->antennas == peer->antennas);
}

void peer_miss_burst(struct peer *peer)
{
	peer->controls_lost++;
	peer->heard_snr_db = fmax(peer->heard_snr_db - MISS_PENALTY_DB, CONTROL_LEAST_SNR_DB);
}

static void deliver(void *arg, enum lchan lchan, const uint8_t *packet, int bytes)
{
	struct peer *peer = arg;

	if (lchan == LCHAN_SIGNALLING) {
		signalling_take(peer, packet, bytes);
		return;
	}
	peer->counters.packets_delivered++;
	peer->counters.bytes_delivered += bytes;
	peer->deliver(peer->deliver_arg, peer, packet, bytes);
}

/* Nothing that follows in a broken channel can be trusted. */
static void take_pieces(struct peer *peer, const uint8_t *data, int bytes)
{
	if (peer->broken || !arq_take(&peer->arq, data, bytes, deliver, peer))
		return;
	peer->counters.message_errors++;
	peer->broken = true;
	tell(&peer->events, LINK_EVENT_WARNING,
	     "the peer's packet stream makes no sense; starting again");
}

static void take_request(struct peer *peer, const uint8_t *report, uint64_t start)
{
	const struct link_config *config = &peer->end->config;
	const struct control *control = &peer->heard;
	struct request request;
	struct report_shape shape = { peer_settings(peer), peer->mode.mode, config->radio.chains,
				      peer->antennas };
	int ret;

	if (!control->request.streams && control->update.form == UPDATE_NONE)
		return;
	if (config->ops->lose_feedback && config->ops->lose_feedback(config->host)) {
		peer->counters.feedback_lost++;
		return;
	}
	if (!updates_decode(&peer->requests_taken, control, &request) ||
	    !tx_mode_equal(request.mode, peer->mode))
		return;
	if (request.mode.basis == BASIS_FEEDBACK) {
		ret = reports_take(&peer->reports, &shape, &request, report, control->report_bytes);
		peer->counters.feedback_lost += ret == -EBADMSG;
		if (ret)
			return;
	}
	sender_take_request(&peer->sender, peer_settings(peer), &request, start);
}

static void take_fields(struct peer *peer, const struct control *control)
{
	struct end *end = peer->end;

	if (control->tx_version != peer->heard.tx_version || control->dead != peer->heard.dead)
		peer_forget_channel(peer);
	power_hear_fields(peer, control);
	peer->heard = *control;
	if (!peer_at_ap(peer))
		peer->alone = control->ap.alone;
	else if (control->station.has_offsets)
		peer->images.carrier = control->station.carrier;
	peer->sounding_due |= control->want_sounding;
	peer->channel.peer_doppler = control->doppler_hz;
	peer->channel.lag = fmax(end_lead(end) + control->lead - USUAL_LEADS, 0);
	control_rate_hear(&peer->control_rate, control->hearing, control->heard_snr_db,
			  control->controls_lost);
	arq_take_ack(&peer->arq, &control->ack);
	outbox_flush(&peer->outbox, &peer->arq.tx[LCHAN_SIGNALLING]);
	if (peer->primary) {
		end->silent_transmitters = control->silent;
		end_review_chains(end);
	}
	if (control->mode.basis != BASIS_EIGEN)
		eigen_forget(&peer->eigen);
}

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

/* Returns the bytes that the fields take, or a negative value if they make no sense. */
static int read_fields(struct peer *peer, const struct burst_header *header, int bytes)
{
	struct workspace *workspace = &peer->end->workspace;
	struct control *control = &workspace->control;
	struct wire wire = wire_reader(workspace->bytes, bytes);
	int used;

	*control = (struct control){ 0 };
	control_wire(&wire, control, header->from_station);
	used = wire_finish(&wire);
	if (used < 0 || used + control->report_bytes > bytes ||
	    !burst_layout_valid(&control->layout, header->antennas))
		return -EBADMSG;
	return used;
}

bool peer_take_control(struct peer *peer, uint64_t start, int tick)
{
	struct end *end = peer->end;
	const struct rx_control *rx = rx_control_result(end->receiver);
	const struct burst_header *header = &rx->header;
	const struct control *control = &end->workspace.control;
	uint8_t *data = end->workspace.bytes;
	int bytes = header->control_bytes - secure_overhead(&peer->secure), used;

	peer->counters.bursts_received++;
	if (!rx_control(end->receiver)) {
		peer->counters.control_errors++;
		return false;
	}
	if (!secure_open_control(&peer->secure, header->counter, rx->packed, rx->data, data,
				 header->control_bytes)) {
		peer->counters.auth_errors++;
		return false;
	}
	used = read_fields(peer, header, bytes);
	if (used < 0) {
		peer->counters.message_errors++;
		return false;
	}
	/* One that was jammed, recorded and played later. */
	if (tick != ANY_TICK && control->tick != (tick & 0xffffu)) {
		peer->counters.auth_errors++;
		return false;
	}
	peer->antennas = header->antennas;
	peer->heard_at = start;
	peer->heard_snr_db = rx->snr_db;
	peer->reachable = true;
	gain_hear_part(peer, GAIN_CONTROL, start, burst_control_samples(header));
	take_fields(peer, control);
	take_request(peer, data + used, start);
	used += control->report_bytes;
	take_pieces(peer, data + used, bytes - used);
	if (calibration_dropped_by(&peer->calibration, &peer->heard.calibration))
		peer_start_over(peer, "the peer asked for a new one");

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
	if (control->layout.shape.data_symbols)
		return true;
	/* Receipts go in the order of their bursts. */
	if (end->decoding.peer == peer)
		peer_collect_data(end);
	arq_add_receipt(&peer->arq, header->counter, 0);
	return true;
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

static bool shared(const struct burst_layout *layout)
{
	return layout->columns < layout->shape.columns;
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
		if (!shared(layout) && layout->basis == BASIS_ANTENNAS)
			take_sounding(peer, reference, start);
		peer->measurable = false;
		return NULL;
	}
	if (reference->hit && !shared(layout)) {
		peer->measurable = false;
		return history_recall(layout->basis == BASIS_ANTENNAS ? &peer->channel.sounding :
									&peer->channel.reference,
				      &reference->h);
	}
	if (shared(layout)) {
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

static void keep_for_status(struct peer *peer, int streams, const struct rx_share_result *result)
{
	for (int i = 0; i < streams; i++) {
		peer->evm[i] += (peer->evm[i] > 0 ? EVM_GAIN : 1) * (result->evm[i] - peer->evm[i]);
		memcpy(peer->constellation[i], result->constellation[i],
		       sizeof(peer->constellation[i]));
	}
}

static void report_group(struct peer *peer, const struct rx_share_result *result)
{
	struct group_report *report = &peer->group_report;
	struct link_direction *direction = &peer->shared_reception;
	int bad = 0;

	for (int i = 0; i < result->blocks.count; i++)
		bad += !result->blocks.block[i].good && !result->hit[i];
	report->streams = peer->heard.layout.streams;
	report->burst = peer->secure.next_received - 1;
	report->lost = (double)bad / result->blocks.count;
	direction->streams = report->streams;
	direction->prefix = peer->heard.layout.shape.prefix;
	for (int i = 0; i < report->streams; i++) {
		report->snr_db[i] = direction->snr_db[i] = result->sinr_db[i];
		direction->rate[i] = peer->heard.layout.stream[i].rate;
	}
}

static void take_blocks(const struct data_burst *burst, const struct rx_share_result *result)
{
	struct peer *peer = burst->peer;
	const struct burst_blocks *blocks = &result->blocks;
	const struct burst_layout *layout = &burst->layout;
	struct arq_receipt *receipt =
		arq_add_receipt(&peer->arq, burst->secure.next_received - 1, blocks->count);
	uint8_t *data = peer->end->workspace.bytes;
	int bad = 0, overhead = secure_overhead(&burst->secure);

	if (!blocks->count)
		return;
	for (int i = 0; i < blocks->count; i++) {
		const struct burst_block *block = &blocks->block[i];

		bad += !block->good;
		if (!block->good || block->fec.bytes <= overhead)
			continue;
		receipt->good[i] =
			secure_open_block(&burst->secure, i, block->data, data, block->fec.bytes);
		if (receipt->good[i])
			take_pieces(peer, data, block->fec.bytes - overhead);
		else
			peer->counters.auth_errors++;
	}
	peer->counters.blocks_received += blocks->count;
	peer->counters.block_errors += bad;
	peer->block_error_rate +=
		ERROR_RATE_GAIN * ((double)bad / blocks->count - peer->block_error_rate);
	keep_for_status(peer, layout->streams, result);
	peer->shared_reception.streams = 0;
	if (shared(layout)) {
		report_group(peer, result);
		return;
	}
	if (!burst->measurable)
		return;
	channel_take_data(&peer->channel, result);
	symptoms_take(&peer->symptoms, result);
	power_report(peer);
	adaptation_count_errors(&peer->adaptation, layout, result,
				channel_staleness(&peer->channel));
}

struct data_burst peer_data_burst(struct peer *peer)
{
	return (struct data_burst){ peer, peer->heard.layout, peer->secure, peer->measurable };
}

void peer_take_data(struct data_burst *burst, const struct rx_share_result *result)
{
	take_blocks(burst, result);
	secure_wipe(&burst->secure);
	burst->peer = NULL;
}

void peer_collect_data(struct end *end)
{
	if (!end->decoding.peer)
		return;
	rx_finish_data(end->receiver);
	peer_take_data(&end->decoding, rx_share_result(end->receiver, 0));
}
