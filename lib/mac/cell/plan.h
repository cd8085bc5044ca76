/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_CELL_PLAN_H
#define MIMOLINK_MAC_CELL_PLAN_H

#include "mac/cell/join_slots.h"
#include "mac/cell/scheduler.h"

/*
 * The frame plan. A frame is a downlink, a guard, an uplink, perhaps a slot for joining, and a
 * guard. Its length and split follow the traffic. Its uplink is granted in the last frame that
 * still leaves the slowest station its lead, and is fixed only then. Times are in samples from tick
 * 0.
 */

enum direction {
	DOWNLINK,
	UPLINK,
	DIRECTIONS,
};

struct frame {
	uint64_t tick;
	int ticks;
	int down;	      /* samples that the downlink may take */
	int up_start, up_end; /* from the frame's start */
	bool join;	      /* the slot for joining follows the uplink */
};

/* More frames than the longest lead spans. A power of two. */
#define PLAN_FRAMES 64
/* Samples between two stations' bursts, for their echoes and what their timing is off by. */
#define PLAN_UPLINK_GAP 64

/* Starts zeroed, at tick 0. */
struct planner {
	struct frame frame[PLAN_FRAMES];
	uint64_t current, granted, shaped; /* frames: the next to send, to grant, and to shape */
	uint64_t next_tick;		   /* of that last one */
	struct scheduler scheduler[DIRECTIONS];
	int recent_data[DIRECTIONS][LINK_MAX_STATIONS];
	int recent_control[DIRECTIONS];
};

struct plan_input {
	struct demand demand[DIRECTIONS][LINK_MAX_STATIONS];
	unsigned int present, due[DIRECTIONS];
	/* An uplink that starts from this time on is due, to bring a receipt. 0 for none. */
	uint64_t receipt_time[LINK_MAX_STATIONS];
	int broadcast; /* samples of invitation and answers that wait */

	int ticks;	   /* of every frame, or 0 to follow the traffic */
	int longest_ticks; /* when it does */
	int split;	   /* the downlink's percentage, or 0 to follow the traffic */
	int down_guard, up_guard;
	int lead; /* from the end of a grant to the earliest start of its burst, at the AP */
	int join_samples;
	const struct join_slots *join_slots;

	/* As in struct scheduler_input. Its first argument is a struct plan_choice. */
	group_chooser *choose_group;
	void *arg;
};

/* What a group is being chosen for. */
struct plan_choice {
	void *arg;
	enum direction direction;
	int index; /* into frame_plan.uplink[] */
};

struct uplink_plan {
	struct frame frame;
	int start; /* of the first assignment, from that frame's start */
	struct region region;
};

struct frame_plan {
	struct frame frame;
	int broadcast; /* the samples of it that go first */
	struct region downlink;
	int uplinks; /* that this frame grants, in their order */
	struct uplink_plan uplink[CONTROL_MAX_GRANTS];
};

/* The tick at which the next frame starts, and the first at which an unplanned one can end. */
uint64_t planner_tick(const struct planner *planner);
uint64_t planner_first_free(const struct planner *planner);

/* Plans that frame, and moves on. With @send false it is given up, and grants nothing. */
void planner_plan(struct planner *planner, const struct plan_input *in, bool send,
		  struct frame_plan *plan);

#endif
