/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CAPTURE_WIFI_TONES_H
#define MIMOLINK_CAPTURE_WIFI_TONES_H

/* What each subcarrier of a Wi-Fi packet carries. */

enum wifi_phy {
	WIFI_LEGACY, /* 802.11a and g; a wider packet repeats itself in each 20 MHz */
	WIFI_HT,     /* 802.11n and ac */
	WIFI_HE,     /* 802.11ax */
};

enum wifi_tone {
	WIFI_EMPTY,
	WIFI_PILOT,
	WIFI_DATA,
};

struct wifi_packet {
	enum wifi_phy phy;
	int width; /* 0 to 3, for 20 to 160 MHz */
};

/* The spacing of 802.11a to ac in Hz, and the bins of their transform in 20 MHz. */
#define WIFI_SPACING 312500.0
#define WIFI_BINS_20_MHZ 64

/* The size of the packet's transform, and the distance of its bins in Hz. */
int wifi_bins(struct wifi_packet packet);
double wifi_spacing(struct wifi_packet packet);

/* @k counts bins from the packet's centre, and may lie outside it. */
enum wifi_tone wifi_tone(struct wifi_packet packet, int k);

#endif
