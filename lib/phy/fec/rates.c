// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/fec/rates.h"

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
	/* Each tone is shared between the knots around it; past the end, the last two extrapolate.
	 */
	double weight[KNOTS + 1];
	int first, end; /* of the knots with any weight */
};

static void fill_histogram(struct histogram *histogram, const float *sinr, int tones, float gain)
{
	/* Each tone adds ONE_TONE, and its way on from the knot in units of 2^-KNOT_BITS. */
	int64_t bin[KNOTS] = { 0 };
	const double share = 1.0 / MAX(tones, 1);
	float weak = 0;

	for (int t = 0; t < tones; t++) {
		float own = gain * sinr[t];
		int32_t place, knot;

		if (!(own >= FIRST_KNOT)) {
			weak += own > MIN_SINR ? own : MIN_SINR;
			continue;
		}
		place = (union knot){ MIN(own, MAX_SINR) }.bits - first_knot.bits;
		knot = MIN(place >> KNOT_BITS, KNOTS - 1);
		bin[knot] += ONE_TONE + place - (knot << KNOT_BITS);
	}
	*histogram = (struct histogram){ .weight = { share * weak / FIRST_KNOT },
					 .first = weak > 0 ? 0 : KNOTS,
					 .end = 1 };
	for (int k = 0; k < KNOTS; k++) {
		int64_t count = bin[k] / ONE_TONE;
		double way = (double)(bin[k] % ONE_TONE) / (1 << KNOT_BITS);

		if (!count)
			continue;
		histogram->weight[k] += share * (count - way);
		histogram->weight[k + 1] = share * way;
		histogram->first = MIN(histogram->first, k);
		histogram->end = k + 2;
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

/* tilted() for each modulation, as far as any shift by octaves reaches. */
#define FIRST_LEVEL (-2 * MAX_OCTAVES)
static double levels[5][KNOTS + 4 * MAX_OCTAVES + 3];

__attribute__((constructor)) static void find_levels(void)
{
	for (size_t m = 0; m < ARRAY_SIZE(levels); m++)
		for (int i = 0; i < (int)ARRAY_SIZE(levels[m]); i++)
			levels[m][i] = tilted(FIRST_LEVEL + i, 2 * m + 2);
}

/* The flat SNR, in dB, that gives @modulation the mean information of SINRs @octaves higher. */
static float equivalent_snr(const struct histogram *histogram, int modulation, int octaves)
{
	const double *level = &levels[modulation / 2 - 1][-FIRST_LEVEL];
	double bits = 0, share;
	int knot = 0;

	for (int k = histogram->first; k < histogram->end; k++)
		bits += histogram->weight[k] * level[k + 2 * octaves];
	if (bits < level[0])
		return to_db(FIRST_KNOT * bits / level[0]);
	for (int step = 32; step; step /= 2)
		knot += knot + step < KNOTS && bits >= level[knot + step] ? step : 0;
	share = (bits - level[knot]) / (level[knot + 1] - level[knot]);
	return OCTAVE_DB *
	       log2f((union knot){ .bits = first_knot.bits +
					   (int32_t)((knot + share) * (1 << KNOT_BITS)) }
			     .sinr);
}

/* Goes down the table to the first rate that holds, and interpolates between its and the next's. */
float rate_effective_snr(const float *sinr, int tones)
{
	struct histogram histogram;
	float snr_db = 0, short_by = 0;

	fill_histogram(&histogram, sinr, tones, 1);
	for (int r = RATE_COUNT - 1; r >= 0; r--) {
		const struct rate *rate = &rates[r];
		bool top = r == RATE_COUNT - 1;
		float margin;

		if (top || rate[0].modulation != rate[1].modulation)
			snr_db = equivalent_snr(&histogram, rate->modulation, 0);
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

/* For SINRs that are higher by @step half octaves. The second histogram is half an octave up. */
static float snr_at(const struct histogram histogram[2], const struct rate *rate, int step)
{
	return equivalent_snr(&histogram[step & 1], rate->modulation, step >> 1);
}

/* Walks from *@step to the two steps that bracket @rate's threshold, and interpolates. */
static float shortfall(const struct histogram histogram[2], const struct rate *rate, int *step)
{
	float below = snr_at(histogram, rate, *step), above = below;

	while (below > rate->threshold_db && *step > -2 * MAX_OCTAVES) {
		above = below;
		below = snr_at(histogram, rate, --*step);
	}
	if (above == below)
		above = snr_at(histogram, rate, *step + 1);
	while (above < rate->threshold_db && *step < 2 * MAX_OCTAVES) {
		below = above;
		above = snr_at(histogram, rate, ++*step + 1);
	}
	return OCTAVE_DB / 2 *
	       (*step + CLAMP((rate->threshold_db - below) / fmaxf(above - below, 0.01f), 0, 1));
}

void rate_shortfalls(const float *sinr, int tones, float shortfall_db[RATE_COUNT])
{
	struct histogram histogram[2];
	int step = 0;

	fill_histogram(&histogram[0], sinr, tones, 1);
	fill_histogram(&histogram[1], sinr, tones, M_SQRT2);
	for (int r = 0; r < RATE_COUNT; r++)
		shortfall_db[r] = shortfall(histogram, &rates[r], &step);
}
