// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/spectrum.h"

#include <fftw3.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

/* With one from each slot, these span several frames. */
#define SEGMENTS 128
/* So many segments may stand out from the bursts. Fewer quiet ones give too rough a floor. */
#define OUTLIERS 4
/* Segments within this power ratio of such a level count as alike. */
#define ALIKE 3.0
/* Seconds: the least between two measurements, and the age at which one is no longer shown. */
#define LEAST_PERIOD 0.1
#define STALE_AFTER 10
#define FULL_SCALE 32768.0

struct segment {
	int chains;
	int16_t iq[MAX_CHAINS][SPECTRUM_BINS][2];
};

struct spectrum {
	alignas(64) float complex bins[SPECTRUM_BINS];
	float window[SPECTRUM_BINS];
	fftwf_plan plan;
	double started, polled;
	struct spectrum_result result;
	/* Made on the first request. They are the sample path's while it has some to fill. */
	struct segment *segments;
	atomic_int to_fill;
};

struct spectrum *spectrum_create(void)
{
	struct spectrum *spectrum = alloc_aligned(1, sizeof(*spectrum));

	if (!spectrum)
		return NULL;
	spectrum->plan = fftwf_plan_dft_1d(SPECTRUM_BINS, spectrum->bins, spectrum->bins,
					   FFTW_FORWARD, FFTW_ESTIMATE);
	/* A Hann window, whose mean square is 3/8, scaled so that the bins add up to the power. */
	for (int i = 0; i < SPECTRUM_BINS; i++)
		spectrum->window[i] = (0.5 - 0.5 * cos(2 * M_PI * i / SPECTRUM_BINS)) /
				      (sqrt(3.0 / 8) * SPECTRUM_BINS * FULL_SCALE);
	return spectrum;
}

void spectrum_destroy(struct spectrum *spectrum)
{
	if (!spectrum)
		return;
	fftwf_destroy_plan(spectrum->plan);
	free(spectrum->segments);
	free(spectrum);
}

void spectrum_offer(struct spectrum *spectrum, const struct radio_slot *slot, int chains)
{
	int left = atomic_load(&spectrum->to_fill), start;
	struct segment *segment;

	if (!left || slot->samples < SPECTRUM_BINS)
		return;
	/* The place in the slot moves, so that the segments do not keep step with the frames. */
	start = left * SPECTRUM_BINS % (slot->samples - SPECTRUM_BINS + 1);
	segment = &spectrum->segments[left - 1];
	segment->chains = chains;
	for (int chain = 0; chain < chains; chain++)
		memcpy(segment->iq[chain], slot->iq[chain] + 2 * start, sizeof(segment->iq[chain]));
	atomic_store(&spectrum->to_fill, left - 1);
}

/* Zero for a segment that reaches into this end's own burst, during which a receiver gives zeros.
 */
static double power_of(const struct segment *segment, int chain)
{
	double sum = 0;
	int zeros = 0;

	for (int i = 0; i < SPECTRUM_BINS; i++) {
		double power = norm2(segment->iq[chain][i][0] + I * segment->iq[chain][i][1]);

		zeros = power > 0 ? 0 : zeros + 1;
		if (zeros == SPECTRUM_BINS / 8)
			return 0;
		sum += power;
	}
	return sum;
}

/* The mean spectrum of the segments whose power is from @low to @high. */
static void average(struct spectrum *spectrum, int chain, const double *power, double low,
		    double high, float *db)
{
	double sum[SPECTRUM_BINS] = { 0 };
	int count = 0;

	for (int n = 0; n < SEGMENTS; n++) {
		const struct segment *segment = &spectrum->segments[n];

		if (power[n] <= 0 || power[n] < low || power[n] > high)
			continue;
		for (int i = 0; i < SPECTRUM_BINS; i++)
			spectrum->bins[i] = spectrum->window[i] * (segment->iq[chain][i][0] +
								   I * segment->iq[chain][i][1]);
		fftwf_execute(spectrum->plan);
		for (int i = 0; i < SPECTRUM_BINS; i++)
			sum[i] += norm2(spectrum->bins[(i + SPECTRUM_BINS / 2) % SPECTRUM_BINS]);
		count++;
	}
	for (int i = 0; i < SPECTRUM_BINS; i++)
		db[i] = count ? to_db(sum[i] / count) : NAN;
}

static int by_value(const void *a, const void *b)
{
	double x = *(const double *)a, y = *(const double *)b;

	return (x > y) - (x < y);
}

static void analyse_chain(struct spectrum *spectrum, int chain)
{
	double power[SEGMENTS], sorted[SEGMENTS] = { 0 }, loud, quiet;
	int heard = 0;

	for (int n = 0; n < SEGMENTS; n++) {
		power[n] = power_of(&spectrum->segments[n], chain);
		if (power[n] > 0)
			sorted[heard++] = power[n];
	}
	qsort(sorted, heard, sizeof(*sorted), by_value);
	loud = sorted[MAX(heard - 1 - OUTLIERS, heard / 2)];
	quiet = sorted[0];
	average(spectrum, chain, power, loud / ALIKE, INFINITY, spectrum->result.signal[chain]);
	/* Busy air has little silence. The last floor then stays, if there is one. */
	if (chain >= spectrum->result.chains || sorted[OUTLIERS - 1] <= quiet * ALIKE)
		average(spectrum, chain, power, 0, quiet * ALIKE, spectrum->result.floor[chain]);
}

static void analyse(struct spectrum *spectrum)
{
	for (int chain = 0; chain < spectrum->segments[0].chains; chain++)
		analyse_chain(spectrum, chain);
	spectrum->result.chains = spectrum->segments[0].chains;
}

const struct spectrum_result *spectrum_poll(struct spectrum *spectrum, double now)
{
	bool stale = !spectrum->segments || now - spectrum->polled > STALE_AFTER;

	spectrum->polled = now;
	if (stale)
		spectrum->result.chains = 0;
	if (atomic_load(&spectrum->to_fill) || now - spectrum->started < LEAST_PERIOD)
		return &spectrum->result;
	if (!stale)
		analyse(spectrum);
	/* Zeroing takes the page faults here, and not on the sample path. */
	if (!spectrum->segments)
		spectrum->segments = alloc_aligned(SEGMENTS, sizeof(struct segment));
	spectrum->started = now;
	if (spectrum->segments)
		atomic_store(&spectrum->to_fill, SEGMENTS);
	return &spectrum->result;
}
