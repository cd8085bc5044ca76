// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/receive.h"

#include <errno.h>
#include <string.h>

#include "mac/peer/gain.h"
#include "mac/peer/measure.h"
#include "mac/peer/power.h"
#include "mac/peer/signalling.h"

#define MISS_PENALTY_DB 3
#define ERROR_RATE_GAIN 0.03
#define EVM_GAIN 0.25f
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
	/* A lower rate would not have got past a stronger sender. */
	if (peer->displaced) {
		peer->displaced = false;
		return;
	}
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
	peer->displaced = false;
	if (!rx_control(end->receiver)) {
		peer->counters.control_errors++;
		return false;
	}
	if (!secure_open_control(&peer->secure, header->counter, rx->packed, rx->data, data,
				 header->control_bytes)) {
		peer->counters.auth_errors++;
		peer->displaced = true;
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

	measure_control(peer, start);
	if (control->layout.shape.data_symbols)
		return true;
	/* Receipts go in the order of their bursts. */
	if (end->decoding.peer == peer)
		peer_collect_data(end);
	arq_add_receipt(&peer->arq, header->counter, 0);
	return true;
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
	if (layout_is_shared(layout)) {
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
