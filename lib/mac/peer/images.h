/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_IMAGES_H
#define MIMOLINK_MAC_PEER_IMAGES_H

#include "mac/peer/end.h"

/*
 * IQ imbalance on a link. Each end measures both ends' mixers on the peer's soundings. It corrects
 * its own receivers at once, and reports what is left of the images of the peer's transmitters.
 */
struct images {
	struct image_message report; /* summed while the peer's transmitters stay as they are */
	double carrier;		     /* that the peer adds to its own, in cycles per sample */
	int summed;
	int measured;  /* in all */
	uint64_t time; /* of the last measurement */
};

/* Whether the sounding at @time is worth measuring. A link that is not @alone measures less. */
bool images_due(const struct images *images, uint64_t time, bool alone);

/*
 * Takes in what was @measured on a burst of @antennas with the fields @heard. Returns whether there
 * is a report to send, in @out.
 */
bool images_take(struct images *images, const struct rx_images *measured, int antennas,
		 const struct control *heard, uint64_t time, struct image_message *out);

/* For this end's receivers, and from the peer's report for its transmitters. */
void images_correct_receivers(struct end *end, const struct rx_images *measured);
void images_correct_transmitters(struct end *end, const struct image_message *report);

#endif
