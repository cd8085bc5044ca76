// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/sequences.h"

#include "base/rng.h"

#define TRAINING_SEED 1
#define PILOT_SEED 2
#define COMB_SEED 3

static float complex qpsk(uint64_t bits)
{
	static const float level[] = { M_SQRT1_2, -M_SQRT1_2 };

	return __builtin_complex(level[bits & 1], level[bits >> 1 & 1]);
}

void burst_training(struct ofdm_symbol *training)
{
	struct rng rng = { TRAINING_SEED };

	*training = (struct ofdm_symbol){ 0 };
	for (int t = 0; t < OFDM_TONES; t++)
		ofdm_set(training, t, qpsk(rng_next(&rng)));
}

/* One axis of qpsk() in each lane, from every other bit. */
static vfloat pilot_levels(int bits)
{
	const vint place = { 1 << 0, 1 << 2, 1 << 4, 1 << 6, 1 << 8, 1 << 10, 1 << 12, 1 << 14 };

	return (vfloat)((vint)vf_splat(M_SQRT1_2) | (-(bits & place) & INT32_MIN));
}

struct vcomplex burst_pilots(int symbol, int stream)
{
	struct rng rng = { PILOT_SEED + symbol * MAX_CHAINS + stream };
	int bits = rng_next(&rng) & 0xffff;

	return (struct vcomplex){ pilot_levels(bits), pilot_levels(bits >> 1) };
}

void burst_sync(struct ofdm_symbol *sync)
{
	struct ofdm_symbol training;

	burst_training(&training);
	*sync = (struct ofdm_symbol){ 0 };
	for (int t = 0; t < OFDM_TONES; t++)
		if (OFDM_SUBCARRIER(t) % 2 == 0)
			ofdm_set(sync, t, M_SQRT2 * ofdm_get(&training, OFDM_TONES - 1 - t));
}

void burst_combs(struct burst_combs *combs, int columns)
{
	struct rng rng = rng_seed(COMB_SEED, columns);
	uint8_t order[MAX_CHAINS] = { 0, 1, 2, 3, 4, 5, 6, 7 };
	struct ofdm_symbol training;

	burst_training(&training);
	*combs = (struct burst_combs){ 0 };
	for (int t = 0; t < OFDM_TONES; t++) {
		int dealt = t % columns, pick = dealt + rng_below(&rng, columns - dealt);
		uint8_t comb = order[pick];

		order[pick] = order[dealt];
		order[dealt] = comb;
		combs->comb_of[t] = comb;
		ofdm_set(&combs->comb[comb], t, sqrtf(columns) * ofdm_get(&training, t));
	}
}
