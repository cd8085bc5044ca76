/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_DEMAND_H
#define MIMOLINK_MAC_PEER_DEMAND_H

#include <stdbool.h>
#include <stdint.h>

/* What a link has to send next, and how much air that takes. */

struct arq_ack;
struct peer;

/* The air time that a link's next burst in one direction would take, in samples. */
struct demand {
	int least;     /* of the control part, with nothing but its fields */
	int control;   /* with all that waits for it */
	int sounding;  /* that it adds, if one is due */
	int reference; /* that a data part begins with */
	bool measure;  /* the reference is due even without data */
	int data;
};

struct demand peer_demand(struct peer *peer);

/* Whether messages or urgent packets wait, which a control part would carry. */
bool peer_has_news(struct peer *peer);

/* Whether a burst at @time would ask the peer for a sounding. */
bool peer_wants_sounding(const struct peer *peer, uint64_t time);

/* What a link's data parts are sent with. */
int peer_prefix(const struct peer *peer);

/* The parts of that estimate, by which a burst is then sized. */

/* Soundings have to be free of the echoes that data can bear. */
int demand_control_prefix(const struct peer *peer);

/* To the nearest burst. */
bool demand_elapsed(const struct peer *peer, uint64_t since, uint64_t time, double period);

/* Steering and link adaptation live on references, also while there is no data. */
bool demand_reference_due(const struct peer *peer, uint64_t time);

int demand_ack_bytes(struct peer *peer, struct arq_ack *ack);

int demand_control_samples(const struct peer *peer, int symbols, bool sounding);

/* For @bytes of fields and report, and all that waits in the channels that go with them. */
int demand_control_symbols(const struct peer *peer, int bytes, int most);

int demand_backlog(const struct peer *peer);

#endif
