// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/samples.h"

#include <math.h>

/* Loops of a fixed length are vectorised at every level of optimisation. */
#define BLOCK 16
/* Adding this leaves a float no bits below the point. */
#define ROUNDER 0x1.8p23f

void samples_to_floats(float *out, const int16_t *in, int samples)
{
	int left = 2 * samples;

	for (; left >= BLOCK; left -= BLOCK, in += BLOCK, out += BLOCK)
		for (int i = 0; i < BLOCK; i++)
			out[i] = in[i] / SAMPLE_SCALE;
	for (int i = 0; i < left; i++)
		out[i] = in[i] / SAMPLE_SCALE;
}

static int16_t quantise(float value)
{
	float level = value * SAMPLE_SCALE + ROUNDER - ROUNDER;

	level = isnan(level) ? 0 : level;
	level = level > INT16_MIN ? level : INT16_MIN;
	return level < INT16_MAX ? level : INT16_MAX;
}

void samples_from_floats(int16_t *out, const float *in, int samples)
{
	int left = 2 * samples;

	for (; left >= BLOCK; left -= BLOCK, in += BLOCK, out += BLOCK)
		for (int i = 0; i < BLOCK; i++)
			out[i] = quantise(in[i]);
	for (int i = 0; i < left; i++)
		out[i] = quantise(in[i]);
}
