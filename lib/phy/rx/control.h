/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_CONTROL_H
#define MIMOLINK_PHY_RX_CONTROL_H

#include "phy/rx/equaliser.h"
#include "phy/rx/receiver.h"

/* The receiver's steps for a control part; receiver.h describes them. */
struct control_rx {
	struct part part;
	struct estimator *estimator;
	struct equaliser *equaliser;
	struct rx_control result;
	struct tracker given;
	struct rx_estimate training;
	struct tonemat whitened; /* the training */
	struct tonemat raw;	 /* the sounding before it was smoothed */
	struct image_meter meter;
	struct burst_block blocks[BURST_MAX_CONTROL_BLOCKS];
};

/* Takes a zeroed structure. Returns 0 or -ENOMEM; control_rx_free() follows either. */
int control_rx_init(struct control_rx *rx, int antennas, struct estimator *estimator,
		    struct equaliser *equaliser);
void control_rx_free(struct control_rx *rx);

enum header_result control_rx_header(struct control_rx *rx, const struct rx_place *place,
				     const struct tracker *tracker);
bool control_rx_section(struct control_rx *rx);
void control_rx_sounding(struct control_rx *rx);
void control_rx_images(struct control_rx *rx, struct sender_carrier carrier,
		       struct rx_images *images);

#endif
