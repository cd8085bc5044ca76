// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/fec/rates.h"

#include <stdbool.h>
#include <stdint.h>

#include "base/util.h"

/* The thresholds are what "make thresholds" measures, plus one of its steps. */
const struct rate rates[RATE_COUNT] = {
	{ 2, 1, 4, -2.50f, 14 },    { 2, 1, 3, -1.40f, 0 },	{ 2, 5, 12, -0.10f, 15 },
	{ 2, 1, 2, 0.95f, 1 },	    { 2, 7, 12, 2.00f, 16 },	{ 2, 2, 3, 3.05f, 17 },
	{ 2, 3, 4, 4.10f, 2 },	    { 4, 7, 16, 5.25f, 18 },	{ 4, 1, 2, 6.25f, 3 },
	{ 4, 9, 16, 7.10f, 19 },    { 4, 5, 8, 8.10f, 4 },	{ 4, 11, 16, 9.15f, 20 },
	{ 4, 3, 4, 10.10f, 5 },	    { 6, 13, 24, 11.15f, 21 },	{ 6, 7, 12, 11.85f, 6 },
	{ 6, 5, 8, 12.60f, 22 },    { 6, 2, 3, 13.40f, 7 },	{ 6, 17, 24, 14.25f, 23 },
	{ 6, 3, 4, 15.05f, 8 },	    { 6, 19, 24, 15.90f, 24 },	{ 6, 5, 6, 16.85f, 9 },
	{ 8, 2, 3, 17.85f, 25 },    { 8, 17, 24, 18.85f, 26 },	{ 8, 3, 4, 19.80f, 10 },
	{ 8, 19, 24, 20.80f, 27 },  { 8, 5, 6, 21.85f, 11 },	{ 10, 17, 24, 23.40f, 28 },
	{ 10, 3, 4, 24.45f, 12 },   { 10, 19, 24, 25.70f, 29 }, { 10, 5, 6, 26.90f, 13 },
	{ 12, 35, 48, 28.50f, 30 }, { 12, 37, 48, 29.90f, 31 }, { 12, 13, 16, 31.30f, 32 },
	{ 12, 41, 48, 32.75f, 33 }, { 12, 8, 9, 34.20f, 34 },	{ 12, 11, 12, 35.55f, 35 },
};

/* The knots lie at 1 and 1.5 times each power of two, where a float's top bits count them. */
#define KNOT_BITS 22
#define FIRST_KNOT 0x1p-5f
#define KNOTS 42
#define MODULATIONS 6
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

/* Bits a symbol in white noise, each bit taken by itself, for QPSK to 4096-QAM. */
static const float information[KNOTS][MODULATIONS] = {
	{ 0.0444, 0.0358, 0.0328, 0.0321, 0.0316, 0.0315 },
	{ 0.0661, 0.0536, 0.0490, 0.0481, 0.0473, 0.0472 },
	{ 0.0875, 0.0712, 0.0651, 0.0639, 0.0629, 0.0628 },
	{ 0.1293, 0.1059, 0.0971, 0.0953, 0.0938, 0.0937 },
	{ 0.1699, 0.1401, 0.1287, 0.1263, 0.1244, 0.1242 },
	{ 0.2478, 0.2069, 0.1904, 0.1868, 0.1842, 0.1840 },
	{ 0.3215, 0.2713, 0.2501, 0.2455, 0.2423, 0.2420 },
	{ 0.4578, 0.3937, 0.3637, 0.3571, 0.3528, 0.3524 },
	{ 0.5810, 0.5080, 0.4700, 0.4613, 0.4563, 0.4558 },
	{ 0.7944, 0.7155, 0.6625, 0.6502, 0.6441, 0.6432 },
	{ 0.9719, 0.8993, 0.8326, 0.8169, 0.8099, 0.8088 },
	{ 1.2462, 1.2122, 1.1212, 1.0993, 1.0909, 1.0894 },
	{ 1.4429, 1.4706, 1.3603, 1.3327, 1.3230, 1.3210 },
	{ 1.6907, 1.8762, 1.7451, 1.7058, 1.6936, 1.6906 },
	{ 1.8256, 2.1830, 2.0530, 2.0010, 1.9860, 1.9820 },
	{ 1.9432, 2.6237, 2.5370, 2.4582, 2.4370, 2.4306 },
	{ 1.9808, 2.9327, 2.9119, 2.8081, 2.7806, 2.7717 },
	{ 1.9977, 3.3409, 3.4661, 3.3309, 3.2900, 3.2761 },
	{ 1.9997, 3.5868, 3.8617, 3.7213, 3.6662, 3.6468 },
	{ 2.0000, 3.8333, 4.3987, 4.2987, 4.2160, 4.1856 },
	{ 2.0000, 3.9316, 4.7546, 4.7233, 4.6192, 4.5776 },
	{ 2.0000, 3.9881, 5.2058, 5.3286, 5.2019, 5.1390 },
	{ 2.0000, 3.9978, 5.4763, 5.7520, 5.6242, 5.5420 },
	{ 2.0000, 3.9999, 5.7600, 6.3239, 6.2327, 6.1197 },
	{ 2.0000, 4.0000, 5.8859, 6.7003, 6.6726, 6.5386 },
	{ 2.0000, 4.0000, 5.9725, 7.1719, 7.2945, 7.1408 },
	{ 2.0000, 4.0000, 5.9933, 7.4517, 7.7272, 7.5748 },
	{ 2.0000, 4.0000, 5.9996, 7.7456, 8.3067, 8.1964 },
	{ 2.0000, 4.0000, 6.0000, 7.8768, 8.6828, 8.6439 },
	{ 2.0000, 4.0000, 6.0000, 7.9691, 9.1485, 9.2747 },
	{ 2.0000, 4.0000, 6.0000, 7.9921, 9.4249, 9.7131 },
	{ 2.0000, 4.0000, 6.0000, 7.9994, 9.7219, 10.2988 },
	{ 2.0000, 4.0000, 6.0000, 8.0000, 9.8598, 10.6780 },
	{ 2.0000, 4.0000, 6.0000, 8.0000, 9.9623, 11.1461 },
	{ 2.0000, 4.0000, 6.0000, 8.0000, 9.9896, 11.4233 },
	{ 2.0000, 4.0000, 6.0000, 8.0000, 9.9991, 11.7210 },
	{ 2.0000, 4.0000, 6.0000, 8.0000, 9.9999, 11.8593 },
	{ 2.0000, 4.0000, 6.0000, 8.0000, 10.0000, 11.9621 },
	{ 2.0000, 4.0000, 6.0000, 8.0000, 10.0000, 11.9895 },
	{ 2.0000, 4.0000, 6.0000, 8.0000, 10.0000, 11.9991 },
	{ 2.0000, 4.0000, 6.0000, 8.0000, 10.0000, 11.9999 },
	{ 2.0000, 4.0000, 6.0000, 8.0000, 10.0000, 12.0000 },
};

int rate_number(int rate)
{
	return rate < 0 ? rate : rates[rate].number;
}

int rate_by_number(int number)
{
	int rate = RATE_COUNT - 1;

	while (rate >= 0 && rates[rate].number != number)
		rate--;
	return rate;
}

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
static double levels[MODULATIONS][KNOTS + 4 * MAX_OCTAVES + 3];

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

/* Two neighbouring gains, half an octave apart, and the equivalent SNR of a modulation at each. */
struct bracket {
	struct histogram histogram[2]; /* the second is half an octave up */
	int modulation;
	int step; /* the lower gain, in half octaves */
	float below, above;
};

static float snr_at(const struct bracket *b, int step)
{
	return equivalent_snr(&b->histogram[step & 1], b->modulation, step >> 1);
}

/* Moves the bracket around @rate's threshold, and interpolates. Neighbouring rates often share it.
 */
static float shortfall(struct bracket *b, const struct rate *rate)
{
	if (b->modulation != rate->modulation) {
		b->modulation = rate->modulation;
		b->below = snr_at(b, b->step);
		b->above = snr_at(b, b->step + 1);
	}
	while (b->below > rate->threshold_db && b->step > -2 * MAX_OCTAVES) {
		b->above = b->below;
		b->below = snr_at(b, --b->step);
	}
	while (b->above < rate->threshold_db && b->step < 2 * MAX_OCTAVES) {
		b->below = b->above;
		b->above = snr_at(b, ++b->step + 1);
	}
	return OCTAVE_DB / 2 *
	       (b->step +
		CLAMP((rate->threshold_db - b->below) / MAX(b->above - b->below, 0.01f), 0, 1));
}

void rate_shortfalls(const float *sinr, int tones, float shortfall_db[RATE_COUNT])
{
	struct bracket bracket;
	float first_db;

	fill_histogram(&bracket.histogram[0], sinr, tones, 1);
	fill_histogram(&bracket.histogram[1], sinr, tones, M_SQRT2);
	/* A start that is right for flat tones. The densest constellation saturates least. */
	first_db =
		rates[0].threshold_db - equivalent_snr(&bracket.histogram[0], 2 * MODULATIONS, 0);
	bracket.step = CLAMP(first_db / (OCTAVE_DB / 2), -2 * MAX_OCTAVES, 2 * MAX_OCTAVES);
	bracket.modulation = 0;
	for (int r = 0; r < RATE_COUNT; r++)
		shortfall_db[r] = shortfall(&bracket, &rates[r]);
}
