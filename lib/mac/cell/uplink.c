// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/cell/uplink.h"

#include <string.h>

#include "mac/peer/gain.h"
#include "mac/peer/receive.h"

#define ADVANCE_GAIN 0.25
#define LEAST_ADVANCE (-64)
/* What a station may change its correction of the clock by from one burst to the next. */
#define CLOCK_STEP 1e-6
/* Before a slot's first possible request, for what a station's timing may be off by. */
#define EARLY_REQUEST 48

void uplink_expect(struct uplink *uplink, const struct expectation *expectation)
{
	if (uplink->end - uplink->first < UPLINK_EXPECTATIONS)
		uplink->expected[uplink->end++ % UPLINK_EXPECTATIONS] = *expectation;
}

static void next_expectation(struct uplink *uplink)
{
	uplink->first++;
	uplink->has_header = uplink->has_found = false;
	uplink->cursor = 0;
}

void uplink_interrupt(struct uplink *uplink)
{
	data_part_clear(&uplink->data);
	uplink->in_data = false;
	if (uplink->has_header || uplink->has_found)
		next_expectation(uplink);
}

void uplink_clear(struct uplink *uplink)
{
	uplink_interrupt(uplink);
	uplink->first = uplink->end;
	uplink->cursor = 0;
}

static void miss(struct member *member)
{
	member->peer->control_rate.unanswered = ++member->misses;
	peer_miss_burst(member->peer);
}

static bool take_header(struct roster *roster, struct member *member, uint64_t start)
{
	struct end *end = roster->end;
	struct rx_place place = { &end->frontend, &end->noise, start, 0 };
	struct tracker tracker = member->tracker;
	enum header_result result = HEADER_ABSENT;

	tracker_age(&tracker, start - MIN(member->peer->heard_at, start));
	tracker.clock.variance += CLOCK_STEP * CLOCK_STEP;
	if (start >= end->frontend.first + RX_MARGIN)
		result = rx_header(end->receiver, &place, &tracker);
	if (result != HEADER_ABSENT)
		gain_hear_preamble(end, start);
	member->peer->counters.bursts_missed += result == HEADER_ABSENT;
	return end_screen_header(end, result, roster->cell) &&
	       peer_owns_header(member->peer, &rx_control_result(end->receiver)->header);
}

static void follow_station(struct member *member, const struct rx_control *rx)
{
	const struct control *heard = &member->peer->heard;
	double measured = heard->timing_advance + rx->timing;

	member->tracker = rx->tracker;
	member->advance += (member->confirmed ? ADVANCE_GAIN : 1) * (measured - member->advance);
	member->advance = CLAMP(member->advance, LEAST_ADVANCE, MAX_ADVANCE_SAMPLES);
	member->confirmed = true;
	member->misses = 0;
	if (heard->station.urgent)
		member->urgent_at = member->peer->heard_at;
	if (heard->station.has_offsets) {
		member->carrier = heard->station.carrier;
		member->clock = heard->station.clock;
	}
}

/*
 * Whether the data part that a station announces, @offset after its burst's start, is in its grant.
 */
static bool granted(const struct grant *grant, const struct burst_layout *layout, int offset)
{
	if (!grant->shared)
		return layout->columns == layout->shape.columns &&
		       offset + burst_data_samples(&layout->shape) <= grant->samples;
	return offset == grant->data_start && layout->first_column == grant->share.first_column &&
	       layout->columns == grant->share.columns &&
	       !memcmp(&layout->shape, &grant->share.shape, sizeof(layout->shape));
}

static void take_control(struct uplink *uplink, const struct expectation *expected,
			 struct member *member)
{
	const struct rx_control *rx = rx_control_result(member->peer->end->receiver);
	const struct control *heard = &member->peer->heard;
	const struct burst_shape *shape = &heard->layout.shape;
	int samples = burst_control_samples(&rx->header);

	if (!peer_take_control(member->peer, expected->start, expected->tick & 0xffff)) {
		miss(member);
		return;
	}
	follow_station(member, rx);
	member_use_air(member, samples, expected->start);
	if (!shape->columns ||
	    !granted(&expected->grant, &heard->layout, samples + heard->data_offset) ||
	    !data_part_add(&uplink->data, member->peer, &member->tracker,
			   expected->start + samples + heard->data_offset, 0))
		return;
	member_use_air(member,
		       (double)burst_data_samples(shape) * heard->layout.columns / shape->columns,
		       expected->start);
	uplink->in_data = !expected->grant.shared;
}

/* These return false while they wait for samples. */
static bool receive_control(struct uplink *uplink, const struct expectation *expected,
			    struct roster *roster)
{
	struct member *member = &roster->member[expected->station];
	struct end *end = roster->end;
	const struct burst_header *header = &rx_control_result(end->receiver)->header;

	if (!member->peer || member->serial != expected->serial)
		return true;
	if (!uplink->has_header) {
		if (end_now(end) < expected->start + RX_HEADER_SAMPLES)
			return false;
		uplink->has_header = take_header(roster, member, expected->start) &&
				     burst_control_samples(header) <= expected->grant.samples;
		if (!uplink->has_header) {
			miss(member);
			return true;
		}
	}
	if (end_now(end) < expected->start + burst_control_samples(header) + RX_MARGIN)
		return false;
	take_control(uplink, expected, member);
	return true;
}

static bool request_header(struct uplink *uplink, struct roster *roster)
{
	struct end *end = roster->end;
	const struct burst_header *header = &rx_control_result(end->receiver)->header;
	struct rx_place place = { &end->frontend, &end->noise, uplink->found.start,
				  uplink->found.late };
	struct tracker tracker;

	gain_hear_preamble(end, place.start);
	tracker_start(&tracker, uplink->found.offset);
	return end_screen_header(end, rx_header(end->receiver, &place, &tracker), roster->cell) &&
	       header->kind == BURST_REQUEST && header->cell == roster->cell &&
	       header->control_symbols <=
		       join_header(BURST_REQUEST, JOIN_REQUEST_BYTES(true), 1, false)
			       .control_symbols;
}

/* With no station to serve, the AP listens to all of its uplink, and so notices another AP. */
static bool receive_request(struct uplink *uplink, const struct expectation *expected,
			    struct roster *roster, struct admission *admission)
{
	struct end *end = roster->end;
	const struct rx_control *rx = rx_control_result(end->receiver);
	uint64_t sync = expected->start - BURST_PREAMBLE_SYMBOL;
	uint64_t last = sync + admission_slot_shape(end).window;

	if (!uplink->cursor)
		uplink->cursor = sync - MAX(expected->grant.samples, EARLY_REQUEST);
	if (!uplink->has_found) {
		if (end_now(end) < uplink->cursor)
			return false;
		uplink->has_found = acquire(end->acquirer, &end->frontend, &uplink->cursor, last,
					    &uplink->found);
		if (!uplink->has_found)
			return uplink->cursor >= last || end_now(end) > last + 2 * ACQUIRE_LAG;
	}
	if (!uplink->has_header) {
		if (end_now(end) < uplink->found.start + RX_HEADER_SAMPLES)
			return false;
		uplink->has_header = request_header(uplink, roster);
	}
	if (uplink->has_header &&
	    end_now(end) < uplink->found.start + burst_control_samples(&rx->header) + RX_MARGIN)
		return false;
	if (uplink->has_header && rx_control(end->receiver))
		admission_request(admission, roster, expected->tick,
				  (int64_t)(uplink->found.start - expected->start) +
					  uplink->found.late + rx->timing);
	else
		admission_collision(admission, expected->tick);
	return true;
}

static bool receive_data(struct uplink *uplink, const struct expectation *expected, struct end *end)
{
	struct data_part part = uplink->data;

	if (!data_part_advance(&uplink->data, end))
		return false;
	uplink->in_data = false;
	for (int i = 0; expected && uplink->observe && i < part.count; i++)
		uplink->observe(uplink->arg, expected->group_index, part.peer[i],
				rx_share_result(end->receiver, i));
	return true;
}

static bool receive(struct uplink *uplink, const struct expectation *expected,
		    struct roster *roster, struct admission *admission)
{
	struct end *end = roster->end;

	switch (expected->kind) {
	case EXPECT_SILENCE:
		gain_measure_noise(end, expected->start);
		return end_now(end) >= expected->start + NOISE_SAMPLES;
	case EXPECT_CONTROL:
		return receive_control(uplink, expected, roster);
	case EXPECT_SHARED_DATA:
		uplink->in_data = uplink->data.count;
		return receive_data(uplink, expected, end);
	default:
		return receive_request(uplink, expected, roster, admission);
	}
}

void uplink_advance(struct uplink *uplink, struct roster *roster, struct admission *admission)
{
	for (;;) {
		const struct expectation *expected =
			&uplink->expected[uplink->first % UPLINK_EXPECTATIONS];
		bool any = uplink->first != uplink->end;

		if (uplink->in_data && !(any && expected->kind == EXPECT_SHARED_DATA) &&
		    !receive_data(uplink, NULL, roster->end))
			return;
		if (!any || !receive(uplink, expected, roster, admission))
			return;
		next_expectation(uplink);
	}
}
