/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_STATION_MEMBERSHIP_H
#define MIMOLINK_MAC_STATION_MEMBERSHIP_H

#include "mac/peer/peer.h"
#include "mac/station/joining.h"

/*
 * A station's place in a cell: its link, and its attempts to get one. What is not authentic changes
 * nothing here while the link is in good health, and after that only an authentic answer does.
 */
struct membership {
	struct end *end;
	struct peer *peer;
	bool joined;
	bool has_met; /* an AP since it started */
	bool leaving;
	uint32_t session;
	struct keyring_entry key;	 /* that it joined with */
	uint64_t joined_at, heard_by_ap; /* the latter when the AP last said that it hears it */
	struct joining joining;
};

/* Takes a zeroed structure. Returns 0 or -ENOMEM; membership_free() follows either. */
int membership_init(struct membership *membership, struct end *end);
void membership_free(struct membership *membership);

/* Whether the AP's bursts for this station come as often as it has promised. */
bool membership_healthy(const struct membership *membership);
/* Whether the next one is late. */
bool membership_overdue(const struct membership *membership);

/* Whether it has a use for invitations. It has followed the cell's frames for @ticks. */
bool membership_seeks(const struct membership *membership, uint32_t cell, int64_t ticks);

/*
 * These take the control section that the end's receiver has just decoded, of the frame at @tick.
 */
void membership_take_invitation(struct membership *membership, int64_t tick, int offset);
/* Returns whether it has joined. */
bool membership_take_answer(struct membership *membership);

/* Puts the request for the chosen slot at sample @at of the end's run. */
void membership_send_request(struct membership *membership, uint32_t cell, int at);

/* Ends the association, and keeps the packets for the next. */
void membership_end(struct membership *membership);

#endif
