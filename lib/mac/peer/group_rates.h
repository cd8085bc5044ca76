/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_GROUP_RATES_H
#define MIMOLINK_MAC_PEER_GROUP_RATES_H

#include "phy/allocation.h"

/*
 * Sorts a stream's subcarrier groups into up to four allocations by their SNR, and gives each the
 * highest MCS that it bears. @sinr has a linear value for each data tone. Leaves no allocations
 * where they would not carry clearly more than the one MCS @rate.
 */
void group_rates_choose(struct allocations *allocations, const float *sinr, int rate);

#endif
