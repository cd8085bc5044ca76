/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_RF_TURN_H
#define MIMOLINK_RF_TURN_H

#include "dsp/matrix/tonemat.h"

/*
 * Finds the factor by which each receive chain has changed, from the channel @before and @after a
 * step of the gains. Their rows are the chains. What is common to the chains on a tone, such as the
 * timing of the two bursts, is left out: the strongest chain's phase is 0, and the mean gain is 1.
 * A chain that is silent in either gets 1.
 *
 * Returns the share of the channel's power that these factors do not explain.
 */
double turn_measure(const struct tonemat *before, const struct tonemat *after,
		    float complex *factor);

#endif
