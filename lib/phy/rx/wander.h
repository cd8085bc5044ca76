/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_WANDER_H
#define MIMOLINK_PHY_RX_WANDER_H

#include "phy/ofdm.h"

/*
 * Phase noise turns each symbol of a reference by a phase of its own. Neighbouring tones of a
 * column come from different symbols, so the phases are those that make the estimate smoothest:
 * they minimise the power of its second difference across the tones.
 */

/* Tone t of column c came in the symbol i for which comb_of[t] is (first_column + c + i) % symbols.
 */
struct wander_combs {
	const uint8_t *comb_of;
	int symbols, first_column;
};

/* Takes the phases out of the whitened @h, as far as they stand above the noise. Their mean stays.
 */
void wander_remove(struct tonemat *h, const struct wander_combs *combs);

#endif
