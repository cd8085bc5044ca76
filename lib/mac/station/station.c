// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/station/station.h"

#include <stdlib.h>
#include <string.h>

#include "mac/peer/describe.h"
#include "mac/peer/gain.h"
#include "mac/peer/power.h"
#include "mac/peer/queue.h"
#include "mac/peer/retune.h"
#include "mac/peer/send.h"
#include "mac/station/listener.h"

/* Its offsets are only for the AP's status, so they go in one burst of this many. */
#define OFFSETS_PERIOD 8
/* The AP keeps its frames short for a while after it hears of an urgent packet. */
#define URGENT_SAMPLES 1000000
#define SHORTEST_CONTROL (2 * BURST_PREAMBLE_SYMBOL + OFDM_SIZE + BURST_PREAMBLE_PREFIX)

struct station {
	struct end *end;
	struct membership membership;
	struct listener listener;
	struct retune retune;
	double power_db;
};

static void station_destroy(void *self)
{
	membership_free(&((struct station *)self)->membership);
	free(self);
}

static void *station_create(struct end *end)
{
	struct station *station = alloc_aligned(1, sizeof(*station));

	if (!station)
		return NULL;
	station->end = end;
	if (!membership_init(&station->membership, end))
		return station;
	station_destroy(station);
	return NULL;
}

static void station_interrupt(void *self, bool new_clock)
{
	struct station *station = self;
	struct peer *peer = station->membership.peer;

	listener_interrupt(&station->listener, &station->membership, new_clock);
	if (!new_clock)
		return;
	peer->heard_at = end_now(station->end) - INT32_MAX;
	peer_forget_channel(peer);
}

static void station_receive(void *self)
{
	struct station *station = self;

	listener_advance(&station->listener, &station->membership);
}

static int begin_run(struct station *station, struct instant start)
{
	const struct tracker *tracker = &station->listener.timebase.tracker;

	chains_set_carrier(&station->end->chains, tracker->carrier.value);
	return end_begin_run(station->end, start.sample,
			     &(struct tx_correction){ tracker->carrier.value, tracker->clock.value,
						      start.late });
}

static struct instant run_start(const struct station *station, int64_t tick, double samples)
{
	return timebase_at(&station->listener.timebase, tick,
			   samples - station->end->config.radio.turnaround);
}

/* An AP is authentic, but what it grants is checked all the same. */
static bool usable(const struct station *station, const struct grant *grant)
{
	const struct group_share *share = &grant->share;
	struct burst_layout layout = group_share_layout(share);

	if (grant->samples <
	    SHORTEST_CONTROL + peer_prefix(station->membership.peer) -
		    MIN(peer_prefix(station->membership.peer), BURST_PREAMBLE_PREFIX))
		return false;
	if (!grant->shared)
		return true;
	return burst_layout_valid(&layout, station->end->chains.count) &&
	       grant->data_start >= grant->samples &&
	       grant->data_start + burst_data_samples(&share->shape) <= BURST_MAX_SAMPLES;
}

static void describe_wants(struct station *station, const struct pending_grant *pending)
{
	struct peer *peer = station->membership.peer;
	const struct tracker *tracker = &station->listener.timebase.tracker;
	struct demand demand = peer_demand(peer);
	struct control *control = peer_new_control(peer);

	control->tick = pending->tick_number;
	control->timing_advance = peer->heard.timing_advance;
	control->station = (struct station_fields){
		.control_samples = demand.control,
		.data_samples = demand.data,
		.urgent = peer->sent_urgent &&
			  end_now(station->end) - peer->sent_urgent < URGENT_SAMPLES,
		.leaving = station->membership.leaving,
		.has_offsets = peer->secure.next_sent % OFFSETS_PERIOD == 0,
		.carrier = tracker->carrier.value,
		.clock = tracker->clock.value,
		.group = peer->group_report,
	};
	peer->group_report.streams = 0;
}

static void send_burst(struct station *station, const struct pending_grant *pending,
		       struct instant start)
{
	const struct grant *grant = &pending->grant;
	struct peer *peer = station->membership.peer;
	struct end *end = station->end;
	int at = begin_run(station, start), data_at;

	describe_wants(station, pending);
	peer_open_burst(peer,
			&(struct burst_room){ .time = start.sample + at,
					      .control_samples = grant->samples,
					      .samples = grant->samples,
					      .share = grant->shared ? &grant->share : NULL });
	data_at = at + (grant->shared ? grant->data_start : burst_control_samples(&peer->header));
	peer_send_control(peer, at, false, false, data_at);
	if (peer->control.layout.columns) {
		struct tx_share share = peer_fill_data(peer, end->blocks);

		tx_data(end->transmitter, data_at, &share, 1);
	}
	end_send_run(end);
	station->power_db = grant->shared ? grant->share.power_db : 0;
	if (station->membership.leaving)
		membership_end(&station->membership);
}

static void use_grants(struct station *station)
{
	struct listener *listener = &station->listener;
	struct end *end = station->end;

	while (listener->grants && station->membership.joined) {
		const struct pending_grant *pending = listener->grant;
		struct instant start = run_start(
			station, pending->tick,
			pending->grant.start - station->membership.peer->heard.timing_advance);
		enum deadline deadline = end_deadline(end, start.sample);

		if (deadline == DEADLINE_LATER)
			return;
		if (deadline == DEADLINE_MISSED)
			end->counters.bursts_late++;
		else if (start.sample >= end->queued_until && usable(station, &pending->grant))
			send_burst(station, pending, start);
		memmove(listener->grant, &listener->grant[1],
			--listener->grants * sizeof(*pending));
	}
}

static void ask_to_join(struct station *station)
{
	struct joining *joining = &station->membership.joining;
	struct instant start;

	if (joining->state != JOINING_ARMED)
		return;
	start = run_start(station, joining->slot,
			  -joining->invitation.before - BURST_PREAMBLE_SYMBOL);
	/* One that is too late runs out like one that went unanswered. */
	if (end_deadline(station->end, start.sample) != DEADLINE_NOW ||
	    start.sample < station->end->queued_until)
		return;
	membership_send_request(&station->membership, station->listener.cell,
				begin_run(station, start) + BURST_PREAMBLE_SYMBOL);
	end_send_run(station->end);
}

static void hear_retune(struct station *station, const struct retune_message *message)
{
	const struct radio_traits *radio = &station->end->config.radio;
	const struct listener *listener = &station->listener;
	int64_t tick =
		listener->tick + (int16_t)(message->tick - listener->numbering - listener->tick);

	if (message->stay) {
		if (retune_stay(&station->retune))
			tell(&station->end->events, LINK_EVENT_FREQUENCY,
			     "the cell has moved to %.6g GHz", 1e-9 * station->retune.to);
	} else if (message->frequency < radio->min_frequency ||
		   message->frequency > radio->max_frequency) {
		tell(&station->end->events, LINK_EVENT_WARNING,
		     "the access point moves to %.6g GHz, which this radio cannot reach",
		     1e-9 * message->frequency);
	} else {
		struct instant deadline =
			timebase_at(&listener->timebase, tick + message->trial_ticks, 0);

		/* The news of a move that has long been given up moves nothing. */
		if (deadline.sample > end_now(station->end))
			retune_announce(&station->retune, radio->frequency, message->frequency,
					timebase_at(&listener->timebase, tick, 0).sample,
					deadline.sample);
	}
}

static void follow_retune(struct station *station)
{
	struct end *end = station->end;
	struct peer *peer = station->membership.peer;
	struct tracked *carrier = &station->listener.timebase.tracker.carrier;
	enum retune_action action;
	double frequency;

	if (peer->retune_news)
		hear_retune(station, &peer->retune);
	peer->retune_news = false;
	action = retune_step(&station->retune, end_now(end));
	if (action == RETUNE_WAIT)
		return;
	frequency = action == RETUNE_GO ? station->retune.to : station->retune.from;
	/* An oscillator's error is a share of its frequency. */
	carrier->value *= frequency / end->config.radio.frequency;
	end_retune(end, frequency);
	if (action == RETUNE_RETURN)
		tell(&end->events, LINK_EVENT_NOTICE,
		     "the cell did not stay on %.6g GHz; back to %.6g GHz",
		     1e-9 * station->retune.to, 1e-9 * frequency);
}

static void end_membership(struct station *station)
{
	listener_interrupt(&station->listener, &station->membership, false);
	membership_end(&station->membership);
	station->listener.grants = 0;
}

static void station_serve(void *self)
{
	struct station *station = self;
	struct peer *peer = station->membership.peer;
	struct end *end = station->end;

	if (job_collect(&end->job) && end->job.generation == peer->generation)
		peer_finish_job(peer);
	if (peer->broken)
		end_membership(station);
	follow_retune(station);
	end_follow_settings(end, peer_settings(peer));
	end_apply_changes(end, listener_receiving(&station->listener));
	gain_serve(end, listener_receiving(&station->listener));
	power_serve(end);
	peer->reachable &= membership_healthy(&station->membership);
	peer_update(peer);
	use_grants(station);
	ask_to_join(station);
}

static int station_send(void *self, const uint8_t *packet, int bytes)
{
	return peer_queue(((struct station *)self)->membership.peer, packet, bytes);
}

static bool station_has_room(const void *self, const uint8_t *destination UNUSED)
{
	return peer_has_room(((const struct station *)self)->membership.peer);
}

static int station_peers(const void *self, struct peer *peers[LINK_MAX_STATIONS])
{
	peers[0] = ((const struct station *)self)->membership.peer;
	return 1;
}

static void station_keys_changed(void *self)
{
	struct station *station = self;
	const struct keyring *keys = &station->end->keys;
	bool keyed = station->membership.peer->secure.keyed;

	joining_stop(&station->membership.joining);
	if (keyed ? keyring_find(keys, station->membership.key.key) < 0 : keys->count > 0)
		end_membership(station);
}

static void station_leave(void *self)
{
	((struct station *)self)->membership.leaving = true;
}

static void station_describe(void *self, struct link_status *status)
{
	struct station *station = self;
	struct peer *peer = station->membership.peer;
	const struct tracker *tracker = &station->listener.timebase.tracker;
	struct link_station_status *own = describe_station(peer, status);
	double rate = end_samples(station->end, 1);

	describe_link(peer, status);
	memcpy(own->address, station->end->config.identity.address, sizeof(own->address));
	snprintf(own->key_name, sizeof(own->key_name), "%s", station->membership.key.name);
	own->timing_advance = peer->heard.timing_advance;
	own->power_db = station->power_db;
	if (peer->shared_reception.streams)
		own->null_depth_db = peer->group_report.null_depth_db;
	own->joined_seconds = (end_now(station->end) - station->membership.joined_at) / rate;
	status->stations = station->membership.joined;
	status->retuning = station->retune.state != RETUNE_IDLE;
	if (!peer->reachable)
		return;
	status->carrier_offset_hz = tracker->carrier.value * rate;
	status->clock_offset_ppm = -1e6 * tracker->clock.value;
	status->frame_seconds = peer->heard.ap.frame_ticks * TICK_SAMPLES / rate;
	status->lead_seconds = MAX(peer->heard.lead, end_lead(station->end)) / rate;
}

const struct role_ops station_ops = {
	.create = station_create,
	.destroy = station_destroy,
	.interrupt = station_interrupt,
	.receive = station_receive,
	.serve = station_serve,
	.send = station_send,
	.has_room = station_has_room,
	.peers = station_peers,
	.keys_changed = station_keys_changed,
	.leave = station_leave,
	.describe = station_describe,
};
