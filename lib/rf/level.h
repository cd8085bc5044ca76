/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_RF_LEVEL_H
#define MIMOLINK_RF_LEVEL_H

#include <stdint.h>

/* Levels at a converter, in dBFS. 0 dBFS is a complex tone whose I and Q just reach full scale. */

#define LEVEL_SAMPLES 256
#define LEVEL_SILENT (-120.0f)

/*
 * The power of LEVEL_SAMPLES samples without their mean, from a converter with this @step. Where
 * many are clipped, it is that of the Gaussian signal that would clip as often, up to 20 dBFS.
 */
float level_measure(const int16_t *iq, int step);

/* The noise that rounding to @step adds. */
float level_of_rounding(int step);

/* The level at which clipping a Gaussian signal begins to add more error than rounding does. */
float level_of_overload(int step);

/* What clipping adds to a Gaussian signal at @level, over the power of that signal. */
double level_clipping(float level);

#endif
