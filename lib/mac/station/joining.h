/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_STATION_JOINING_H
#define MIMOLINK_MAC_STATION_JOINING_H

#include "crypto/keyring.h"
#include "crypto/random.h"
#include "mac/wire/join.h"

/*
 * A station's attempts to join. It sends a request in one of the slots that the AP announces, and
 * after each that fails draws the next from twice as many. Ticks are the station's own. Starts
 * zeroed.
 */

enum joining_state {
	JOINING_IDLE,
	JOINING_ARMED,	 /* it has chosen a slot */
	JOINING_WAITING, /* for the answer */
};

struct joining {
	enum joining_state state;
	int failures;
	int skip;	 /* slots to let pass */
	int64_t counted; /* the last slot that counted towards those */
	int64_t slot, deadline;
	uint32_t slot_number; /* as the AP counts */
	struct invitation invitation;
	uint32_t tag;
	struct noise_handshake handshake;
};

/* Forgets the attempt under way, when the ticks are numbered anew or it is no longer needed. */
void joining_stop(struct joining *joining);

/*
 * Takes an invitation in the frame at @tick. A request needs @lead samples from that frame's start.
 */
void joining_invite(struct joining *joining, const struct invitation *invitation, int64_t tick,
		    int lead);

/*
 * Writes the request for the chosen slot, under @key or with NULL in the open, and returns its
 * bytes. It then waits for the answer.
 */
int joining_request(struct joining *joining, struct join_request *request,
		    const struct keyring_entry *key, struct random *random,
		    uint8_t data[JOIN_REQUEST_BYTES(true)]);

/* Gives up an attempt whose answer is overdue at @tick. Returns whether it did. */
bool joining_expire(struct joining *joining, int64_t tick, struct random *random);

/*
 * Reads the answer with the attempt's tag. Returns its enum join_verdict, or -EBADMSG for one that
 * is forged. After JOIN_ACCEPTED with a key, @keys are those to send and to receive with.
 */
int joining_answer(struct joining *joining, const uint8_t *data, int bytes, bool keyed,
		   struct join_answer *answer, struct cipher keys[2]);

#endif
