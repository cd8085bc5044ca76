/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_WIRE_COARSE_H
#define MIMOLINK_MAC_WIRE_COARSE_H

#include "phy/ofdm.h"

/* Every fourth subcarrier. The chains are smooth, so calibration needs no more. */
#define COARSE_TONES 62

static inline int coarse_tone(int index)
{
	return index < COARSE_TONES / 2 ? 4 * index :
					  OFDM_TONES - 1 - 4 * (COARSE_TONES - 1 - index);
}

static inline int coarse_init(struct tonemat *m)
{
	return tonemat_init(m, MAX_CHAINS, MAX_CHAINS, COARSE_TONES);
}

/* Copies the first @cols columns of @m on those tones. */
static inline void coarse_pick(struct tonemat *out, const struct tonemat *m, int cols)
{
	tonemat_shape(out, m->rows, cols);
	tonemat_zero(out);
	for (int t = 0; t < COARSE_TONES; t++)
		for (int r = 0; r < m->rows; r++)
			for (int c = 0; c < cols; c++)
				tonemat_set(out, t, r, c, tonemat_get(m, coarse_tone(t), r, c));
}

#endif
