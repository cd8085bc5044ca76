/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_DESCRIBE_H
#define MIMOLINK_MAC_PEER_DESCRIBE_H

#include "mac/peer/peer.h"

/* Describes an end and its links for people. */

/* What does not depend on any peer. It clears the rest of @status. */
void describe_end(const struct end *end, struct link_status *status);

/* What is about one link, for a station's only one or an AP's first. */
void describe_link(struct peer *peer, struct link_status *status);

/* Adds the link to status.station[] and to the counters. The caller adds what the cell knows. */
struct link_station_status *describe_station(const struct peer *peer, struct link_status *status);

/* Adds a sentence to status.notes. */
void describe_note(struct link_status *status, const char *text);

#endif
