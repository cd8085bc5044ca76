/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_CELL_ADMISSION_H
#define MIMOLINK_MAC_CELL_ADMISSION_H

#include "mac/cell/join_slots.h"
#include "mac/cell/roster.h"

/*
 * Lets stations into a cell: offers slots, announces them, and answers the requests in them. A
 * request takes no memory, and little time, until it has shown that it knows a key.
 */

#define ADMISSION_ANSWERS 4

struct admission {
	uint32_t challenge[2]; /* of the invitations now, and before */
	uint64_t challenged;   /* the tick of that change */
	struct join_slots slots;
	uint64_t announced, invited; /* the last slot that was announced, and the tick of that */
	uint64_t lively_until;	     /* more stations may be waiting, up to this tick */
	uint64_t contended,
		collided; /* the tick of the last collision, and of the last with that effect */
	bool inviting;	  /* in the next frame */
	int answers;
	struct answer {
		uint32_t tag;
		int bytes;
		uint8_t data[JOIN_ANSWER_BYTES(true)];
	} answer[ADMISSION_ANSWERS];
};

/* The parts of a slot, in samples. */
struct slot_shape {
	int window;  /* by which a request may be late: the round trip to the furthest station */
	int before;  /* as in the invitation */
	int samples; /* that it takes from a frame's uplink, if the guard after that is empty */
};

struct slot_shape admission_slot_shape(const struct end *end);

/* The ticks begin at 0. */
void admission_restart(struct admission *admission, struct end *end);

/*
 * Reserves slots for the frame at @tick to announce; none ends before @first_free. They are rare
 * while the cell is @loaded. Returns the samples that the invitation and the answers would take.
 */
int admission_prepare(struct admission *admission, const struct roster *roster, uint64_t tick,
		      uint64_t first_free, bool loaded);

/*
 * Puts as many of those as @samples hold into the end's run from @at on, the first with a sync
 * symbol. With @more, other control parts follow. Returns the samples that they took.
 */
int admission_send(struct admission *admission, struct roster *roster, uint64_t tick, int at,
		   int samples, bool more);

/*
 * Takes the request that the end's receiver has just decoded, in the slot that ends at @tick. The
 * request came @advance samples late. Returns the member that it has made or renewed, or NULL.
 */
struct member *admission_request(struct admission *admission, struct roster *roster, uint64_t tick,
				 double advance);

/* Something was sent in the slot that ends at @tick, and could not be read. */
void admission_collision(struct admission *admission, uint64_t tick);

#endif
