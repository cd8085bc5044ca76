/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_MEASURE_H
#define MIMOLINK_MAC_PEER_MEASURE_H

#include "mac/peer/peer.h"

/*
 * Learns from the soundings and references of the peer's bursts: the channel, the health of the
 * chains, the calibration, the steering and the next request.
 */

/* Takes the authentic control part at @start, whose fields are peer.heard. */
void measure_control(struct peer *peer, uint64_t start);

/* Takes the first reference of the data part at @start. Returns a better estimate, or NULL. */
const struct tonemat *peer_take_reference(struct peer *peer, const struct rx_estimate *reference,
					  uint64_t start);
/* The receiver for that data part. It may use the workspace's modes. */
struct filter_choice peer_filter(struct peer *peer, const struct tonemat *reference);

#endif
