/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_DELAY_ALIGN_BLOCK_H
#define MIMOLINK_DSP_DELAY_ALIGN_BLOCK_H

#include "dsp/delay/align.h"

#include <errno.h>
#include <fftw3.h>
#include <stdlib.h>

/* A block of samples that is transformed in place. */
struct block {
	int size;
	float complex *x;
	fftwf_plan forward, backward;
};

/* Returns 0 or -ENOMEM. block_free() follows either way, and is harmless on a zeroed block. */
static inline int block_init(struct block *b, int size)
{
	*b = (struct block){ .size = size, .x = alloc_aligned(size, sizeof(*b->x)) };
	if (!b->x)
		return -ENOMEM;
	b->forward = fftwf_plan_dft_1d(size, b->x, b->x, FFTW_FORWARD, FFTW_ESTIMATE);
	b->backward = fftwf_plan_dft_1d(size, b->x, b->x, FFTW_BACKWARD, FFTW_ESTIMATE);
	return b->forward && b->backward ? 0 : -ENOMEM;
}

static inline void block_free(struct block *b)
{
	fftwf_destroy_plan(b->forward);
	fftwf_destroy_plan(b->backward);
	free(b->x);
}

/* Does the work on the samples from @start on. */
typedef int block_visitor(void *arg, int segment, long long start);

/*
 * Visits every segment in hops, beginning @lead samples before it, and reports that as @share of
 * the whole work.
 */
static inline int each_block(const struct align_source *source, int hop, int lead, double share,
			     block_visitor *visit, void *arg)
{
	long long blocks = 0;

	for (int s = 0; s < source->segments; s++)
		blocks += DIV_ROUND_UP(source->length[s] + lead, hop);
	for (int s = 0; s < source->segments; s++) {
		for (long long at = -lead; source->length[s] && at < source->length[s]; at += hop) {
			int ret = visit(arg, s, at);

			if (ret)
				return ret;
			source->advance(source->arg, share / (double)blocks);
		}
	}
	return 0;
}

#endif
