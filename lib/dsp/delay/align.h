/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_DELAY_ALIGN_H
#define MIMOLINK_DSP_DELAY_ALIGN_H

#include <stdbool.h>

#include "base/util.h"

/*
 * Aligns channels that recorded one signal. The samples stream through in blocks, so memory does
 * not grow with their number. These functions plan FFTs: call them from one thread at a time.
 */

#define ALIGN_MAX_DELAY (1 << 18)

/* The callbacks return 0, or a negative errno that ends the work and is passed on. */
struct align_source {
	int channels, segments;
	const long long *length; /* of each segment; no block spans two */
	/* Gives zeros outside the segment. */
	int (*read)(void *arg, int segment, int channel, long long start, int count,
		    float complex *out);
	/* Hears of each block as it is finished, as a share of the whole work. */
	void (*advance)(void *arg, double share);
	void *arg;
};

enum align_verdict {
	ALIGN_GOOD,
	ALIGN_AMBIGUOUS, /* another delay fits nearly as well: the signal repeats */
	ALIGN_NARROW,	 /* too narrow a signal to show a delay, which is taken as zero */
	ALIGN_UNRELATED, /* nothing in common with the reference, within the delays searched */
	ALIGN_SILENT,	 /* constant */
};

/* channel(n) = gain * exp(j * phase) * reference(n - delay) */
struct iq_alignment {
	enum align_verdict verdict;
	double delay, phase, gain;
	double delay_error, phase_error; /* standard errors */
	double confidence;		 /* the correlation coefficient once aligned, 0 to 1 */
};

/* Whether the values mean anything. If not, they are those that change nothing. */
static inline bool align_found(const struct iq_alignment *a)
{
	return a->verdict < ALIGN_UNRELATED;
}

/* Fills in one result for each channel. Returns 0, -ENOMEM or a callback's error. */
int iq_align_measure(const struct align_source *source, int reference, int max_delay,
		     struct iq_alignment *result);

/* Takes @count frames, [frame][channel]. */
typedef int align_sink(void *arg, const float complex *frames, int count);

/* Undoes each channel's alignment, and keeps the length of each segment. Returns as above. */
int iq_align_apply(const struct align_source *source, const struct iq_alignment *alignment,
		   align_sink *write);

#endif
