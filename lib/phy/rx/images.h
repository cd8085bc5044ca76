/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_IMAGES_H
#define MIMOLINK_PHY_RX_IMAGES_H

#include "phy/rx/estimator.h"

/*
 * Measures the mirror images that both ends' mixers leave in a sounding. The training is not
 * symmetric, so an image is rough across the tones, and stays in what smoothing takes out. That
 * rest is correlated with the shape that each mixer's image must have.
 */
struct image_meter {
	struct tonemat rest, shapes, work;
};

/* What is left after any correction. A sender's holds its weights: see iq_observe(). */
struct rx_images {
	struct image_bands own[MAX_CHAINS], sender[MAX_CHAINS];
};

/* What the sender adds to its carrier, as in struct tx_correction. */
struct sender_carrier {
	double offset;
	double since; /* samples from the first training of its run to the start of the part */
};

/* Takes a zeroed structure. Returns 0 or -ENOMEM; image_meter_free() follows either. */
int image_meter_init(struct image_meter *meter, int antennas);
void image_meter_free(struct image_meter *meter);

/* Takes the @sounding that @input gave, with its raw estimate, and spoils its symbols. */
void images_measure(struct image_meter *meter, const struct estimator *estimator,
		    const struct estimator_input *input, const struct rx_estimate *sounding,
		    struct sender_carrier carrier, struct rx_images *out);

#endif
