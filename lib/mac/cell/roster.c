// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/cell/roster.h"

#include <errno.h>
#include <string.h>

#include "mac/peer/queue.h"

/* As a Linux bridge keeps an address. */
#define ADDRESS_SECONDS 300
#define ADDRESS_HOLD_SECONDS 1
#define ETHERNET_HEADER 14

/* Another station becomes the primary only at twice the SNR. */
#define PRIMARY_LOYALTY 2
#define AIR_MEMORY 1e7

static void *make_peer(void *end)
{
	return peer_create(end);
}

int roster_init(struct roster *roster, struct end *end)
{
	roster->end = end;
	roster->cell = random_word(&end->random) & 0xffff;
	random_bytes(&end->random, &roster->table.seed, sizeof(roster->table.seed));
	roster->table.lifetime = end_samples(end, ADDRESS_SECONDS);
	roster->table.hold = end_samples(end, ADDRESS_HOLD_SECONDS);
	/* One for the first station, and the spare that the next would otherwise wait for. */
	for (; roster->spares < 2; roster->spares++) {
		roster->spare[roster->spares] = peer_create(end);
		if (!roster->spare[roster->spares])
			return -ENOMEM;
	}
	return 0;
}

void roster_free(struct roster *roster)
{
	struct job *job = roster->end ? &roster->end->job : NULL;

	if (job && job->kind == JOB_ALLOCATE && job_collect(job))
		roster_take_spare(roster);
	for_each_member(member, roster)
		peer_destroy(member->peer);
	for (int i = 0; i < roster->spares; i++)
		peer_destroy(roster->spare[i]);
	wipe_secret(roster->member, sizeof(roster->member));
}

int roster_count(const struct roster *roster)
{
	int count = 0;

	for_each_member(member, roster)
		count++;
	return count;
}

struct member *roster_first(const struct roster *roster)
{
	for_each_member(member, roster)
		return (struct member *)member;
	return NULL;
}

struct member *roster_find(const struct roster *roster, const uint8_t *address)
{
	for_each_member(member, roster)
		if (!memcmp(member->identity.address, address, LINK_ADDRESS_BYTES))
			return (struct member *)member;
	return NULL;
}

void roster_prepare(struct roster *roster)
{
	struct job *job = &roster->end->job;

	if (roster->spares || job->busy || roster_count(roster) == LINK_MAX_STATIONS)
		return;
	job->allocate.make = make_peer;
	job->allocate.arg = roster->end;
	job_start(job, JOB_ALLOCATE, 0, 0);
}

void roster_take_spare(struct roster *roster)
{
	struct peer *made = roster->end->job.allocate.made;

	if (made)
		roster->spare[roster->spares++] = made;
}

/* A station's own address, and the AP's, stay where they are whatever the table holds. */
static int owner_of(const struct roster *roster, const uint8_t *address)
{
	const struct member *member = roster_find(roster, address);

	/* A station chooses its address, and may have chosen the AP's. */
	if (!memcmp(address, roster->end->config.identity.address, LINK_ADDRESS_BYTES))
		return FORWARD_HOST;
	return member ? member_id(roster, member) : FORWARD_UNKNOWN;
}

static int port_of(const struct roster *roster, const uint8_t *address)
{
	int port;

	if (address_is_group(address))
		return FORWARD_UNKNOWN;
	port = owner_of(roster, address);
	return port != FORWARD_UNKNOWN ?
		       port :
		       forward_lookup(&roster->table, address, end_now(roster->end));
}

/* Returns false for a frame that claims the address of someone behind another port. */
static bool learn(struct roster *roster, const uint8_t *packet, int port)
{
	const uint8_t *source = packet + LINK_ADDRESS_BYTES;
	int owner = owner_of(roster, source);

	if (owner != FORWARD_UNKNOWN)
		return owner == port;
	return address_is_group(source) ||
	       forward_learn(&roster->table, source, port, end_now(roster->end));
}

/* Queues a packet for the station @port, or for all but @from. Returns 0 if any took it. */
static int to_stations(struct roster *roster, int port, int from, const uint8_t *packet, int bytes)
{
	int ret = -ENETDOWN;

	for_each_member(member, roster) {
		int id = member_id(roster, member), own;

		if (id == from ||
		    (port == FORWARD_UNKNOWN ? !peer_has_carrier(member->peer) : id != port))
			continue;
		own = peer_queue(member->peer, packet, bytes);
		member->peer->counters.packets_forwarded += !own && from != FORWARD_HOST;
		ret = ret ? own : 0;
	}
	return ret;
}

static void from_station(void *arg, struct peer *peer, const uint8_t *packet, int bytes)
{
	struct roster *roster = arg;
	const struct link_config *config = &roster->end->config;
	int from = peer->association.station, port = FORWARD_HOST;

	if (bytes >= ETHERNET_HEADER) {
		if (!learn(roster, packet, from)) {
			peer->counters.packets_filtered++;
			return;
		}
		port = port_of(roster, packet);
	}
	if (port == FORWARD_HOST || port == FORWARD_UNKNOWN)
		config->ops->deliver(config->host, packet, bytes);
	if (port != FORWARD_HOST)
		to_stations(roster, port, from, packet, bytes);
}

int roster_send(struct roster *roster, const uint8_t *packet, int bytes)
{
	struct link_counters *counters = &roster->end->counters;
	int port = FORWARD_UNKNOWN, ret;

	if (bytes >= ETHERNET_HEADER) {
		learn(roster, packet, FORWARD_HOST);
		port = port_of(roster, packet);
	}
	/* The host would not send here what it has behind itself, so that address has moved. */
	if (port == FORWARD_HOST)
		port = FORWARD_UNKNOWN;
	ret = to_stations(roster, port, FORWARD_HOST, packet, bytes);
	if (ret == -ENETDOWN && port == FORWARD_UNKNOWN) {
		counters->packets_sent++;
		counters->bytes_sent += bytes;
		counters->packets_dropped++;
	}
	return ret;
}

bool roster_has_room(const struct roster *roster, const uint8_t *destination)
{
	int port = destination ? port_of(roster, destination) : FORWARD_UNKNOWN;

	for_each_member(member, roster)
		if ((port == FORWARD_UNKNOWN || port == FORWARD_HOST ||
		     port == member_id(roster, member)) &&
		    peer_has_room(member->peer))
			return true;
	return false;
}

struct member *roster_add(struct roster *roster, const struct join_request *identity)
{
	struct member *member = roster->member;

	if (!roster->spares || roster_count(roster) == LINK_MAX_STATIONS)
		return NULL;
	while (member->peer)
		member++;
	*member = (struct member){ .peer = roster->spare[--roster->spares], .identity = *identity };
	member->peer->deliver = from_station;
	member->peer->deliver_arg = roster;
	snprintf(member->peer->events.prefix, sizeof(member->peer->events.prefix),
		 "station %d: ", member_id(roster, member));
	return member;
}

void roster_remove(struct roster *roster, struct member *member, const char *cause)
{
	struct peer *peer = member->peer;

	peer_retire(peer);
	roster->spare[roster->spares++] = peer;
	forward_forget(&roster->table, member_id(roster, member));
	wipe_secret(member, sizeof(*member));
	roster_assign_roles(roster);
	tell(&peer->events, LINK_EVENT_STATION, "left: %s", cause);
}

void roster_assign_roles(struct roster *roster)
{
	struct peer *best = NULL;
	double best_worth = -1;
	bool alone = roster_count(roster) == 1;

	for_each_member(member, roster) {
		const struct peer *peer = member->peer;
		double worth = peer->reachable ? (1 + peer->channel.snr) *
							 (peer->primary ? PRIMARY_LOYALTY : 1) :
						 0;

		if (worth > best_worth) {
			best_worth = worth;
			best = member->peer;
		}
	}
	for_each_member(member, roster) {
		member->peer->primary = member->peer == best;
		member->peer->alone = alone;
	}
}

void member_use_air(struct member *member, double samples, uint64_t now)
{
	if (now > member->air_time)
		member->air_share *= exp(-(double)(now - member->air_time) / AIR_MEMORY);
	member->air_time = now;
	member->air_share += samples / AIR_MEMORY;
	member->air_samples += samples;
}
