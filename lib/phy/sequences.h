/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_SEQUENCES_H
#define MIMOLINK_PHY_SEQUENCES_H

#include "phy/ofdm.h"

/* The values that both ends know: the sync, the training, the pilots and the references. */

/* Unit power on every tone, and twice that on the even subcarriers alone. */
void burst_training(struct ofdm_symbol *training);
void burst_sync(struct ofdm_symbol *sync);

/* A stream's pilots in one symbol. In a shared data part, @stream is its column of the shape. */
struct vcomplex burst_pilots(int symbol, int stream);

/*
 * A reference or sounding of N columns takes N symbols. The tones are dealt into N combs, and in
 * symbol i column c sends the training on comb (c + i) % N alone, at N times the power. Columns
 * that never share a tone cannot leak into each other when the phase wanders from symbol to symbol.
 *
 * Each run of N tones is dealt in a pseudo-random order. With regular combs, a wandering phase
 * would look just like an echo OFDM_SIZE / N samples away.
 */
struct burst_combs {
	struct ofdm_symbol comb[MAX_CHAINS];
	uint8_t comb_of[OFDM_TONES];
};

void burst_combs(struct burst_combs *combs, int columns);

#endif
