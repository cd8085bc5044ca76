/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_SEND_H
#define MIMOLINK_MAC_PEER_SEND_H

#include "mac/peer/demand.h"
#include "mac/peer/peer.h"

/*
 * Makes the bursts of one link. Each takes three steps, so that an AP can place the parts of
 * several links once it knows their lengths: open it, send its control part, and fill its data
 * part.
 */

/* The room that a burst has. */
struct burst_room {
	uint64_t time;
	int control_samples; /* at most */
	int samples;	     /* of both parts, unless the data part is shared */
	const struct group_share *share;
	/*
	 * With @share: its columns, with the weights in them. NULL takes the link's own steering.
	 */
	const struct tonemat *reference;
};

/* Clears peer.control. The caller then gives it the fields of its role, and opens the burst. */
struct control *peer_new_control(struct peer *peer);

/* Settles peer.header and peer.control.layout, and so the length of each part. */
void peer_open_burst(struct peer *peer, const struct burst_room *room);

/* Puts the control part at sample @at of the end's run, for a data part at @data_at. */
void peer_send_control(struct peer *peer, int at, bool sync, bool more, int data_at);

/* Fills the data part's blocks, from @blocks on. It takes peer.blocks.count of them. */
struct tx_share peer_fill_data(struct peer *peer, struct burst_block *blocks);

#endif
