/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_SENDER_H
#define MIMOLINK_MAC_PEER_SENDER_H

#include "mac/status.h"
#include "mac/wire/control.h"

/* The sender's part in link adaptation: the reference and the layout of each data part. */
struct sender {
	struct request request; /* the peer's latest */
	uint64_t request_time;

	/* Of the burst being made, and afterwards of the last. */
	struct request following;
	bool guessing; /* it had no request that it could follow */
	struct tonemat reference;
	float column_power[MAX_CHAINS];
	double bits; /* a tone, over the streams */
	struct link_direction direction;
};

/* What a layout is made from. */
struct sender_input {
	const struct link_settings *settings;
	struct tx_mode mode;
	uint64_t time;
	double robust_snr_db; /* at which the peer hears the control sections */
};

/* Takes a zeroed structure. Returns 0 or -ENOMEM; sender_free() follows either. */
int sender_init(struct sender *sender, int antennas);
void sender_free(struct sender *sender);
void sender_reset(struct sender *sender);

void sender_take_request(struct sender *sender, const struct link_settings *settings,
			 const struct request *request, uint64_t time);

/* Makes @layout's reference the bare antennas. */
void sender_unsteered(struct sender *sender, struct burst_layout *layout, int antennas);
/* Makes it the first @columns of @basis through @weights, at unit power in all. */
void sender_steer(struct sender *sender, struct burst_layout *layout, const struct tonemat *basis,
		  int columns, const struct tonemat *weights, unsigned int dead);

/* Gives @layout the streams that the peer asked for, or else one careful stream. */
void sender_load(struct sender *sender, const struct sender_input *in, struct burst_layout *layout);

/* Notes the streams of a shared data part, which the AP has chosen. */
void sender_note_share(struct sender *sender, const struct burst_layout *layout);

/* The samples of data and further references that @bytes take, with @overhead in each block. */
int sender_samples_for(const struct sender *sender, int bytes, int overhead, int prefix);

/* Gives @shape up to @symbols of data in @samples, with a reference after about every @spacing. */
void sender_fit_shape(struct burst_shape *shape, int symbols, int spacing, int samples);

/* Fits the data symbols of @layout to @bytes and to the @samples of the whole data part. */
void sender_fit(struct sender *sender, const struct sender_input *in, struct burst_layout *layout,
		int bytes, int overhead, int samples);

#endif
