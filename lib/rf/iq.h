/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_RF_IQ_H
#define MIMOLINK_RF_IQ_H

#include "dsp/estimation/image.h"
#include "dsp/matrix/tonemat.h"

/* The IQ imbalance of one of this host's mixers: a Kalman filter on the terms of its image. */
#define IQ_TERMS (IMAGE_TAPS + 1)

struct iq_mixer {
	double term[IQ_TERMS]; /* the taps of struct image_filter, and then its cross term */
	double information[IQ_TERMS][IQ_TERMS];
	struct image_filter correction; /* in force */
	double misfit;			/* of recent measurements, over their variance */
	int measurements;
};

/* Where the bands of a measurement lie. */
struct iq_bands {
	const double *freq; /* of the tones, in cycles per sample, rising, in pairs about zero */
	int tones;
	double carrier; /* of the signal at the mixer, in cycles per sample */
	/*
	 * For a transmitter: the column that multiplied its signal, and its row there. Else NULL.
	 */
	const struct tonemat *weights;
	int row;
};

/* Knows nothing, and corrects nothing. */
void iq_reset(struct iq_mixer *mixer);

/* Takes in what is @left of the image under mixer->correction. It may come from a peer. */
void iq_observe(struct iq_mixer *mixer, const struct image_bands *left,
		const struct iq_bands *where);

/* Brings mixer->correction up to date. An image too faint to matter is left alone. */
void iq_correct(struct iq_mixer *mixer, bool enabled);

/* The signal over its uncorrected image across the band, in dB; NAN before any measurement. */
float iq_rejection_db(const struct iq_mixer *mixer);

#endif
