/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CAPTURE_NEXMON_BINS_H
#define MIMOLINK_CAPTURE_NEXMON_BINS_H

#include <stdbool.h>

#include "base/util.h"
#include "capture/wifi_tones.h"

/*
 * Nexmon reports every bin of the receiver's transform, and does not say what kind of packet it
 * heard. These functions tell from the values which bins hold the channel.
 */

struct nexmon_bins {
	int bins, pairs;
	const double complex *h; /* [bins][pairs], from the lowest frequency up */
};

/* The packet within a capture. @centre counts bins from the capture's own centre. */
struct nexmon_band {
	struct wifi_packet packet;
	int centre;
};

/* The one data bin that a firmware's status word can cover. */
static inline int nexmon_status_bin(int bins)
{
	return bins == WIFI_BINS_20_MHZ ? 28 : 2;
}

/* With @maybe_status, the status bin plays no part. */
struct nexmon_band nexmon_find_band(const struct nexmon_bins *b, bool maybe_status);

/* Whether the status bin carries on the course of its neighbours, as a true tone does. */
bool nexmon_status_bin_is_smooth(const struct nexmon_bins *b);

#endif
