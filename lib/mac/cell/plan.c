// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/cell/plan.h"

/* Room for data that has not been announced: two symbols. */
#define SLACK 600
/* What a demand is remembered by from one frame to the next. */
#define MEMORY 0.7
/* A demand of this much counts as a load. */
#define LOAD_SAMPLES (2 * TICK_SAMPLES)
/*
 * The longest frame under a single load. Behind a full queue and a repeated block, a round trip
 * takes up to seven frames, and this keeps that below 15 ms at 20 MS/s for 7 % more overhead.
 */
#define SINGLE_LOAD_TICKS 4
/* What the control parts may grow by from one frame to the next. */
#define CONTROL_MARGIN 1000

static struct frame *frame_at(struct planner *planner, uint64_t index)
{
	return &planner->frame[index % PLAN_FRAMES];
}

uint64_t planner_tick(const struct planner *planner)
{
	return planner->current < planner->shaped ?
		       planner->frame[planner->current % PLAN_FRAMES].tick :
		       planner->next_tick;
}

uint64_t planner_first_free(const struct planner *planner)
{
	return planner->next_tick + MIN_FRAME_TICKS;
}

static int burst_overhead(const struct demand *demand)
{
	return demand->control + demand->sounding + demand->reference;
}

/* The stations whose uplink is due in a frame that ends at @time. */
static unsigned int uplinks_due(const struct plan_input *in, uint64_t time)
{
	unsigned int due = in->due[UPLINK];

	for (int i = 0; i < LINK_MAX_STATIONS; i++)
		due |= (in->receipt_time[i] && in->receipt_time[i] <= time) << i;
	return due & in->present;
}

/* What a direction needs apart from data: the bursts that are due, and one with data. */
static int overhead(const struct planner *planner, const struct plan_input *in,
		    enum direction direction)
{
	unsigned int due =
		uplinks_due(in, UINT64_MAX) | (direction == DOWNLINK ? in->due[DOWNLINK] : 0);
	int sum = 0, most = 0;

	for (int i = 0; i < LINK_MAX_STATIONS; i++) {
		int own = burst_overhead(&in->demand[direction][i]) +
			  (direction == UPLINK ? PLAN_UPLINK_GAP : 0);

		if (due >> i & 1)
			sum += own;
		else if (in->present >> i & 1)
			most = MAX(most, own);
	}
	return MAX(sum + most, planner->recent_control[direction]) + (in->present ? SLACK : 0) +
	       (direction == DOWNLINK ? in->broadcast : 0);
}

/* Each direction's data when no demand gets more than @level. */
static int fill(const struct planner *planner, int level, int *data)
{
	for (int d = 0; d < DIRECTIONS; d++) {
		data[d] = 0;
		for (int i = 0; i < LINK_MAX_STATIONS; i++)
			data[d] += MIN(planner->recent_data[d][i], level);
	}
	return data[DOWNLINK] + data[UPLINK];
}

/* Shares @room so that every demand that it cannot meet gets the same. */
static int downlink_part(const struct planner *planner, const struct plan_input *in,
			 const int *fixed, int room)
{
	int left = room - fixed[DOWNLINK] - fixed[UPLINK], level = 0, data[DIRECTIONS];

	if (left <= 0)
		return (int64_t)room * fixed[DOWNLINK] / MAX(fixed[DOWNLINK] + fixed[UPLINK], 1);
	if (in->split)
		return CLAMP(room / 100 * in->split, fixed[DOWNLINK], room - fixed[UPLINK]);
	for (int step = 1 << 16; step; step /= 2)
		level += fill(planner, level + step, data) <= left ? step : 0;
	left -= fill(planner, level, data);
	return fixed[DOWNLINK] + data[DOWNLINK] + left / 2;
}

static int choose_ticks(const struct planner *planner, const struct plan_input *in, int needed)
{
	int data[DIRECTIONS], loads = 0, longest = in->longest_ticks;
	/* One frame's grants must not be for more frames than a control section can name. */
	int shortest = CLAMP(in->lead / (4 * TICK_SAMPLES), MIN_FRAME_TICKS, MAX_FRAME_TICKS);

	if (in->ticks)
		return in->ticks;
	for (int d = 0; d < DIRECTIONS; d++)
		for (int i = 0; i < LINK_MAX_STATIONS; i++)
			loads += planner->recent_data[d][i] >= LOAD_SAMPLES;
	if (loads < 2)
		longest = MIN(longest, MAX(SINGLE_LOAD_TICKS, in->lead / TICK_SAMPLES));
	/* Guards and control parts leave at least as much again for data. */
	longest = MAX(longest, DIV_ROUND_UP(2 * needed, TICK_SAMPLES));
	needed += fill(planner, BURST_MAX_SAMPLES, data);
	return CLAMP(DIV_ROUND_UP(needed, TICK_SAMPLES), shortest,
		     CLAMP(longest, shortest, MAX_FRAME_TICKS));
}

/* The frame after those that are fixed, as the demand is now. */
static struct frame shape(const struct planner *planner, const struct plan_input *in)
{
	int fixed[DIRECTIONS] = { overhead(planner, in, DOWNLINK), overhead(planner, in, UPLINK) };
	int guards = in->down_guard + in->up_guard, room;
	struct frame frame = { .tick = planner->next_tick };
	uint64_t to_slot = join_slots_next(in->join_slots, frame.tick) - frame.tick;

	frame.ticks = choose_ticks(planner, in, fixed[DOWNLINK] + fixed[UPLINK] + guards);
	/* A slot ends a frame, and what is left before it must make a frame too. */
	if (to_slot == frame.ticks + 1u)
		frame.ticks += frame.ticks > MIN_FRAME_TICKS ? -1 : 1;
	frame.join = to_slot <= (uint64_t)frame.ticks;
	if (frame.join)
		frame.ticks = to_slot;
	frame.up_end = frame.ticks * TICK_SAMPLES - in->up_guard - frame.join * in->join_samples;
	room = MAX(frame.up_end - in->down_guard, 0);
	frame.down = CLAMP(downlink_part(planner, in, fixed, room), MIN(in->broadcast, room), room);
	frame.up_start = frame.down + in->down_guard;
	return frame;
}

static void fix(struct planner *planner, struct frame frame)
{
	*frame_at(planner, planner->shaped++) = frame;
	planner->next_tick += frame.ticks;
}

static void remember(struct planner *planner, const struct plan_input *in)
{
	for (int d = 0; d < DIRECTIONS; d++) {
		planner->recent_control[d] *= MEMORY;
		for (int i = 0; i < LINK_MAX_STATIONS; i++) {
			int *recent = &planner->recent_data[d][i];

			*recent = in->present >> i & 1 ?
					  MAX(in->demand[d][i].data, (int)(MEMORY * *recent)) :
					  0;
		}
	}
}

/* The most that this frame's control parts take. */
static int control_span(const struct plan_input *in)
{
	unsigned int due = uplinks_due(in, UINT64_MAX) | in->due[DOWNLINK];
	int span = in->broadcast;

	for (int i = 0; i < LINK_MAX_STATIONS; i++) {
		const struct demand *down = &in->demand[DOWNLINK][i];

		if (in->present >> i & 1 &&
		    (due >> i & 1 || down->data || in->demand[UPLINK][i].data))
			span += down->control + down->sounding;
	}
	return span;
}

static void note_controls(struct planner *planner, enum direction direction,
			  const struct region *region, int more)
{
	for (int i = 0; i < region->count; i++)
		more += region->assignment[i].control_samples;
	planner->recent_control[direction] = MAX(planner->recent_control[direction], more);
}

/* The downlink's part in granting: each station that gets a grant needs a control part. */
struct granting {
	uint64_t earliest; /* start of a burst that is granted now */
	unsigned int stations;
	int budget, refused;
};

static void grant(struct planner *planner, const struct plan_input *in, struct granting *granting,
		  struct frame_plan *plan)
{
	struct uplink_plan *uplink = &plan->uplink[plan->uplinks];
	struct plan_choice choice = { in->arg, UPLINK, plan->uplinks++ };
	const struct frame *frame = frame_at(planner, planner->granted++);
	uint64_t start = frame->tick * TICK_SAMPLES;
	int price[LINK_MAX_STATIONS];

	for (int i = 0; i < LINK_MAX_STATIONS; i++)
		price[i] = granting->stations >> i & 1 ? 0 : in->demand[DOWNLINK][i].least;
	uplink->frame = *frame;
	uplink->start = MAX(start + frame->up_start, granting->earliest) - start;
	scheduler_share(&planner->scheduler[UPLINK],
			&(struct scheduler_input){
				.demand = in->demand[UPLINK],
				.present = in->present,
				.due = uplinks_due(in, start + uplink->start),
				.samples = frame->up_end - uplink->start,
				.gap = PLAN_UPLINK_GAP,
				.price = price,
				.budget = &granting->budget,
				.refused = &granting->refused,
				.choose_group = in->choose_group,
				.arg = &choice,
			},
			&uplink->region);
	granting->stations |= region_stations(&uplink->region);
	note_controls(planner, UPLINK, &uplink->region, 0);
}

/* Grants each uplink that the next frame would announce too late. */
static void grant_ahead(struct planner *planner, const struct plan_input *in,
			struct granting *granting, struct frame_plan *plan)
{
	uint64_t next_earliest = (plan->frame.tick + plan->frame.ticks) * TICK_SAMPLES +
				 control_span(in) + CONTROL_MARGIN + in->lead;

	while (plan->uplinks < CONTROL_MAX_GRANTS) {
		if (planner->granted == planner->shaped) {
			struct frame frame = shape(planner, in);

			if (frame.tick * TICK_SAMPLES + frame.up_start >= next_earliest ||
			    planner->shaped - planner->current == PLAN_FRAMES)
				return;
			fix(planner, frame);
		}
		grant(planner, in, granting, plan);
	}
}

/*
 * A frame that grants its own uplink gives the downlink the time that the stations need to answer.
 */
static struct frame shape_now(const struct planner *planner, const struct plan_input *in)
{
	struct frame frame = shape(planner, in);
	int earliest = control_span(in) + in->lead;

	if (in->present && frame.up_start < earliest && earliest < frame.up_end) {
		frame.up_start = earliest;
		frame.down = earliest - in->down_guard;
	}
	return frame;
}

void planner_plan(struct planner *planner, const struct plan_input *in, bool send,
		  struct frame_plan *plan)
{
	struct plan_choice choice = { in->arg, DOWNLINK, 0 };
	struct granting granting = { 0 };

	remember(planner, in);
	if (planner->current == planner->shaped)
		fix(planner, shape_now(planner, in));
	plan->frame = *frame_at(planner, planner->current);
	plan->uplinks = plan->downlink.count = 0;
	if (!send) {
		planner->granted = MAX(planner->granted, planner->current + 1);
		planner->current++;
		return;
	}
	plan->broadcast = MIN(in->broadcast, plan->frame.down);
	granting.budget = plan->frame.down - plan->broadcast;
	granting.earliest = plan->frame.tick * TICK_SAMPLES +
			    MIN(control_span(in), plan->frame.down) + in->lead;
	grant_ahead(planner, in, &granting, plan);
	scheduler_share(&planner->scheduler[DOWNLINK],
			&(struct scheduler_input){
				.demand = in->demand[DOWNLINK],
				.present = in->present,
				.due = in->due[DOWNLINK],
				.promised = granting.stations,
				.samples = plan->frame.down - plan->broadcast,
				.choose_group = in->choose_group,
				.arg = &choice,
			},
			&plan->downlink);
	note_controls(planner, DOWNLINK, &plan->downlink, granting.refused);
	planner->current++;
}
