/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_CELL_ROSTER_H
#define MIMOLINK_MAC_CELL_ROSTER_H

#include "mac/cell/forward.h"
#include "mac/peer/peer.h"
#include "mac/wire/join.h"

/* An AP's stations, and the packets that pass between them and its host. */

struct member {
	struct peer *peer; /* NULL while the place is free */
	uint32_t serial;   /* differs for each handshake */
	struct join_request identity;
	struct keyring_entry key;
	struct tracker tracker;
	double advance;	       /* the timing advance that it should use */
	double carrier, clock; /* what it corrects */

	uint64_t joined, granted; /* the times of its handshake, and of its last grant */
	uint64_t sent_until;	  /* the end of the last burst to it */
	bool confirmed;		  /* it has been heard since the handshake */
	int misses;		  /* grants in a row that it did not answer */
	uint64_t urgent_at;

	uint64_t air_samples;
	double air_share;
	uint64_t air_time; /* to which that mean goes */
	unsigned int group;
	uint64_t grouped_at;
	float power_db;
};

struct roster {
	struct end *end;
	uint32_t cell;
	struct member member[LINK_MAX_STATIONS];
	uint32_t serials;
	int spares; /* peers that wait for a station */
	struct peer *spare[LINK_MAX_STATIONS + 1];
	struct forward_table table;
};

#define for_each_member(m, roster)                                               \
	for (__typeof__(&(roster)->member[0]) m = (roster)->member; /* NOLINT */ \
	     m < (roster)->member + LINK_MAX_STATIONS; m++)	    /* NOLINT */ \
		if ((m)->peer)

/* Takes a zeroed structure. Returns 0 or -ENOMEM; roster_free() follows either. */
int roster_init(struct roster *roster, struct end *end);
void roster_free(struct roster *roster);

static inline int member_id(const struct roster *roster, const struct member *member)
{
	return member - roster->member;
}

int roster_count(const struct roster *roster);
/* The member of the lowest id, and the one with this address; or NULL. */
struct member *roster_first(const struct roster *roster);
struct member *roster_find(const struct roster *roster, const uint8_t *address);

/*
 * Has the end's job make a peer for the next station, if there is none; and takes it from the job.
 */
void roster_prepare(struct roster *roster);
void roster_take_spare(struct roster *roster);

/* Gives a station a place. Returns NULL if the roster is full, or its next peer is not ready. */
struct member *roster_add(struct roster *roster, const struct join_request *identity);
void roster_remove(struct roster *roster, struct member *member, const char *cause);

/* Tells each link whether it is alone, and the one with the best signal that it is the primary. */
void roster_assign_roles(struct roster *roster);

/* Counts @samples of air time up to @now for a member. Its share is a mean over a second or so. */
void member_use_air(struct member *member, double samples, uint64_t now);

/* As their namesakes in mac/link.h. */
int roster_send(struct roster *roster, const uint8_t *packet, int bytes);
bool roster_has_room(const struct roster *roster, const uint8_t *destination);

#endif
