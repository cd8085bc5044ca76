// SPDX-License-Identifier: GPL-2.0-or-later
#include "capture/wifi_tones.h"

#include <stdlib.h>

#define HE_OVERSAMPLING 4

/* The upper half of a band; the lower one mirrors it. */
struct tone_plan {
	int first, last;
	int pilots[8];
};

/* By PHY and width. A width without a plan is two copies of the one below, side by side. */
static const struct tone_plan plans[][4] = {
	[WIFI_LEGACY] = { { 1, 26, { 7, 21 } } },
	[WIFI_HT] = { { 1, 28, { 7, 21 } },
		      { 2, 58, { 11, 25, 53 } },
		      { 2, 122, { 11, 39, 75, 103 } } },
	[WIFI_HE] = { { 2, 122, { 22, 48, 90, 116 } },
		      { 3, 244, { 10, 36, 78, 104, 144, 170, 212, 238 } },
		      { 3, 500, { 24, 92, 158, 226, 266, 334, 400, 468 } } },
};

int wifi_bins(struct wifi_packet packet)
{
	return (packet.phy == WIFI_HE ? HE_OVERSAMPLING : 1) * WIFI_BINS_20_MHZ << packet.width;
}

double wifi_spacing(struct wifi_packet packet)
{
	return WIFI_SPACING / (packet.phy == WIFI_HE ? HE_OVERSAMPLING : 1);
}

enum wifi_tone wifi_tone(struct wifi_packet packet, int k)
{
	const struct tone_plan *plan;

	for (k = abs(k); !plans[packet.phy][packet.width].last; packet.width--)
		k = abs(k - wifi_bins(packet) / 4);
	plan = &plans[packet.phy][packet.width];
	if (k < plan->first || k > plan->last)
		return WIFI_EMPTY;
	for (size_t i = 0; i < sizeof(plan->pilots) / sizeof(*plan->pilots); i++)
		if (k == plan->pilots[i])
			return WIFI_PILOT;
	return WIFI_DATA;
}
