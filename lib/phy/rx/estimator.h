/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_ESTIMATOR_H
#define MIMOLINK_PHY_RX_ESTIMATOR_H

#include "phy/rx/part.h"
#include "phy/sequences.h"

/* Estimates a channel from the training, a sounding or a reference. */
struct estimator;

/* A channel estimate: smoothed, not whitened, and with this end's antennas as its rows. */
struct rx_estimate {
	struct tonemat h;
	float error;			     /* power, in one entry */
	float power[MAX_CHAINS][MAX_CHAINS]; /* of each raw entry, less the noise */
	/* At one antenna, over the noise: all that arrived, and what is white across the tones in
	 * it. */
	float snr, white;
	bool hit; /* by a pulse of interference, so that nothing should be learnt from it */
};

/* One sender's columns of a reference. */
struct estimator_input {
	struct part *part;
	int symbol, symbols; /* the first of the reference, and how many it has */
	int first_column, columns;
	const struct tracker *tracker;
	double late;	     /* samples after the part's time */
	bool steered;	     /* there is a precoder in it, which need not be smooth */
	struct tonemat *raw; /* NULL, or gets the whitened estimate before it is smoothed */
};

/* @pool may be NULL. Returns NULL when out of memory. */
struct estimator *estimator_create(int antennas, struct pool *pool);
void estimator_destroy(struct estimator *estimator);

/* The least-squares estimate, under the tracker's prediction. */
void estimator_despread(const struct estimator *estimator, const struct estimator_input *input,
			struct tonemat *h);

/* Takes the wander of the phase and the noise out of that, in out->h, and fills in the rest. */
void estimator_refine(struct estimator *estimator, const struct estimator_input *input,
		      struct rx_estimate *out);

/* Both steps. */
void estimator_run(struct estimator *estimator, const struct estimator_input *input,
		   struct rx_estimate *out);

/*
 * What is rough in @raw, whose entries have an error of power @white: all that does not stand well
 * above that. Returns the share of anything white that is in @rest.
 */
float estimator_rest(const struct estimator *estimator, const struct tonemat *raw, float white,
		     struct tonemat *rest);

/* Those of a reference of @symbols, conjugated. */
const struct burst_combs *estimator_combs(const struct estimator *estimator, int symbols);

/* The mean position of the reference's symbols, for which the estimate holds. */
double estimator_origin(const struct part *part, int symbol, int symbols);

#endif
