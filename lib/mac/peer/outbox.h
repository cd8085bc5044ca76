/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_OUTBOX_H
#define MIMOLINK_MAC_PEER_OUTBOX_H

#include "mac/arq/lchan.h"
#include "mac/wire/message.h"

/*
 * Holds messages until the signalling channel has room for them, so that none is lost to a full
 * queue. Each message says all that its type has to say, and so replaces one that still waits.
 * Starts zeroed.
 */
struct outbox {
	int bytes[MESSAGE_TYPES];
	uint8_t data[MESSAGE_TYPES][LCHAN_MAX_PACKET];
};

/* Returns 0, or -EBADMSG for a message that cannot be written. */
int outbox_post(struct outbox *outbox, struct message *message);
/* Moves what fits into @lchan. */
void outbox_flush(struct outbox *outbox, struct tx_lchan *lchan);
void outbox_clear(struct outbox *outbox);

#endif
