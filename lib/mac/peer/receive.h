/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_RECEIVE_H
#define MIMOLINK_MAC_PEER_RECEIVE_H

#include "mac/peer/peer.h"

/* Takes the peer's bursts through its link, step by step as the end's receiver gets on. */

/* For a burst whose frame is not known. */
#define ANY_TICK (-1)

/* Whether @header claims to be of this link. */
bool peer_owns_header(const struct peer *peer, const struct burst_header *header);

/*
 * Decodes the control part that the receiver has begun at @start, and takes it if it is authentic
 * and of frame @tick. Then its fields are peer.heard, and if they announce a data part, measure.h
 * and the steps below follow. Otherwise nothing but counters has changed.
 */
bool peer_take_control(struct peer *peer, uint64_t start, int tick);

/* A burst that was due did not arrive. */
void peer_miss_burst(struct peer *peer);

/* The burst under way, for peer_take_data(), which wipes it. */
struct data_burst peer_data_burst(struct peer *peer);
void peer_take_data(struct data_burst *burst, const struct rx_share_result *result);
/* Waits for the data part that @end is decoding in the background, if any, and takes it. */
void peer_collect_data(struct end *end);

#endif
