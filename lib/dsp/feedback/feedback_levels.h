/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_FEEDBACK_FEEDBACK_LEVELS_H
#define MIMOLINK_DSP_FEEDBACK_FEEDBACK_LEVELS_H

#include "base/bits.h"

/*
 * A lossless code for a row of integer levels on each knot. It sends their change from @before, or
 * from zero if that is NULL, less a prediction from the knots below. With @runs, a knot that equals
 * the one below is only marked. @scratch has room for the levels.
 */
#define MAX_LEVEL 2047

struct level_shape {
	int knots, width;
};

void levels_put(struct bit_writer *w, struct level_shape shape, const int16_t *levels,
		const int16_t *before, bool runs, int16_t *scratch);

/* Returns false for a malformed code, and @levels then mean nothing. */
bool levels_get(struct bit_reader *r, struct level_shape shape, int16_t *levels,
		const int16_t *before, int16_t *scratch);

#endif
