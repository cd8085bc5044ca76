/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_SIGNALLING_H
#define MIMOLINK_MAC_PEER_SIGNALLING_H

#include "mac/peer/peer.h"

/* Acts on a message from the peer's signalling channel. */
void signalling_take(struct peer *peer, const uint8_t *data, int bytes);

#endif
