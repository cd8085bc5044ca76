// SPDX-License-Identifier: GPL-2.0-or-later
#include "capture/nexmon_bins.h"

#include <stdlib.h>

#define MAX_SUBCHANNELS 4
#define LEGACY_EDGE 26
/* Real captures have the bins outside a packet 15 dB or more down; this leaves room for scatter. */
#define EMPTY_BELOW 0.1
/* 25 dB down, a subchannel is empty even if it is smooth: that is the packet's IQ image. */
#define IMAGE_BELOW 0.003
/* Over the 50 steps of a subchannel, noise correlates this well about once in 250,000 tries. */
#define NOISE_CORRELATION 0.5
/* A true tone misses its prediction by this many mean misses less than once in a hundred. */
#define MOST_MISS 2.5
/* A miss of this share of the tone's size does no harm, however clean the others are. */
#define LEAST_MISS 0.02

/* 20 MHz of a capture. */
struct subchannel {
	double power;
	bool noise; /* a bin has nothing to do with its neighbour */
};

static const double complex *bin(const struct nexmon_bins *b, int k)
{
	return &b->h[(k + b->bins / 2) * b->pairs];
}

static struct subchannel measure(const struct nexmon_bins *b, int centre)
{
	double power = 0, related = 0;

	for (int p = 0; p < b->pairs; p++) {
		double complex turn = 0;

		for (int k = 1; k < LEGACY_EDGE; k++) {
			double complex up = bin(b, centre + k)[p], down = bin(b, centre - k)[p];

			power += norm2(up) + norm2(down);
			turn += bin(b, centre + k + 1)[p] * conj(up) +
				down * conj(bin(b, centre - k - 1)[p]);
		}
		related += cabs(turn);
	}
	return (struct subchannel){ power, related < NOISE_CORRELATION * power };
}

/* A fade can also take 10 dB from a subchannel, but it leaves a smooth response there. */
static bool is_empty(const struct subchannel *s, double occupied)
{
	return s->power < occupied * (s->noise ? EMPTY_BELOW : IMAGE_BELOW);
}

static bool holds_all(const struct subchannel *s, int total, int first, int count)
{
	double strongest = 0;

	for (int i = first; i < first + count; i++)
		strongest = fmax(strongest, s[i].power);
	for (int i = 0; i < total; i++)
		if ((i < first || i >= first + count) && !is_empty(&s[i], strongest))
			return false;
	return true;
}

/* The narrowest run of 1, 2 or 4 subchannels that has nothing outside it. */
static struct nexmon_band find_width(const struct nexmon_bins *b)
{
	const int total = b->bins / WIFI_BINS_20_MHZ, lowest = -b->bins / 2;
	struct subchannel s[MAX_SUBCHANNELS];
	int width = 0;

	for (int i = 0; total > 1 && i < total; i++)
		s[i] = measure(b, lowest + (2 * i + 1) * WIFI_BINS_20_MHZ / 2);
	for (int count = 1; count < total; count *= 2, width++)
		for (int first = 0; first < total; first += count)
			if (holds_all(s, total, first, count))
				return (struct nexmon_band){
					{ WIFI_HT, width },
					lowest + (2 * first + count) * WIFI_BINS_20_MHZ / 2
				};
	return (struct nexmon_band){ { WIFI_HT, width }, 0 };
}

/* Compares the tones that only 802.11n and ac use with the outermost two that 802.11a/g has. */
static bool is_legacy(const struct nexmon_bins *b, struct nexmon_band band, bool maybe_status)
{
	const struct wifi_packet legacy = { WIFI_LEGACY, band.packet.width };
	const int half = wifi_bins(legacy) / 2;
	double power[2] = { 0 };
	int count[2] = { 0 };

	for (int k = -half; k < half; k++) {
		int offset = abs((k + half) % WIFI_BINS_20_MHZ - WIFI_BINS_20_MHZ / 2);
		bool extra = !offset || offset > LEGACY_EDGE;

		if ((!extra && offset < LEGACY_EDGE - 1) ||
		    wifi_tone(band.packet, k) != WIFI_DATA ||
		    (maybe_status && band.centre + k == nexmon_status_bin(b->bins)))
			continue;
		for (int p = 0; p < b->pairs; p++)
			power[extra] += norm2(bin(b, band.centre + k)[p]);
		count[extra]++;
	}
	return power[true] * count[false] < EMPTY_BELOW * power[false] * count[true];
}

struct nexmon_band nexmon_find_band(const struct nexmon_bins *b, bool maybe_status)
{
	struct nexmon_band band = find_width(b);

	if (is_legacy(b, band, maybe_status))
		band.packet.phy = WIFI_LEGACY;
	return band;
}

/* How far bin @k is from the straight line through the next two, once @turn a bin is taken out. */
static double miss(const struct nexmon_bins *b, int pair, int k, int step, double complex turn)
{
	return cabs(bin(b, k)[pair] - 2 * turn * bin(b, k + step)[pair] +
		    turn * turn * bin(b, k + 2 * step)[pair]);
}

bool nexmon_status_bin_is_smooth(const struct nexmon_bins *b)
{
	/* The bins that are compared lie on the side of the data, within one subchannel. */
	const int at = nexmon_status_bin(b->bins), step = b->bins == WIFI_BINS_20_MHZ ? -1 : 1;
	const int span = 24;
	double own = 0, usual = 0, size = 0;

	for (int p = 0; p < b->pairs; p++) {
		double complex turn = 0;

		for (int n = 1; n <= span; n++)
			turn += bin(b, at + n * step)[p] * conj(bin(b, at + (n + 1) * step)[p]);
		turn = phasor(carg(turn));
		size += cabs(bin(b, at + step)[p]);
		own += miss(b, p, at, step, turn);
		for (int n = 1; n <= span; n++)
			usual += miss(b, p, at + n * step, step, turn) / span;
	}
	return own <= MOST_MISS * usual + LEAST_MISS * size;
}
