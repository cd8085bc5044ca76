/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_FEEDBACK_KNOTS_H
#define MIMOLINK_DSP_FEEDBACK_KNOTS_H

#include "dsp/matrix/tonemat.h"

/*
 * Knots are the places in the band for which a report holds a value: evenly spread, the outer ones
 * close to the edges. A matrix on the knots is a struct tonemat with room for every tone.
 */
struct knots {
	int tones;
	int gap;	 /* unused tones between the halves of the band */
	int grouping;	 /* tones for each knot */
	int count;	 /* knots */
	float *position; /* of each knot, in tones from the centre */
	struct knot_span *spans;
};

/* Returns 0 or -ENOMEM. Freeing a zeroed structure is harmless. */
int knots_init(struct knots *knots, int tones);
void knots_free(struct knots *knots);

void knots_place(struct knots *knots, int gap, int grouping);

/* In tones from the centre of the band. */
float knots_tone_position(const struct knots *knots, int tone);

/* Makes @m a matrix on these knots; its entries then mean nothing. */
void knots_shape(const struct knots *knots, struct tonemat *m, int rows, int cols);

/* The mean of the tones around each knot. */
void knots_sample(const struct knots *knots, struct tonemat *on_knots,
		  const struct tonemat *on_tones);

/* The cubic through the four nearest knots, on each tone. */
void knots_interpolate(const struct knots *knots, struct tonemat *on_tones,
		       const struct tonemat *on_knots);

#endif
