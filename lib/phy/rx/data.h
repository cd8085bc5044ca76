/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_DATA_H
#define MIMOLINK_PHY_RX_DATA_H

#include "phy/rx/equaliser.h"
#include "phy/rx/receiver.h"

/* A share of a data part, or a column that belongs to none. */
struct data_sender {
	int first_column, columns;
	struct tracker tracker; /* as it was when the part began */
	double late;		/* samples after the part's time */
	bool steered;
};

/* The receiver's steps for a data part; receiver.h describes them. */
struct data_rx {
	struct part part;
	struct pool *pool;
	struct pool_loop decoding;
	struct estimator *estimator;
	struct equaliser *equaliser;
	struct burst_block *blocks;
	struct rx_share_result result[MAX_CHAINS];
	struct rx_estimate estimate;
	struct tonemat first, latest, earlier; /* references, and one sender's columns of one */
	struct tonemat raw; /* an unsteered first reference, before it was smoothed */
	struct image_meter meter;
	struct tonemat whitened[BURST_MAX_SEGMENTS + 1];

	struct burst_shape shape;
	struct burst_map map;
	struct data_sender sender[MAX_CHAINS]; /* the shares first */
	int shares, senders;
};

/* Takes a zeroed structure. Returns 0 or -ENOMEM; data_rx_free() follows either. */
int data_rx_init(struct data_rx *rx, int antennas, struct estimator *estimator,
		 struct equaliser *equaliser, struct pool *pool);
void data_rx_free(struct data_rx *rx);

int data_rx_begin(struct data_rx *rx, const struct rx_place *place, const struct rx_share *shares,
		  int count);
void data_rx_reference(struct data_rx *rx);
void data_rx_images(struct data_rx *rx, struct sender_carrier carrier, struct rx_images *images);
void data_rx_keep_up(struct data_rx *rx);
void data_rx_decode(struct data_rx *rx, const struct rx_share *shares,
		    const struct filter_choice *choice, bool background);

#endif
