/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CAPTURE_BFI_TONES_H
#define MIMOLINK_CAPTURE_BFI_TONES_H

#include <stdbool.h>

/* The tones on which an 802.11ac (VHT) or 802.11ax (HE) beamforming report holds a matrix. */
struct bfi_band {
	bool he;
	int width;    /* 0 to 3, for 20 to 160 MHz */
	int grouping; /* 1, 2 or 4 in VHT; 4 or 16 in HE */
};

/* Fills @freq with their offsets from the carrier in Hz, rising, and returns their number. */
int bfi_tones(struct bfi_band band, double *freq);

#endif
