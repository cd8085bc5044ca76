/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CTL_CSI_RATES_H
#define MIMOLINK_CTL_CSI_RATES_H

#include "capture/capture.h"

/*
 * What linear filters reach on a record, as the sum of log2(1 + SINR) over its tones and streams.
 * The streams share @power equally, in noise of power one. The link's filters work in single
 * precision, which is too little for a channel that is close to singular at a high SNR.
 */

/*
 * A stream from each transmit antenna; zero forcing uses no more than there are receive antennas.
 */
double rates_zero_forcing(const struct capture_record *r, double power);
double rates_mmse(const struct capture_record *r, double power);

/* Regularised zero forcing at the transmitter, to each receive antenna whose bit is in @group. */
double rates_precoded(const struct capture_record *r, unsigned int group, double power);
/* The same for a group that grows by the best further station for as long as the sum grows. */
double rates_best_group(const struct capture_record *r, double power);

#endif
