// SPDX-License-Identifier: GPL-2.0-or-later
#include "rf/level.h"

#include <stdlib.h>

#include "base/util.h"

#define FULL_SCALE 32768.0
#define LOUDEST 20
/* Below this share of clipped values, the power that is left is within 0.3 dB of the truth. */
#define FEW_CLIPPED 0.03

/* A Gaussian signal of power P exceeds A in a share erfc(A / sqrt(P)) of its I and Q values. */
static float level_from_clipping(double share, double limit)
{
	double low = -LOUDEST, high = LOUDEST;

	while (high - low > 0.1) {
		double middle = (low + high) / 2;

		if (erfc(limit / sqrt(from_db(middle))) < share)
			low = middle;
		else
			high = middle;
	}
	return low;
}

float level_measure(const int16_t *iq, int step)
{
	/* What lies above this is rounded to the highest code. */
	const int limit = FULL_SCALE - 1.5 * step;
	int re = 0, im = 0, clipped = 0;
	int64_t squares = 0;
	double power;

	for (int i = 0; i < 2 * LEVEL_SAMPLES; i += 2) {
		re += iq[i];
		im += iq[i + 1];
		squares += (int64_t)iq[i] * iq[i] + (int64_t)iq[i + 1] * iq[i + 1];
		clipped += (abs(iq[i]) > limit) + (abs(iq[i + 1]) > limit);
	}
	if (clipped > FEW_CLIPPED * 2 * LEVEL_SAMPLES)
		return level_from_clipping(clipped / (2.0 * LEVEL_SAMPLES), limit / FULL_SCALE);
	power = (squares - ((double)re * re + (double)im * im) / LEVEL_SAMPLES) / LEVEL_SAMPLES;
	return to_db(fmax(power / (FULL_SCALE * FULL_SCALE), from_db(LEVEL_SILENT)));
}

float level_of_rounding(int step)
{
	return to_db((double)step * step / (6 * FULL_SCALE * FULL_SCALE));
}

/* The best uniform quantiser of a Gaussian reaches 2.7 sigma with 4 bits, and 0.3 more a bit. */
float level_of_overload(int step)
{
	double bits = MIN(16 - __builtin_ctz(step), 12), sigmas = 2.7 + 0.3 * (bits - 4);

	return to_db(2 / (sigmas * sigmas));
}

/* By Bussgang's theorem, the output is the input times erf(a / sqrt(2)), and the distortion. */
double level_clipping(float level)
{
	double a = sqrt(2 / from_db(level)), outside = erfc(a * M_SQRT1_2), gain = 1 - outside;
	double power = gain - a * sqrt(2 / M_PI) * exp(-a * a / 2) + a * a * outside;

	return fmax(power / (gain * gain) - 1, 0);
}
