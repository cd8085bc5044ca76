/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_PRECODER_H
#define MIMOLINK_DSP_PRECODER_H

#include "dsp/matrix/tonemat.h"

/*
 * Transmit weights for receivers that cannot work together, such as several stations. Row i of @g,
 * streams by antennas, is what the receiver of stream i hears from each antenna. The weights @w
 * are antennas by streams. @sinr gets one row for each stream: linear, finite and at most 60 dB.
 * It does not allocate.
 */

/*
 * Regularised zero forcing: w = g^H (g g^H + @regularisation I)^-1, with each column scaled to unit
 * norm. Stream i then arrives with a real, positive gain. A row of zeros gets a column of zeros.
 *
 * @regularisation is the noise at a receiver over the power of one stream, which is S / P for S
 * streams that share the power P in unit noise. The SINRs are predicted for that noise. The filter
 * takes less than 60 dB below the strongest row as that much, so 0 gives plain zero forcing. @w or
 * @sinr may be NULL.
 */
void precoder_rzf(const struct tonemat *g, float regularisation, struct tonemat *w,
		  struct tonevals *sinr);

#endif
