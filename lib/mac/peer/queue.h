/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_QUEUE_H
#define MIMOLINK_MAC_PEER_QUEUE_H

#include "mac/peer/peer.h"

/* Sorts the packets for one peer into its logical channels, and keeps the bulk queue short. */

/* As link_send(), link_has_room() and link_queued(). */
int peer_queue(struct peer *peer, const uint8_t *packet, int bytes);
bool peer_has_room(const struct peer *peer);
int peer_queued(const struct peer *peer);

#endif
