// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rates.h"

#include <stdbool.h>
#include <stdint.h>

#include "base/util.h"

/* The thresholds are what "make thresholds" measures, plus one of its steps. */
const struct rate rates[RATE_COUNT] = {
	{ 2, 1, 3, -1.4f },  { 2, 1, 2, 0.95f },  { 2, 3, 4, 4.1f },   { 4, 1, 2, 6.25f },
	{ 4, 5, 8, 8.1f },   { 4, 3, 4, 10.1f },  { 6, 7, 12, 12.0f }, { 6, 2, 3, 13.6f },
	{ 6, 3, 4, 15.2f },  { 6, 5, 6, 16.9f },  { 8, 3, 4, 20.15f }, { 8, 5, 6, 22.2f },
	{ 10, 3, 4, 25.0f }, { 10, 5, 6, 27.4f },
};

/* The knots lie at 1 and 1.5 times each power of two, where a float's top bits count them. */
#define KNOT_BITS 22
#define FIRST_KNOT 0x1p-5f
#define KNOTS 36
#define ONE_TONE ((int64_t)1 << 44)
/*
 * Bits for each knot, added to the mutual information so that it can be inverted where it has
 * levelled off.
 */
#define TILT 0.002
#define MIN_SINR 1e-10f
#define MAX_SINR 1e10f
#define OCTAVE_DB 3.0103f
#define MAX_OCTAVES 14

/* Bits a symbol in white noise, each bit taken by itself, for QPSK to 1024-QAM. */
static const float information[KNOTS][5] = {
	{ 0.0444, 0.0358, 0.0341, 0.0337, 0.0336 }, { 0.0661, 0.0536, 0.0510, 0.0504, 0.0502 },
	{ 0.0875, 0.0712, 0.0677, 0.0669, 0.0667 }, { 0.1293, 0.1059, 0.1007, 0.0995, 0.0992 },
	{ 0.1699, 0.1401, 0.1332, 0.1315, 0.1311 }, { 0.2478, 0.2069, 0.1965, 0.1939, 0.1933 },
	{ 0.3215, 0.2713, 0.2574, 0.2540, 0.2531 }, { 0.4578, 0.3937, 0.3728, 0.3675, 0.3662 },
	{ 0.5810, 0.5080, 0.4800, 0.4730, 0.4712 }, { 0.7944, 0.7155, 0.6734, 0.6627, 0.6600 },
	{ 0.9719, 0.8993, 0.8434, 0.8290, 0.8253 }, { 1.2462, 1.2123, 1.1309, 1.1091, 1.1036 },
	{ 1.4429, 1.4706, 1.3683, 1.3393, 1.3319 }, { 1.6907, 1.8762, 1.7489, 1.7050, 1.6940 },
	{ 1.8256, 2.1830, 2.0510, 1.9920, 1.9772 }, { 1.9430, 2.6237, 2.5201, 2.4313, 2.4088 },
	{ 1.9809, 2.9327, 2.8791, 2.7636, 2.7334 }, { 1.9978, 3.3409, 3.4094, 3.2568, 3.2111 },
	{ 1.9997, 3.5867, 3.7925, 3.6260, 3.5639 }, { 2.0000, 3.8334, 4.3260, 4.1777, 4.0821 },
	{ 2.0000, 3.9314, 4.6928, 4.5891, 4.4624 }, { 2.0000, 3.9879, 5.1771, 5.1840, 5.0126 },
	{ 2.0000, 3.9978, 5.4734, 5.6064, 5.4158 }, { 2.0000, 3.9999, 5.7791, 6.1871, 6.0092 },
	{ 2.0000, 4.0000, 5.9054, 6.5829, 6.4471 }, { 2.0000, 4.0000, 5.9820, 7.1041, 7.0746 },
	{ 2.0000, 4.0000, 5.9965, 7.4239, 7.5167 }, { 2.0000, 4.0000, 5.9999, 7.7560, 8.1210 },
	{ 2.0000, 4.0000, 6.0000, 7.8945, 8.5312 }, { 2.0000, 4.0000, 6.0000, 7.9796, 9.0706 },
	{ 2.0000, 4.0000, 6.0000, 7.9959, 9.4016 }, { 2.0000, 4.0000, 6.0000, 7.9998, 9.7460 },
	{ 2.0000, 4.0000, 6.0000, 8.0000, 9.8900 }, { 2.0000, 4.0000, 6.0000, 8.0000, 9.9786 },
	{ 2.0000, 4.0000, 6.0000, 8.0000, 9.9957 }, { 2.0000, 4.0000, 6.0000, 8.0000, 9.9998 },
};

float rate_bits(int rate)
{
	return (float)(rates[rate].modulation * rates[rate].numerator) / rates[rate].denominator;
}

int rate_for_snr(float snr_db)
{
	int rate = RATE_COUNT - 1;

	while (rate >= 0 && !(snr_db >= rates[rate].threshold_db))
		rate--;
	return rate;
}

union knot {
	float sinr;
	int32_t bits;
};

static const union knot first_knot = { FIRST_KNOT };

/* How the tones fall between the knots, which is all that their mean information depends on. */
struct histogram {
	/* Each tone adds ONE_TONE, and its way on to the next knot in units of 2^-KNOT_BITS. */
	int64_t bin[KNOTS];
	/* The same way past the last knot, and the sum of the SINRs below the first. */
	int64_t beyond;
	float weak;
};

static void add_tone(struct histogram *histogram, float sinr)
{
	int32_t place, knot;

	if (!(sinr >= FIRST_KNOT)) {
		histogram->weak += sinr > MIN_SINR ? sinr : MIN_SINR;
		return;
	}
	place = (union knot){ MIN(sinr, MAX_SINR) }.bits - first_knot.bits;
	knot = place >> KNOT_BITS;
	if (knot < KNOTS - 1) {
		histogram->bin[knot] += ONE_TONE + (place & ((1 << KNOT_BITS) - 1));
	} else {
		histogram->bin[KNOTS - 1] += ONE_TONE;
		histogram->beyond += place - ((KNOTS - 1) << KNOT_BITS);
	}
}

/* Goes on past both ends of the table. */
static double tilted(int knot, int modulation)
{
	if (knot < 0)
		return information[0][modulation / 2 - 1] *
		       (union knot){ .bits = 0x3f800000 + knot * (1 << KNOT_BITS) }.sinr;
	return information[MIN(knot, KNOTS - 1)][modulation / 2 - 1] + TILT * knot;
}

static double rise(int knot, int modulation)
{
	return tilted(knot + 1, modulation) - tilted(knot, modulation);
}

/* The flat SNR, in dB, that gives @modulation the mean information of SINRs @octaves higher. */
static float equivalent_snr(const struct histogram *histogram, int tones, int modulation,
			    int octaves)
{
	double bits = histogram->weak / FIRST_KNOT * tilted(2 * octaves, modulation), share;
	int knot = 0;

	for (int k = 0; k < KNOTS; k++) {
		int64_t count = histogram->bin[k] / ONE_TONE;
		int64_t way = k < KNOTS - 1 ? histogram->bin[k] % ONE_TONE : histogram->beyond;

		if (count)
			bits += count * tilted(k + 2 * octaves, modulation) +
				way * rise(k + 2 * octaves, modulation) / (1 << KNOT_BITS);
	}
	bits /= tones;
	if (bits < tilted(0, modulation))
		return to_db(FIRST_KNOT * bits / tilted(0, modulation));
	while (knot < KNOTS - 1 && bits >= tilted(knot + 1, modulation))
		knot++;
	share = (bits - tilted(knot, modulation)) / rise(knot, modulation);
	return to_db((union knot){ .bits = first_knot.bits +
					   (int32_t)((knot + share) * (1 << KNOT_BITS)) }
			     .sinr);
}

/* Goes down the table to the first rate that holds, and interpolates between its and the next's. */
float rate_effective_snr(const float *sinr, int tones)
{
	struct histogram histogram = { 0 };
	float snr_db = 0, short_by = 0;

	for (int t = 0; t < tones; t++)
		add_tone(&histogram, sinr[t]);
	for (int r = RATE_COUNT - 1; r >= 0; r--) {
		const struct rate *rate = &rates[r];
		bool top = r == RATE_COUNT - 1;
		float margin;

		if (top || rate[0].modulation != rate[1].modulation)
			snr_db = equivalent_snr(&histogram, MAX(tones, 1), rate->modulation, 0);
		margin = snr_db - rate->threshold_db;
		if (margin >= 0)
			return top ? snr_db :
				     rate->threshold_db +
					       (rate[1].threshold_db - rate->threshold_db) *
						       margin / (margin + short_by);
		short_by = -margin;
	}
	return snr_db;
}

/* Walks from *@octaves to the two octaves that bracket @rate's threshold, and interpolates. */
static float shortfall(const struct histogram *histogram, int tones, const struct rate *rate,
		       int *octaves)
{
	float below = equivalent_snr(histogram, tones, rate->modulation, *octaves), above = below;

	while (below > rate->threshold_db && *octaves > -MAX_OCTAVES) {
		above = below;
		below = equivalent_snr(histogram, tones, rate->modulation, --*octaves);
	}
	if (above == below)
		above = equivalent_snr(histogram, tones, rate->modulation, *octaves + 1);
	while (above < rate->threshold_db && *octaves < MAX_OCTAVES) {
		below = above;
		above = equivalent_snr(histogram, tones, rate->modulation, ++*octaves + 1);
	}
	return OCTAVE_DB *
	       (*octaves + CLAMP((rate->threshold_db - below) / fmaxf(above - below, 0.01f), 0, 1));
}

void rate_shortfalls(const float *sinr, int tones, float shortfall_db[RATE_COUNT])
{
	struct histogram histogram = { 0 };
	int octaves = 0;

	for (int t = 0; t < tones; t++)
		add_tone(&histogram, sinr[t]);
	for (int r = 0; r < RATE_COUNT; r++)
		shortfall_db[r] = shortfall(&histogram, MAX(tones, 1), &rates[r], &octaves);
}
