// SPDX-License-Identifier: GPL-2.0-or-later
#include "capture/bfi_tones.h"

#include <stdlib.h>

#include "capture/reader.h"

#define WIDTH_80 2
#define WIDTH_160 3
/* 160 MHz is two bands of 80 MHz, whose centres are this many tones from the carrier. */
#define VHT_HALF 128
#define HE_HALF 512
#define HE_SPACING (WIFI_SPACING / 4)

/* Of one side of a band: its outer tones, and a tone that the grouping counts from. */
static const struct side {
	int first, last, anchor;
	int pilots[4]; /* left out when there is no grouping */
} sides[2][WIDTH_80 + 1] = {
	{ { 1, 28, 28, { 7, 21 } },
	  { 2, 58, 58, { 11, 25, 53 } },
	  { 2, 122, 122, { 11, 39, 75, 103 } } },
	{ { 2, 122, 4, { 0 } }, { 4, 244, 4, { 0 } }, { 4, 500, 4, { 0 } } },
};

static bool is_reported(struct bfi_band band, int tone)
{
	const struct side *side = &sides[band.he][MIN(band.width, WIDTH_80)];

	tone = abs(tone);
	if (band.width == WIDTH_160)
		tone = abs(tone - (band.he ? HE_HALF : VHT_HALF));
	if (tone <= side->first || tone >= side->last)
		return tone == side->first || tone == side->last;
	for (size_t i = 0; i < ARRAY_SIZE(side->pilots); i++)
		if (band.grouping == 1 && tone == side->pilots[i])
			return false;
	return (tone - side->anchor) % band.grouping == 0;
}

int bfi_tones(struct bfi_band band, double *freq)
{
	int edge = (band.he ? 2 * HE_HALF : 2 * VHT_HALF) >> (WIDTH_160 - band.width), count = 0;

	for (int tone = -edge; tone < edge; tone++)
		if (is_reported(band, tone))
			freq[count++] = tone * (band.he ? HE_SPACING : WIFI_SPACING);
	return count;
}
