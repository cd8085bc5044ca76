// SPDX-License-Identifier: GPL-2.0-or-later
/* Takes each of the peer's bursts through its stages, as its samples arrive. */
#include "base/rng.h"
#include "mac/private.h"
#include "phy/fec/rates.h"

/* Bursts in a row without a header after which the timing is no longer trusted. */
#define MAX_MISSES 8
#define NOTHING_HEARD_DB (-12.0)
#define MISS_PENALTY_DB 3
#define ERROR_RATE_GAIN 0.03

void receive_restart(struct link *link)
{
	link->stage = STAGE_SEARCH;
	link->cursor = 0;
	link->tracking_peer = link->heard_control = link->peer.control.hearing = false;
	link->heard_snr_db = NOTHING_HEARD_DB;
}

/* The work that must not change anything in the middle of a burst. */
static void between_bursts(struct link *link)
{
	job_collect(link);
	chains_apply_rx(link);
	calibration_step(link);
	link_update_state(link);
}

static void end_burst(struct link *link)
{
	struct burst_rx *rx = &link->rx;

	link->peer.silent += link->peer.silent < INT16_MAX;
	if (link->tracking_peer && link->misses < MAX_MISSES) {
		/* The station keeps the AP's time, so the AP hears it once a frame exactly. */
		burst_rx_advance(rx, FRAME_SAMPLES *
					     (link_is_ap(link) ? 1 : 1 + rx->tracker.clock.value));
		link->stage = STAGE_HEADER;
	} else {
		receive_restart(link);
		link->cursor = rx->start + OFDM_SYMBOL;
	}
	between_bursts(link);
}

static void miss_burst(struct link *link)
{
	link->misses++;
	link->heard_control = false;
	link->heard_snr_db = fmax(link->heard_snr_db - MISS_PENALTY_DB, NOTHING_HEARD_DB);
	end_burst(link);
}

/* Counts a header that is not the peer's, and says what it tells of why there is no link. */
static bool header_is_peers(struct link *link, enum header_result result)
{
	const struct burst_header *header = &link->rx.header;

	switch (result) {
	case HEADER_ABSENT:
		link->counters.bursts_missed += link->tracking_peer;
		return false;
	case HEADER_DAMAGED:
		link->counters.header_errors++;
		link->trouble = TROUBLE_DAMAGED;
		return false;
	case HEADER_OTHER_VERSION:
		link->counters.version_errors++;
		link->trouble = TROUBLE_VERSION;
		return false;
	case HEADER_GOOD:
		break;
	}
	if (header->from_station == link_is_ap(link))
		return true;
	/* A radio that is not deaf while it sends hears its own bursts. */
	if (header->session != link->config.session) {
		link->counters.role_errors++;
		link->trouble = TROUBLE_ROLE;
	}
	return false;
}

static void take_header(struct link *link)
{
	const struct burst_header *header = &link->rx.header;
	struct peer *peer = &link->peer;
	bool good;

	link->rx.whiten = link->settings.whitening && link->settings.receiver != RECEIVER_MATCHED;
	good = header_is_peers(link, burst_rx_header(&link->rx));
	if (!link_is_ap(link) && (good || link->tracking_peer))
		link->next_tx = link->rx.start + STATION_TURN;
	if (!good) {
		miss_burst(link);
		return;
	}
	if (!peer->known || peer->session != header->session) {
		link->counters.peer_restarts += peer->known;
		link_meet(link, header->session);
	}
	if (peer->antennas != header->antennas) {
		link->eigen.valid = false;
		link_new_era(link);
		advice_reset(link);
	}
	peer->antennas = header->antennas;
	peer->chains = MAX(peer->chains, peer->antennas);
	link->counters.bursts_received++;
	link->tracking_peer = true;
	link->trouble = TROUBLE_NONE;
	link->misses = 0;
	link->heard_snr_db = link->rx.robust_snr_db;
	sender_hear(link, header);
	link->stage = STAGE_CONTROL;
}

static void deliver(void *arg, enum lane lane, const uint8_t *packet, int bytes)
{
	struct link *link = arg;

	if (lane == LANE_SIGNALLING) {
		signalling_take(link, packet, bytes);
		return;
	}
	link->counters.packets_delivered++;
	link->counters.bytes_delivered += bytes;
	link->config.ops->deliver(link->config.host, packet, bytes);
}

/* Nothing that follows in a broken stream can be trusted, so this end poses as restarted. */
static void start_again(struct link *link)
{
	struct rng rng = { link->config.session };

	link->counters.message_errors++;
	link->config.session = rng_next(&rng);
	link_tell(link, LINK_EVENT_WARNING,
		  "the peer's packet stream makes no sense; starting again");
	link_meet(link, link->peer.session);
}

/* Returns whether the rest of the burst is meant for this end. */
static bool read_control(struct link *link)
{
	const struct burst_header *header = &link->rx.header;
	struct wire wire = wire_reader(link->control, header->control_bytes);
	struct control control = { 0 };
	int used;

	control_wire(&wire, &control);
	used = wire_finish(&wire);
	if (used < 0 || used + control.report_bytes > header->control_bytes ||
	    !burst_layout_valid(header, &control.layout)) {
		link->counters.message_errors++;
		return false;
	}
	if (control.echo != link->config.session)
		return false;
	if (control.epoch != link->peer.control.epoch)
		link_new_era(link);
	link->peer.control = control;
	link->peer.silent = 0;
	arq_take_ack(&link->arq, &control.ack);
	reports_take(link, &control, link->control + used);
	used += control.report_bytes;
	if (arq_take(&link->arq, link->control + used, header->control_bytes - used, deliver,
		     link)) {
		start_again(link);
		return false;
	}
	calibration_hear(link);
	return true;
}

static void take_control(struct link *link)
{
	link->heard_control = burst_rx_control(&link->rx, link->control);
	link->counters.control_errors += !link->heard_control;
	if (!link->heard_control || !read_control(link)) {
		end_burst(link);
		return;
	}
	link_update_state(link);
	link->estimate_symbols = burst_rx_set_layout(&link->rx, &link->peer.control.layout);
	link->stage = STAGE_ESTIMATE;
}

static void take_estimates(struct link *link)
{
	burst_rx_estimate(&link->rx);
	tracking_measure(link);
	channel_measure(link);
	if (link->rx.header.sounding) {
		chains_watch(link);
		calibration_measure(link);
		align_observe(link);
	}
	eigen_measure(link);
	advice_update(link);
	link->stage = STAGE_DATA;
}

static void count_blocks(struct link *link)
{
	const struct burst_blocks *blocks = &link->rx.blocks;
	int bad = 0;

	for (int i = 0; i < blocks->count; i++)
		bad += !blocks->block[i].good;
	link->counters.blocks_received += blocks->count;
	link->counters.block_errors += bad;
	if (blocks->count)
		link->block_error_rate +=
			ERROR_RATE_GAIN * ((double)bad / blocks->count - link->block_error_rate);
}

static void take_data(struct link *link)
{
	struct burst_rx *rx = &link->rx;

	burst_rx_data(rx, &link->channel.receiver);
	count_blocks(link);
	channel_after_data(link);
	advice_count_errors(link);
	if (arq_take_blocks(&link->arq, rx->header.frame, &rx->blocks, deliver, link))
		start_again(link);
	end_burst(link);
}

static bool search(struct link *link)
{
	between_bursts(link);
	if (!burst_rx_search(&link->rx, &link->cursor))
		return false;
	link->stage = STAGE_HEADER;
	return true;
}

/* Returns whether it got further. */
static bool advance(struct link *link)
{
	static void (*const take[])(struct link *) = {
		[STAGE_HEADER] = take_header,
		[STAGE_CONTROL] = take_control,
		[STAGE_ESTIMATE] = take_estimates,
		[STAGE_DATA] = take_data,
	};
	const struct burst_rx *rx = &link->rx;
	const int needed[] = {
		[STAGE_HEADER] = BURST_CONTROL,
		[STAGE_CONTROL] = BURST_CONTROL + rx->header.control_symbols,
		[STAGE_ESTIMATE] = link->estimate_symbols,
		[STAGE_DATA] = rx->map.symbols,
	};

	if (link->stage == STAGE_SEARCH)
		return search(link);
	if (link->stage == STAGE_DATA)
		burst_rx_keep_up(&link->rx);
	if (!burst_rx_has(rx, needed[link->stage]))
		return false;
	take[link->stage](link);
	return true;
}

/* The stream goes on at @time. Gives up the bursts that it has broken. */
static void jump(struct link *link, uint64_t time)
{
	uint64_t end = link->rx.frontend.end;

	if (link->flowing && time > end) {
		link->counters.samples_lost += time - end;
		while (link->stage != STAGE_SEARCH && link->rx.start < time + ACQUIRE_LEAD_IN) {
			link->counters.bursts_missed++;
			miss_burst(link);
		}
		return;
	}
	link->flowing = true;
	link->next_tx = 0;
	link_new_era(link);
	receive_restart(link);
}

void link_receive(struct link *link, uint64_t time, const int16_t *const *iq, int samples)
{
	if (!link->flowing || time != link->rx.frontend.end)
		jump(link, time);
	for (int at = 0; at < samples; at += FRONTEND_MAX_ADD) {
		const int16_t *part[MAX_CHAINS];

		for (int c = 0; c < link->config.chains; c++)
			part[c] = iq[c] + 2 * (size_t)at;
		frontend_add(&link->rx.frontend, time + at, part, link->config.chains,
			     MIN(samples - at, FRONTEND_MAX_ADD));
		while (advance(link))
			;
	}
	transmit_due(link, samples);
}
