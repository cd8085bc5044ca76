/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_FEEDBACK_SNR_REPORT_H
#define MIMOLINK_DSP_FEEDBACK_SNR_REPORT_H

#include <stdint.h>

#include "dsp/matrix/tonemat.h"

/*
 * A report of the SINR of each stream and tone that stands on its own: steps of 1 dB from -20 to
 * 63 dB, differential along the tones, with runs of like tones.
 */

/* This many bytes hold one SINR for each stream. */
#define SNR_REPORT_MIN_BYTES(streams) DIV_ROUND_UP(7 + 9 * (streams), 8)

/*
 * Reports the linear SINRs of 1 to MAX_CHAINS @streams as finely as @size bytes allow. To fit, it
 * joins 2, 4, 8 or more neighbouring tones, and in the end all, into the one SINR that has their
 * mean capacity. About 10 bytes a stream follow an indoor channel; 40 resolve single tones.
 * Returns the bytes written, or -ENOSPC when @size is below SNR_REPORT_MIN_BYTES().
 */
int snr_report_encode(const struct tonevals *sinr, int streams, uint8_t *report, int size);

/*
 * @sinr has the encoder's number of tones. Returns the number of streams, or -EBADMSG, which
 * leaves @sinr as it was.
 */
int snr_report_decode(const uint8_t *report, int bytes, struct tonevals *sinr);

#endif
