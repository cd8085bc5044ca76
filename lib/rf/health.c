// SPDX-License-Identifier: GPL-2.0-or-later
#include "rf/health.h"

/* A chain is weak 25 dB below the best one, or 15 dB below it and deep in the noise. */
#define WEAK_SHARE 0.003f
#define WEAK_SHARE_IN_NOISE 0.03f
#define WEAK_NOISE_SHARE 0.15f
/* It is heard again at this many times that. */
#define HYSTERESIS 3
#define SOUNDINGS 4

/*
 * A failure is sudden, and a fade is not. A chain that fell by less than this factor from one
 * sounding to the next must stay weak for longer than the deep fades of a channel at 0.1 Hz.
 */
#define SUDDEN_DROP 10
#define LONGEST_FADE_SECONDS 2.0

bool health_observe(struct health *health, const float *power, int chains, float noise,
		    double seconds)
{
	unsigned int before = health->silent;
	float best = 0, least;

	for (int c = 0; c < chains; c++)
		best = fmaxf(best, power[c]);
	if (best < noise * WEAK_NOISE_SHARE * HYSTERESIS)
		return false;
	least = fminf(fmaxf(WEAK_SHARE * best, WEAK_NOISE_SHARE * noise),
		      WEAK_SHARE_IN_NOISE * best);
	for (int c = 0; c < chains; c++) {
		bool silent = before >> c & 1, sudden;

		if (silent ? power[c] < HYSTERESIS * least : power[c] >= least) {
			health->run[c] = 0;
			health->heard[c] |= !silent;
			health->share[c] = power[c] / best;
			continue;
		}
		if (!health->run[c]++)
			health->since[c] = seconds;
		sudden = !health->heard[c] || health->share[c] * best > SUDDEN_DROP * least;
		if (health->run[c] >= SOUNDINGS &&
		    (silent || sudden || seconds - health->since[c] > LONGEST_FADE_SECONDS)) {
			health->silent ^= 1u << c;
			health->run[c] = 0;
		}
	}
	if (health->silent == (1u << chains) - 1)
		health->silent = 0;
	return health->silent != before;
}
