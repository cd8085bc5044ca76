/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_FEEDBACK_RICE_H
#define MIMOLINK_DSP_FEEDBACK_RICE_H

#include "base/bits.h"

/*
 * A lossless code for a block of small integers: Rice codes of the values or, where most are
 * zero, of the runs of zeros. The block names its own parameters; both ends know its length,
 * which is at most 2^19.
 */

void rice_put(struct bit_writer *w, const int16_t *values, int count);
/* Returns false for a block that is malformed or cut short. */
bool rice_get(struct bit_reader *r, int16_t *values, int count);

#endif
