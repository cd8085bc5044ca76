/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * What a station received while it ran a link with an AP over the emulated air, under full traffic
 * both ways. A link depends on nothing but its samples and packets, so a new station that is given
 * the same ones does the same work, with no emulator beside it to disturb the caches.
 */
#ifndef MIMOLINK_TESTS_SUPPORT_RECORDING_H
#define MIMOLINK_TESTS_SUPPORT_RECORDING_H

#include "mac/link.h"

#define RECORDING_SAMPLE_RATE 20e6
/* 64-QAM at rate 5/6, on as many streams as antennas, all this far above its threshold. */
#define RECORDING_RATE rate_by_number(9)
#define RECORDING_MARGIN_DB 3

struct scene {
	int antennas;
	const char *channel;
	/* In place of the above, the link chooses its mode, streams and rates at an SNR of 25 dB.
	 */
	bool adaptive;
};

/* What one slot cost, in nanoseconds. */
struct slot_cost {
	float call;  /* link_receive(), which may decode a burst or make one */
	float queue; /* link_send() */
	float job;   /* link_run_job(), which the daemon keeps off the sample path */
	int sent;    /* samples of the burst that it made */
	int lead;    /* from the slot's end to that burst's start, in samples */
	int heard;   /* the same for the peer's burst that began in it */
	int packets; /* that it delivered */
};

struct recording {
	struct scene scene;
	/* The link has locked and settled by slot @steady. */
	int slots, steady;
	int16_t *iq;
	int *heard;
	/* Of the packets that the station delivered and of the bursts that it made. */
	uint64_t digest;
	double snr_db;	  /* behind its filter: the mean over the streams and the steady slots */
	int block_errors; /* in the steady slots */
	struct link_status status; /* at the end */
};

/* All of these end the program on any failure, a damaged packet among them. */
struct recording *recording_make(struct scene scene, double steady_seconds);
void recording_free(struct recording *recording);

/* One end of the link. A new station can play the recording once. */
struct player;

struct player *player_create(enum link_role role, struct scene scene, struct pool *pool);
void player_destroy(struct player *player);

/* Writes a cost for each slot, and checks the digest against the recording's. */
void player_play(struct player *player, const struct recording *recording, struct slot_cost *costs);

#endif
