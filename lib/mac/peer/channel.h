/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_CHANNEL_H
#define MIMOLINK_MAC_PEER_CHANNEL_H

#include "mac/peer/history.h"
#include "phy/rx/receiver.h"

/* Follows the channel from the peer over time: filtered estimates, SNR and Doppler. */
struct channel {
	struct history sounding, reference;
	double sample_rate;
	uint64_t sounded, measured; /* the times of the last sounding, and of any estimate */
	double cycle;		    /* the usual samples from one estimate to the next */
	double lag;		 /* what slow radios add to the way from an estimate to its use */
	double doppler2;	 /* Hz squared; noise can make it negative */
	double doppler2_seen[2]; /* the last measurements of it */
	double peer_doppler;	 /* Hz, as the peer measures it */
	bool outrun;		 /* soundings come too seldom to measure that */
	double snr;		 /* on one antenna */
	double distortion;	 /* noise and all other errors in the data, over the noise alone */
	float chain_snr[MAX_CHAINS];
	int prefix; /* that suits it */
	int soundings;
};

/* Samples from one sounding to the next while the channel stands still: 16 ms at 20 MS/s. */
#define CHANNEL_SLOW_PERIOD 320000

/* Takes a zeroed structure. Returns 0 or -ENOMEM; channel_free() follows either. */
int channel_init(struct channel *channel, int antennas, double sample_rate);
void channel_free(struct channel *channel);

/* Starts with a new peer. */
void channel_reset(struct channel *channel);
/* Forgets the estimates, after a step that one of the ends has made in its chains. */
void channel_forget(struct channel *channel);

/* Notes that a burst with an estimate in it came at @time. */
void channel_visit(struct channel *channel, uint64_t time);
/* @h is estimate->h without the dead chains. */
void channel_take_sounding(struct channel *channel, const struct tonemat *h,
			   const struct rx_estimate *estimate, const struct noise *noise,
			   uint64_t time, bool filter);
void channel_take_data(struct channel *channel, const struct rx_share_result *result);

double channel_doppler(const struct channel *channel);
/* The share of the channel's power that changes in @samples. */
double channel_ageing(const struct channel *channel, double samples);
/* The same from a measurement to its use. */
double channel_staleness(const struct channel *channel);
/* The samples in which it changes by @ageing, up to CHANNEL_SLOW_PERIOD. */
double channel_period(const struct channel *channel, double ageing);

#endif
