// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/cell/needs.h"

#include "mac/peer/send.h"

/* For the echoes of a burst, and what the timing may be off by. */
#define GUARD_MARGIN 48
/* The longest ticks from one grant to the next: for each station, and in all. */
#define POLL_TICKS_EACH 4
#define MAX_POLL_TICKS 48

/* Control symbols for a station whose rate is not known: its fields at the lowest rate. */
#define CAREFUL_SYMBOLS 11

/* Frames are kept short enough that the channel changes by no more than this in one. */
#define FRAME_AGEING 0.003
/* Shorter frames than these lose more to their overhead than they gain on a moving channel. */
#define FADING_TICKS 4
/* An urgent packet and its answer each wait for up to a frame. */
#define URGENT_TICKS 4
#define URGENT_SECONDS 2

static int loaded_poll_ticks(const struct roster *roster)
{
	int count = roster_count(roster);

	return count > 1 ? MIN(POLL_TICKS_EACH * count, MAX_POLL_TICKS) : 0;
}

int needs_patience(const struct roster *roster)
{
	return loaded_poll_ticks(roster) + MAX_FRAME_TICKS + MIN_FRAME_TICKS * roster_count(roster);
}

static struct demand uplink_demand(const struct member *member, uint64_t time)
{
	const struct peer *peer = member->peer;
	const struct station_fields *wants = &peer->heard.station;
	int prefix = peer_settings(peer)->prefix, antennas = peer->antennas ?: MAX_CHAINS;
	int symbol = OFDM_SIZE + MAX(prefix == OPTION_AUTO ? peer->channel.prefix : prefix,
				     BURST_PREAMBLE_PREFIX);
	int careful = 2 * BURST_PREAMBLE_SYMBOL + CAREFUL_SYMBOLS * symbol;
	int control = MAX(wants->control_samples, 2 * BURST_PREAMBLE_SYMBOL + symbol);
	/* It sends one that it has been asked for, and one with the answer to a probe. */
	bool sounding = peer_wants_sounding(peer, time) || peer->eigen.probing ||
			peer->channel.sounded < peer->asked_for_sounding;

	if (member->misses || !peer_has_carrier(peer))
		control = MAX(control, careful);
	return (struct demand){
		.least = MIN(control, careful),
		.control = control,
		.sounding = sounding ? antennas * symbol : 0,
		.reference = MIN(antennas, peer->end->chains.count) * symbol,
		.measure = peer_has_carrier(peer),
		.data = peer_has_carrier(peer) ? wants->data_samples : 0,
	};
}

static bool poll_due(const struct member *member, uint64_t time, int ticks)
{
	const struct peer *peer = member->peer;
	bool busy = peer->state.state != LINK_LOCKED || peer->calibration.step == ROUND_OPEN ||
		    (peer->calibration.step == ROUND_MARKED &&
		     !calibration_measured(&peer->calibration));

	if ((busy && peer->reachable) || !member->confirmed)
		return true;
	return time >= member->granted + (uint64_t)ticks * TICK_SAMPLES;
}

/* When a grant can first bring the receipt for the last burst, if no grant will. */
static uint64_t receipt_time(const struct member *member, uint64_t origin)
{
	uint64_t time = member->sent_until + member->identity.lead + (int)fmax(member->advance, 0);

	return arq_under_way(&member->peer->arq) && member->granted < time && time > origin ?
		       time - origin :
		       0;
}

static void add_guards(const struct member *member, struct plan_input *in)
{
	const struct join_request *radio = &member->identity;
	int advance = fmax(member->advance, 0) + GUARD_MARGIN;

	/*
	 * It turns to send as long after the downlink has reached it as its signal needs to return.
	 */
	in->down_guard = MAX(in->down_guard, advance + radio->turnaround);
	in->up_guard =
		MAX(in->up_guard, radio->rf_delay + radio->turnaround + ACQUIRE_SILENCE +
					  BURST_PREAMBLE_SYMBOL + 2 * GUARD_MARGIN - advance);
	in->lead = MAX(in->lead, radio->lead + advance);
}

static int longest_ticks(const struct member *member)
{
	const struct peer *peer = member->peer;
	uint64_t urgent = MAX(member->urgent_at, peer->sent_urgent);
	int ticks = fmax(channel_period(&peer->channel, FRAME_AGEING) / TICK_SAMPLES, FADING_TICKS);

	if (urgent && end_now(peer->end) - urgent < end_samples(peer->end, URGENT_SECONDS))
		ticks = MIN(ticks, URGENT_TICKS);
	/* Steering and rates settle in a few round trips, so those are kept short. */
	return peer->alone && (peer->sender.guessing || !peer->sender.bits) ? MIN_FRAME_TICKS :
									      ticks;
}

static void add_settings(const struct end *end, struct plan_input *in)
{
	const struct link_settings *settings = &end->chain_settings;
	const struct radio_traits *radio = &end->config.radio;

	if (settings->frame != OPTION_AUTO)
		in->ticks = CLAMP(lround(end_samples(end, settings->frame) / TICK_SAMPLES),
				  MIN_FRAME_TICKS, MAX_FRAME_TICKS);
	in->split = MAX(settings->split, 0);
	in->longest_ticks = MAX_FRAME_TICKS;
	/*
	 * Each guard ends in silence, in which the end that is about to receive measures the noise.
	 */
	in->down_guard = radio->rf_delay + radio->turnaround + ACQUIRE_SILENCE + GUARD_MARGIN;
	in->up_guard =
		BURST_PREAMBLE_SYMBOL + MAX(radio->turnaround, ACQUIRE_SILENCE) + GUARD_MARGIN;
}

bool needs_gather(struct roster *roster, uint64_t origin, uint64_t tick, struct plan_input *in)
{
	uint64_t time = origin + tick * TICK_SAMPLES;
	int data = 0, poll_ticks;

	*in = (struct plan_input){ 0 };
	add_settings(roster->end, in);
	for_each_member(member, roster) {
		int id = member_id(roster, member);
		struct peer *peer = member->peer;

		if (member->confirmed)
			member->identity.lead = peer->heard.lead;
		in->present |= 1u << id;
		in->demand[DOWNLINK][id] = peer_demand(peer);
		in->demand[UPLINK][id] = uplink_demand(member, time);
		in->due[DOWNLINK] |= (peer->alone || (peer_has_news(peer) && peer->reachable))
				     << id;
		in->receipt_time[id] = peer->reachable ? receipt_time(member, origin) : 0;
		data += in->demand[DOWNLINK][id].data + in->demand[UPLINK][id].data;
		add_guards(member, in);
		if (peer_has_carrier(peer))
			in->longest_ticks = MIN(in->longest_ticks, longest_ticks(member));
	}
	poll_ticks = loaded_poll_ticks(roster) / (data >= TICK_SAMPLES ? 1 : POLL_TICKS_EACH);
	for_each_member(member, roster)
		if (member->peer->alone || poll_due(member, time + in->lead, poll_ticks))
			in->due[UPLINK] |= 1u << member_id(roster, member);
	return data >= TICK_SAMPLES;
}
