/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_STEERING_RECEIVER_H
#define MIMOLINK_DSP_STEERING_RECEIVER_H

#include "dsp/matrix/tonemat.h"

/*
 * Spatial filters. @h is the effective channel, antennas by streams, for streams of unit power in
 * white noise of power @noise. Each filter @w is streams by antennas and unbiased: the diagonal of
 * w * h is one. @sinr gets one row for each stream, linear and finite for any finite input. @w may
 * be NULL when only the SINRs are wanted.
 *
 * Single precision ends 60 dB below the strongest stream, so weaker noise counts as that much and
 * no SINR exceeds 60 dB. A stream that does not arrive gets a zero row and an SINR near zero.
 */

/* Also takes more streams than antennas. */
void receiver_mmse(const struct tonemat *h, float noise, struct tonemat *w, struct tonevals *sinr);
void receiver_zf(const struct tonemat *h, float noise, struct tonemat *w, struct tonevals *sinr);

/*
 * Projects stream i on column i of @modes, the channel's left singular vectors, and cancels
 * nothing. The SINRs count what the other streams leak.
 */
void receiver_matched(const struct tonemat *h, const struct tonemat *modes, float noise,
		      struct tonemat *w, struct tonevals *sinr);

/* The SINR of each stream behind an MMSE filter once the streams before it are cancelled. */
void receiver_sic_sinr(const struct tonemat *h, float noise, struct tonevals *sinr);

/* Finds the lower triangular @w with w * covariance * w^H = I. */
void receiver_whitener(const struct tonemat *covariance, struct tonemat *w);

/*
 * Shares @total among modes by water-filling; gain[i] is mode i's SNR at unit power, in any order.
 * The shares are equal when no mode has any gain.
 */
void waterfill(const float *gain, int modes, float total, float *power);

#endif
