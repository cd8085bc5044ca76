// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/station/listener.h"

#include "mac/peer/gain.h"
#include "mac/peer/receive.h"

/* A cell sends something at least this often, so after as many silent ticks the timing is lost. */
#define SILENT_TICKS 24
/* The noise is measured in the silence before a frame's sync symbol. */
#define SILENCE_BEFORE (BURST_PREAMBLE_SYMBOL + ACQUIRE_SILENCE)
/* After so many attempts to join one AP, it searches again, and may find another. */
#define ATTEMPTS_AT_ONE_AP 8

static void search_from(struct listener *listener, struct membership *membership, uint64_t time)
{
	listener->stage = LISTEN_SEARCH;
	listener->cursor = time;
	listener->numbered = false;
	listener->grants = 0;
	joining_stop(&membership->joining);
}

static struct instant part_start(const struct listener *listener)
{
	return timebase_at(&listener->timebase, listener->tick, listener->offset);
}

static void end_frame(struct listener *listener, struct membership *membership)
{
	const struct frontend *fe = &membership->end->frontend;
	struct joining *joining = &membership->joining;
	bool lost = listener->tick > listener->last_tick + SILENT_TICKS;

	if (joining->failures && joining->failures % ATTEMPTS_AT_ONE_AP == 0) {
		joining->failures++;
		lost = true;
	}
	if (listener->found || (lost && !membership_healthy(membership))) {
		search_from(listener, membership, part_start(listener).sample);
		return;
	}
	listener->stage = LISTEN_HEADER;
	listener->tick = MAX(MAX(listener->tick + 1, listener->next_tick),
			     timebase_after(&listener->timebase, fe->first + SILENCE_BEFORE));
	listener->offset = 0;
}

void listener_interrupt(struct listener *listener, struct membership *membership, bool new_clock)
{
	data_part_clear(&listener->data);
	if (new_clock || listener->found)
		search_from(listener, membership, 0);
	else if (listener->stage != LISTEN_SEARCH)
		end_frame(listener, membership);
}

static bool search(struct listener *listener, struct membership *membership)
{
	struct end *end = membership->end;
	struct acquisition found;

	gain_hear_search(end);
	if (!acquire(end->acquirer, &end->frontend, &listener->cursor, UINT64_MAX, &found))
		return false;
	timebase_start(&listener->timebase, found.start, found.late, found.offset,
		       membership->joined && membership->peer->counters.locks);
	listener->stage = LISTEN_HEADER;
	listener->found = true;
	listener->tick = listener->last_tick = listener->lost_tick = listener->next_tick = 0;
	listener->offset = 0;
	return true;
}

static void next_part(struct listener *listener, struct membership *membership,
		      const struct burst_header *header)
{
	listener->offset += burst_control_samples(header);
	if (header->more && listener->offset < BURST_MAX_SAMPLES)
		listener->stage = LISTEN_HEADER;
	else
		end_frame(listener, membership);
}

static enum header_result read_header(struct listener *listener, struct membership *membership)
{
	struct end *end = membership->end;
	struct instant at = part_start(listener);
	struct rx_place place = { &end->frontend, &end->noise, at.sample, at.late };
	struct tracker tracker = timebase_tracker(&listener->timebase, listener->tick);
	/* What has kept it from hearing may be a change of the noise. */
	bool noise_first = listener->found || listener->tick == listener->next_tick ||
			   (membership->joined && membership_overdue(membership));
	enum header_result result;

	end->noise.carrier = tracker.carrier.value;
	if (!listener->offset && noise_first)
		gain_measure_noise(end, at.sample - SILENCE_BEFORE);
	result = rx_header(end->receiver, &place, &tracker);
	if (!listener->offset && !noise_first && result == HEADER_GOOD)
		gain_measure_noise(end, at.sample - SILENCE_BEFORE);
	/* A tick may fall on anything, so what cannot be read there is no error. */
	if (!listener->found && !listener->offset && listener->tick != listener->next_tick &&
	    result == HEADER_DAMAGED)
		return HEADER_ABSENT;
	return result;
}

static bool concerns(const struct listener *listener, const struct membership *membership,
		     const struct burst_header *header)
{
	switch (header->kind) {
	case BURST_LINK:
		return membership->joined && peer_owns_header(membership->peer, header);
	case BURST_INVITATION:
		return membership_seeks(membership, header->cell,
					listener->tick - listener->lost_tick);
	case BURST_ANSWER:
		return membership->joining.state == JOINING_WAITING &&
		       header->token == membership->joining.tag;
	default:
		return false;
	}
}

static void take_header(struct listener *listener, struct membership *membership)
{
	struct end *end = membership->end;
	const struct rx_control *rx = rx_control_result(end->receiver);
	enum header_result result = read_header(listener, membership);

	if (result != HEADER_ABSENT)
		gain_hear_preamble(end, part_start(listener).sample);
	if (!end_screen_header(end, result, 0) ||
	    (!listener->found && rx->header.cell != listener->cell)) {
		if (listener->tick == listener->next_tick && !listener->found &&
		    membership->peer->alone) {
			membership->peer->counters.bursts_missed += result == HEADER_ABSENT;
			peer_miss_burst(membership->peer);
		}
		end_frame(listener, membership);
		return;
	}
	listener->found = false;
	listener->cell = rx->header.cell;
	listener->last_tick = listener->tick;
	if (end->trouble < TROUBLE_UNANSWERED)
		end->trouble = TROUBLE_NONE;
	if (concerns(listener, membership, &rx->header)) {
		listener->stage = LISTEN_CONTROL;
		return;
	}
	/* Without a link, anyone's header is the best that it has to keep time by. */
	if (!listener->offset && !membership_healthy(membership)) {
		struct tracker tracker = timebase_tracker(&listener->timebase, listener->tick);

		timebase_correct(&listener->timebase, listener->tick, rx->timing, &tracker);
	}
	next_part(listener, membership, &rx->header);
}

static void keep_grants(struct listener *listener, const struct control *control)
{
	for (int i = 0; i < control->ap.grants && listener->grants < LISTENER_GRANTS; i++)
		listener->grant[listener->grants++] =
			(struct pending_grant){ listener->tick, control->tick,
						control->ap.grant[i] };
}

static void take_own(struct listener *listener, struct membership *membership)
{
	struct peer *peer = membership->peer;
	const struct rx_control *rx = rx_control_result(membership->end->receiver);
	const struct control *heard = &peer->heard;
	int tick = listener->numbered && membership_healthy(membership) ?
			   (int)((listener->tick + listener->numbering) & 0xffff) :
			   ANY_TICK;
	struct instant data;

	if (!peer_take_control(peer, part_start(listener).sample, tick)) {
		peer_miss_burst(peer);
		end_frame(listener, membership);
		return;
	}
	timebase_correct(&listener->timebase, listener->tick, rx->timing, &rx->tracker);
	listener->numbered = true;
	listener->numbering = heard->tick - listener->tick;
	listener->lost_tick = listener->tick;
	listener->next_tick = listener->tick + heard->ap.frame_ticks;
	if (heard->hearing) {
		membership->heard_by_ap = peer->heard_at;
		joining_stop(&membership->joining);
	}
	keep_grants(listener, heard);
	if (!heard->layout.shape.columns) {
		end_frame(listener, membership);
		return;
	}
	listener->offset += burst_control_samples(&rx->header) + heard->data_offset;
	data = part_start(listener);
	data_part_add(&listener->data, peer, &listener->timebase.tracker, data.sample, data.late);
	listener->stage = LISTEN_DATA;
}

static void take_control(struct listener *listener, struct membership *membership)
{
	struct receiver *receiver = membership->end->receiver;
	const struct rx_control *rx = rx_control_result(receiver);

	if (rx->header.kind == BURST_LINK) {
		take_own(listener, membership);
		return;
	}
	if (!rx_control(receiver)) {
		membership->end->counters.control_errors++;
	} else if (rx->header.kind == BURST_ANSWER) {
		if (membership_take_answer(membership)) {
			listener->grants = 0;
			listener->numbered = false;
		}
	} else {
		if (!membership_healthy(membership))
			timebase_correct(&listener->timebase, listener->tick, rx->timing,
					 &rx->tracker);
		membership_take_invitation(membership, listener->tick, listener->offset);
	}
	next_part(listener, membership, &rx->header);
}

/* Returns whether it got further. */
static bool step(struct listener *listener, struct membership *membership)
{
	struct end *end = membership->end;
	const struct burst_header *header = &rx_control_result(end->receiver)->header;

	switch (listener->stage) {
	case LISTEN_SEARCH:
		return search(listener, membership);
	case LISTEN_HEADER:
		if (end_now(end) < part_start(listener).sample + RX_HEADER_SAMPLES)
			return false;
		take_header(listener, membership);
		break;
	case LISTEN_CONTROL:
		if (end_now(end) <
		    part_start(listener).sample + burst_control_samples(header) + RX_MARGIN)
			return false;
		take_control(listener, membership);
		break;
	case LISTEN_DATA:
		if (!data_part_advance(&listener->data, end))
			return false;
		end_frame(listener, membership);
		break;
	}
	return true;
}

void listener_advance(struct listener *listener, struct membership *membership)
{
	while (step(listener, membership))
		;
}
