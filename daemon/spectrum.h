/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DAEMON_SPECTRUM_H
#define MIMOLINK_DAEMON_SPECTRUM_H

#include "radio/radio.h"

/*
 * Each chain's received spectrum, measured only while somebody asks. The sample path copies a short
 * segment from each of a run of slots; the control thread does all of the arithmetic.
 */
struct spectrum;

#define SPECTRUM_BINS 256

/* In dBFS in each bin, from the lowest frequency to the highest. */
struct spectrum_result {
	int chains;				 /* 0 while there is no result */
	float signal[MAX_CHAINS][SPECTRUM_BINS]; /* the mean of the loudest segments */
	float floor[MAX_CHAINS][SPECTRUM_BINS];	 /* the mean of the quietest */
};

/* Plans an FFT, which no other thread may do at the same time. Returns NULL without memory. */
struct spectrum *spectrum_create(void);
void spectrum_destroy(struct spectrum *spectrum);

/* For the sample path. */
void spectrum_offer(struct spectrum *spectrum, const struct radio_slot *slot, int chains);

/* Returns the latest result without waiting, and starts the next measurement. @now is in seconds.
 */
const struct spectrum_result *spectrum_poll(struct spectrum *spectrum, double now);

#endif
