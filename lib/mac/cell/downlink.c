// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/cell/downlink.h"

#include "mac/cell/needs.h"
#include "mac/peer/send.h"

/* The samples of a run before its frame starts. */
static int run_in(const struct end *end)
{
	return end->config.radio.turnaround + BURST_PREAMBLE_SYMBOL;
}

void downlink_restart(struct downlink *downlink, const struct end *end)
{
	downlink->origin = end_now(end) + end->config.radio.tx_lead + run_in(end);
	downlink->planner = (struct planner){ 0 };
}

static void expect_request(const struct downlink *downlink, const struct cell_parts *cell,
			   const struct uplink_plan *plan)
{
	const struct frame *frame = &plan->frame;
	uint64_t end_tick = frame->tick + frame->ticks;
	int before = admission_slot_shape(cell->roster->end).before;
	int idle = frame->ticks * TICK_SAMPLES - before - frame->up_start - 2 * ACQUIRE_SILENCE;

	uplink_expect(
		cell->uplink,
		&(struct expectation){ .kind = EXPECT_REQUEST,
				       .start = downlink_time(downlink, end_tick) - before,
				       .tick = end_tick,
				       .grant.samples = roster_count(cell->roster) ? 0 : idle });
}

/* Lays out one uplink, gives each of its stations the grant, and has the receiver expect them. */
static void grant_uplink(struct downlink *downlink, const struct cell_parts *cell, int index)
{
	const struct uplink_plan *plan = &downlink->plan.uplink[index];
	const struct region *region = &plan->region;
	uint64_t tick = downlink->plan.frame.tick,
		 start = downlink_time(downlink, plan->frame.tick);
	uint64_t at = start + plan->start, shared_at = at;
	int group = groups_settle(cell->groups, UPLINK, index, region);

	uplink_expect(cell->uplink, &(struct expectation){ .kind = EXPECT_SILENCE,
							   .start = start + plan->frame.up_start -
								    ACQUIRE_SILENCE });
	for (int i = 0; i < region->count; i++)
		shared_at += region->assignment[i].samples + PLAN_UPLINK_GAP;
	for (int i = 0; i < region->count; i++) {
		const struct assignment *assignment = &region->assignment[i];
		struct member *member = &cell->roster->member[assignment->station];
		struct ap_fields *fields = &member->peer->control.ap;
		struct grant *grant = &fields->grant[fields->grants++];
		const struct group_share *share =
			groups_share(cell->groups, group, assignment->station);

		*grant = (struct grant){ .start = at - downlink_time(downlink, tick),
					 .samples = assignment->samples,
					 .shared = share };
		if (share) {
			grant->data_start = shared_at - at;
			grant->share = *share;
		}
		uplink_expect(cell->uplink, &(struct expectation){ .kind = EXPECT_CONTROL,
								   .start = at,
								   .tick = tick,
								   .station = assignment->station,
								   .serial = member->serial,
								   .grant = *grant });
		member->granted = at;
		at += assignment->samples + PLAN_UPLINK_GAP;
	}
	if (group >= 0)
		uplink_expect(cell->uplink, &(struct expectation){ .kind = EXPECT_SHARED_DATA,
								   .start = shared_at,
								   .group_index = group });
	if (plan->frame.join)
		expect_request(downlink, cell, plan);
}

static void describe_cell(const struct downlink *downlink, struct roster *roster)
{
	const struct frame_plan *plan = &downlink->plan;

	for (int i = 0; i < plan->downlink.count; i++) {
		struct member *member = &roster->member[plan->downlink.assignment[i].station];
		struct control *control = peer_new_control(member->peer);

		control->tick = plan->frame.tick & 0xffff;
		control->timing_advance = member->advance;
		control->ap = (struct ap_fields){ .alone = member->peer->alone,
						  .frame_ticks = plan->frame.ticks,
						  .patience = needs_patience(roster) };
	}
}

static struct member *assigned(const struct downlink *downlink, const struct cell_parts *cell,
			       int index)
{
	return &cell->roster->member[downlink->plan.downlink.assignment[index].station];
}

/* Returns the samples of all the control parts. */
static int open_bursts(struct downlink *downlink, const struct cell_parts *cell, int group)
{
	const struct region *region = &downlink->plan.downlink;
	int samples = 0;

	for (int i = 0; i < region->count; i++) {
		const struct assignment *assignment = &region->assignment[i];
		struct peer *peer = assigned(downlink, cell, i)->peer;
		struct burst_room room = {
			.time = downlink_time(downlink, downlink->plan.frame.tick) + samples,
			.control_samples = assignment->control_samples,
			.samples = assignment->samples,
			.share = groups_share(cell->groups, group, assignment->station),
		};

		if (room.share)
			room.reference = groups_reference(cell->groups, group, assignment->station);
		peer_open_burst(peer, &room);
		samples += burst_control_samples(&peer->header);
	}
	return samples;
}

static bool shares_data(const struct peer *peer)
{
	return layout_is_shared(&peer->control.layout);
}

/*
 * The control parts come first, so that every grant is early; then the data parts in their order.
 */
static void send_bursts(struct downlink *downlink, const struct cell_parts *cell, int at, bool sync,
			int data_at)
{
	struct end *end = cell->roster->end;
	uint64_t run = downlink_time(downlink, downlink->plan.frame.tick) - run_in(end);
	int count = downlink->plan.downlink.count, first_data = data_at, shared = 0;
	struct burst_block *blocks = end->blocks;
	struct tx_share shares[MAX_CHAINS];

	for (int i = 0; i < count; i++) {
		struct member *member = assigned(downlink, cell, i);
		const struct burst_layout *layout = &member->peer->control.layout;
		int control = burst_control_samples(&member->peer->header);
		int data = burst_data_samples(&layout->shape);

		peer_send_control(member->peer, at, sync && !i, i < count - 1, data_at);
		at += control;
		member->sent_until = run + (data ? data_at + data : at);
		member_use_air(member,
			       control + (double)data * layout->columns /
						 MAX(layout->shape.columns, 1),
			       end_now(end));
		data_at += shares_data(member->peer) ? 0 : data;
	}
	data_at = first_data;
	for (int i = 0; i < count; i++) {
		struct peer *peer = assigned(downlink, cell, i)->peer;

		if (!peer->control.layout.columns)
			continue;
		shares[shared] = peer_fill_data(peer, blocks);
		if (shares_data(peer)) {
			blocks += shares[shared++].blocks->count;
			continue;
		}
		tx_data(end->transmitter, data_at, shares, 1);
		data_at += burst_data_samples(&peer->control.layout.shape);
	}
	if (shared)
		tx_data(end->transmitter, data_at, shares, shared);
}

static void send_frame(struct downlink *downlink, const struct cell_parts *cell)
{
	const struct frame_plan *plan = &downlink->plan;
	struct end *end = cell->roster->end;
	uint64_t time = downlink_time(downlink, plan->frame.tick) - run_in(end);
	int at = end_begin_run(end, time, &(struct tx_correction){ 0 }) + BURST_PREAMBLE_SYMBOL;
	int broadcast = admission_send(cell->admission, cell->roster, plan->frame.tick, at,
				       plan->broadcast, plan->downlink.count);
	int controls;

	describe_cell(downlink, cell->roster);
	for (int i = 0; i < plan->uplinks; i++)
		grant_uplink(downlink, cell, i);
	controls = open_bursts(downlink, cell,
			       groups_settle(cell->groups, DOWNLINK, 0, &plan->downlink));
	send_bursts(downlink, cell, at + broadcast, !broadcast, at + broadcast + controls);
	if (broadcast || controls)
		end_send_run(end);
}

void downlink_advance(struct downlink *downlink, const struct cell_parts *cell)
{
	struct end *end = cell->roster->end;
	struct plan_input *in = &downlink->input;

	for (;;) {
		uint64_t tick = planner_tick(&downlink->planner);
		enum deadline deadline =
			end_deadline(end, downlink_time(downlink, tick) - run_in(end));
		bool loaded;

		if (deadline == DEADLINE_LATER)
			return;
		loaded = needs_gather(cell->roster, downlink->origin, tick, in);
		in->broadcast = admission_prepare(cell->admission, cell->roster, tick,
						  planner_first_free(&downlink->planner), loaded);
		in->join_slots = &cell->admission->slots;
		in->join_samples = MAX(admission_slot_shape(end).samples - in->up_guard, 0);
		groups_offer(cell->groups, in, downlink_time(downlink, tick));
		planner_plan(&downlink->planner, in, deadline == DEADLINE_NOW, &downlink->plan);
		if (deadline == DEADLINE_NOW)
			send_frame(downlink, cell);
		else
			end->counters.bursts_late++;
	}
}
