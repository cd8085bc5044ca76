/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_TESTS_SUPPORT_PLAYER_H
#define MIMOLINK_TESTS_SUPPORT_PLAYER_H

#include "mac/link.h"

/*
 * One end of a cell under full traffic both ways, which is given its samples slot by slot. It is
 * pipelined as in the daemon, and never idle: a data part is collected when the next has ended.
 * All of these end the program on any failure, a damaged packet among them.
 */
struct player;

#define SCENE_SAMPLE_RATE 20e6
#define SCENE_SLOT 2048
#define SCENE_PACKET_BYTES 1514
#define SCENE_MAX_STATIONS 4
/* A loaded AP seldom invites, so traffic waits this many slots for each further station to join. */
#define SCENE_JOIN_SLOTS 400
/* 64-QAM at rate 5/6, on as many streams as antennas, all this far above its threshold. */
#define SCENE_RATE rate_by_number(9)
#define SCENE_MARGIN_DB 3

struct scene {
	int antennas; /* of every end */
	const char *channel;
	/* In place of the above, the link chooses its mode, streams and rates at 25 dB. */
	bool adaptive;
	int more_stations; /* beyond the first */
	bool keyed;
	int tx_lead; /* samples, or 0 for the card's */
};

/* What one slot cost, in nanoseconds. */
struct slot_cost {
	float call;   /* link_receive() */
	float making; /* the part of that from a burst's first samples on */
	float queue;  /* link_send() */
	float job;    /* link_run_job(), which the daemon keeps off the sample path */
	int sent;     /* samples of the burst that it made */
	int packets;  /* that it delivered */
};

/* What the end on @side of the air is made from: 0 is the AP. @keys holds its key. */
struct link_config scene_config(struct scene scene, int side, struct keyring *keys);

/* Unless @checking, it neither makes nor checks packets nor keeps a digest, and so only costs. */
struct player *player_create(struct scene scene, int side, struct pool *pool, bool checking);
void player_destroy(struct player *player);
struct link *player_link(const struct player *player);

/* The chains of slot number @slot lie one after the other in @iq. */
struct slot_cost player_take(struct player *player, int slot, const int16_t *iq);

/* The burst that the last slot made, and its time. */
uint64_t player_burst(const struct player *player, const int16_t *iq[MAX_CHAINS]);

/* Of all the packets that it has delivered and the bursts that it has made. */
uint64_t player_digest(const struct player *player);

#endif
