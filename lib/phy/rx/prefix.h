/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_PREFIX_H
#define MIMOLINK_PHY_RX_PREFIX_H

#include "phy/burst.h"

/*
 * The cyclic prefix that carries the most over the channel @h, a sounding whose entries have an
 * error of power @error, in noise of power @noise. It keeps to @present unless another is clearly
 * better.
 */
int prefix_choose(const struct tonemat *h, float error, float noise, int present);

/* How far before the end of the prefix a transform starts, as timed on the delay profile's centre.
 */
int prefix_backoff(int prefix);

#endif
