// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/symptoms.h"

#include <string.h>

#define HIT_GAIN 0.04

/*
 * A Wiener phase of line width b leaves interference of pi b T / 3 between the tones of a symbol of
 * length T. The mean phases of two neighbouring symbols differ by a variance of 4 pi b T / 3.
 */
#define JITTER_PER_INTERFERENCE 4

/* Puts @value first among the @count in @seen, and returns their median. */
static double add(float *seen, int count, float value)
{
	float sorted[SYMPTOMS_PARTS] = { 0 };

	memmove(seen + 1, seen, (SYMPTOMS_PARTS - 1) * sizeof(*seen));
	seen[0] = value;
	for (int i = 0; i < count; i++) {
		int at = i;

		for (; at && sorted[at - 1] > seen[i]; at--)
			sorted[at] = sorted[at - 1];
		sorted[at] = seen[i];
	}
	return sorted[(count - 1) / 2];
}

void symptoms_take(struct symptoms *symptoms, const struct rx_share_result *result)
{
	double hit = 0;

	for (int i = 0; i < result->blocks.count; i++)
		hit += (double)(result->hit[i] || result->reference.hit) / result->blocks.count;
	symptoms->hit += HIT_GAIN * (hit - symptoms->hit);
	if (!(result->snr > 0) || result->reference.hit)
		return;
	symptoms->parts += symptoms->parts < SYMPTOMS_PARTS;
	symptoms->noise = add(symptoms->seen[0], symptoms->parts, 1 / result->snr);
	symptoms->distortion =
		add(symptoms->seen[1], symptoms->parts, (result->distortion - 1) / result->snr);
	symptoms->phase_noise =
		add(symptoms->seen[2], symptoms->parts, result->jitter / JITTER_PER_INTERFERENCE);
}

double symptoms_unexplained(const struct symptoms *symptoms, double clipping)
{
	return fmax(symptoms->distortion - fmax(symptoms->phase_noise, 0) - clipping, 0);
}
