/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_TIMING_H
#define MIMOLINK_PHY_RX_TIMING_H

#include "phy/ofdm.h"

/* The delay and phase that a whole channel estimate has, from the timing of its burst. */

/* The centre of the power delay profile in samples, for delays within 20 samples of zero. */
double timing_centre(const struct tonemat *h);

/* The same for up to 64 samples. A header is still read that far off, so its timing must be too. */
double timing_arrival(const struct tonemat *h);

/* The delay of one path whose response is @z, within 20 samples of zero. */
double timing_delay(const struct ofdm_symbol *z);

/* Turns and delays @m as a whole to match @target, a measurement of much the same channel. */
void timing_align(struct tonemat *m, const struct tonemat *target);
/* The same, judged behind a lower triangular @whitener, which may be NULL. */
void timing_align_behind(struct tonemat *m, const struct tonemat *target,
			 const struct tonemat *whitener);

#endif
