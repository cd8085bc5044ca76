// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Three passes. The first finds each channel's offset and power. The second correlates it with the
 * reference, which gives the whole samples of its delay. The third, with those taken out, averages
 * cross spectra; their periodogram gives the rest of the delay and the phase.
 */
#include <string.h>

#include "dsp/delay/align_block.h"
#include "dsp/delay/periodogram.h"

#define BINS 1024
/* Lags that are correlated whatever is searched, so that the peak's width can be seen. */
#define LEAST_REACH (BINS / 4)
/* A signal is narrow when its correlation stays above half for longer than this. */
#define WIDEST_PEAK (BINS / 4)
/* Another lag fits nearly as well when it has this share of the peak's correlation. */
#define RIVAL 0.9
/* Unrelated channels pass for related about once in exp(this) times. */
#define FALSE_ALARM_NATS 12

struct channel {
	double complex mean;
	double spread, scale; /* the sum of squares about the mean, and what makes its mean one */
	double complex *correlation; /* its spectrum */
	int lag;
	long long overlap;
	double complex cross[BINS]; /* from the most negative frequency up */
	double power[BINS], reference_power[BINS];
};

struct aligner {
	const struct align_source *source;
	int reference, max_delay, reach;
	long long samples;
	struct block wide[2], fine[2]; /* the reference's, and another channel's */
	struct periodogram periodogram;
	double freq[BINS];
	float window[BINS];
	struct channel channel[];
};

/* Chan's update, which a large offset does not upset. */
static int add_levels(void *arg, int segment, long long start)
{
	struct aligner *a = arg;
	int count = (int)MIN(a->wide->size, a->source->length[segment] - start);
	double share = count / (double)(a->samples + count);
	float complex *x = a->wide->x;

	for (int i = 0; i < a->source->channels; i++) {
		struct channel *c = &a->channel[i];
		int ret = a->source->read(a->source->arg, segment, i, start, count, x);
		double complex mean = 0;

		if (ret)
			return ret;
		for (int n = 0; n < count; n++)
			mean += x[n];
		mean /= count;
		for (int n = 0; n < count; n++)
			c->spread += norm2(x[n] - mean);
		c->spread += norm2(mean - c->mean) * (double)a->samples * share;
		c->mean += (mean - c->mean) * share;
	}
	a->samples += count;
	return 0;
}

/* The part of a channel that goes into a block. */
struct span {
	int segment, channel;
	long long start;    /* of the block */
	long long from, to; /* samples outside these, or the segment, count as zero */
};

static int transform(struct aligner *a, struct span s, const float *window, struct block *b)
{
	const struct channel *c = &a->channel[s.channel];
	long long from = MAX(MAX(s.from, 0), s.start);
	long long to = MIN(MIN(s.to, a->source->length[s.segment]), s.start + b->size);
	int ret = 0;

	memset(b->x, 0, b->size * sizeof(*b->x));
	if (from < to)
		ret = a->source->read(a->source->arg, s.segment, s.channel, from, (int)(to - from),
				      b->x + (from - s.start));
	for (long long n = from - s.start; n < to - s.start; n++)
		b->x[n] = (b->x[n] - c->mean) * (window ? c->scale * window[n] : c->scale);
	fftwf_execute(b->forward);
	return ret;
}

static bool is_compared(const struct aligner *a, int channel)
{
	return channel != a->reference && a->channel[channel].scale > 0;
}

/* The reference fills only the middle of the block, so that no lag within reach wraps around. */
static int add_correlation(void *arg, int segment, long long start)
{
	struct aligner *a = arg;
	long long first = start - a->reach, end = first + a->wide->size;
	int ret = transform(a, (struct span){ segment, a->reference, first, start, end - a->reach },
			    NULL, &a->wide[0]);

	for (int i = 0; i < a->source->channels && !ret; i++) {
		if (!is_compared(a, i))
			continue;
		ret = transform(a, (struct span){ segment, i, first, first, end }, NULL,
				&a->wide[1]);
		for (int k = 0; k < a->wide->size; k++)
			a->channel[i].correlation[k] += a->wide[1].x[k] * conjf(a->wide[0].x[k]);
	}
	return ret;
}

static double height(const struct aligner *a, int lag)
{
	return cabsf(a->wide->x[lag & (a->wide->size - 1)]);
}

/* The last lag on one side of the peak before the correlation falls to half. */
static int shoulder(const struct aligner *a, int peak, int step)
{
	int lag = peak;

	while (abs(lag + step) <= a->reach && height(a, lag + step) > height(a, peak) / 2)
		lag += step;
	return lag;
}

static enum align_verdict find_lag(struct aligner *a, struct channel *c)
{
	int low, high;

	for (int k = 0; k < a->wide->size; k++)
		a->wide->x[k] = c->correlation[k] / (double)a->samples;
	fftwf_execute(a->wide->backward);
	for (int lag = -a->max_delay; lag <= a->max_delay; lag++)
		if (height(a, lag) > height(a, c->lag))
			c->lag = lag;
	low = shoulder(a, c->lag, -1);
	high = shoulder(a, c->lag, 1);
	if (high - low > WIDEST_PEAK && height(a, 0) > RIVAL * height(a, c->lag)) {
		c->lag = 0;
		return ALIGN_NARROW;
	}
	for (int lag = -a->max_delay; lag <= a->max_delay; lag++)
		if ((lag < low || lag > high) && height(a, lag) > RIVAL * height(a, c->lag))
			return ALIGN_AMBIGUOUS;
	return ALIGN_GOOD;
}

/* Only the time that both channels cover counts. The window's squares add up to one. */
static int add_spectra(void *arg, int segment, long long start)
{
	struct aligner *a = arg;

	for (int i = 0; i < a->source->channels; i++) {
		struct channel *c = &a->channel[i];
		long long length = a->source->length[segment];
		struct span x = { segment, a->reference, start, -c->lag, length - c->lag };
		struct span y = { segment, i, start + c->lag, c->lag, length + c->lag };
		int ret;

		if (!is_compared(a, i))
			continue;
		ret = transform(a, x, a->window, &a->fine[0]);
		ret = ret ? ret : transform(a, y, a->window, &a->fine[1]);
		if (ret)
			return ret;
		c->overlap += start ? 0 : MAX(length - abs(c->lag), 0);
		for (int k = 0; k < BINS; k++) {
			float complex u = a->fine[0].x[k ^ BINS / 2],
				      v = a->fine[1].x[k ^ BINS / 2];

			c->cross[k] += v * conjf(u);
			c->reference_power[k] += norm2(u);
			c->power[k] += norm2(v);
		}
	}
	return 0;
}

/* Whatever a delay and a phase do not explain counts as noise, multipath included. */
static void find_errors(const struct aligner *a, const struct channel *c,
			struct periodogram_peak peak, struct iq_alignment *out)
{
	double total = cabs(peak.value), centre = 0, curvature = 0, moment = 0, sum = 0;
	double along[BINS];

	for (int k = 0; k < BINS; k++) {
		along[k] = creal(c->cross[k] *
				 phasor(2 * M_PI * a->freq[k] * peak.delay - out->phase));
		centre += along[k] * 2 * M_PI * a->freq[k] / total;
	}
	for (int k = 0; k < BINS; k++) {
		double lever = norm2(2 * M_PI * a->freq[k] - centre);
		double variance = fmax(c->power[k] * c->reference_power[k] - norm2(along[k]), 0) *
				  BINS / (2.0 * (double)c->overlap);

		curvature += lever * along[k];
		moment += lever * variance;
		sum += variance;
	}
	if (out->verdict != ALIGN_NARROW)
		out->delay_error = sqrt(moment) / fabs(curvature);
	out->phase_error = hypot(sqrt(sum) / total, centre * out->delay_error);
}

static struct periodogram_peak find_peak(struct aligner *a, const struct channel *c, double size,
					 bool narrow)
{
	struct periodogram_peak peak = { 0 };

	for (int k = 0; k < BINS; k++) {
		a->periodogram.z[k] = c->cross[k] / size;
		peak.value += a->periodogram.z[k];
	}
	if (!narrow)
		peak = periodogram_peak(&a->periodogram);
	peak.value *= size;
	return peak;
}

/*
 * With n independent samples, chance gives a correlation of r at one lag once in (1 - r^2)^-n
 * times. A tone counts as only a few samples, yet two that keep in step are what was meant.
 */
static bool is_related(const struct aligner *a, const struct iq_alignment *found,
		       double independent)
{
	double nats = -log1p(-fmin(norm2(found->confidence), 0.999)) * independent;

	if (found->verdict == ALIGN_NARROW && found->confidence > 0.5)
		return true;
	return nats > FALSE_ALARM_NATS + log(2.0 * a->max_delay + BINS);
}

static void conclude(struct aligner *a, const struct channel *c, struct iq_alignment *out)
{
	double power = 0, reference = 0, chance = 0;
	struct periodogram_peak peak;

	for (int k = 0; k < BINS; k++) {
		power += c->power[k];
		reference += c->reference_power[k];
		chance += c->power[k] * c->reference_power[k];
	}
	if (!isnormal(power * reference)) {
		out->verdict = ALIGN_UNRELATED;
		return;
	}
	peak = find_peak(a, c, sqrt(power * reference), out->verdict == ALIGN_NARROW);
	out->confidence = fmin(cabs(peak.value) / sqrt(power * reference), 1);
	if (!is_related(a, out, power * reference / chance * (double)c->overlap / BINS)) {
		out->verdict = ALIGN_UNRELATED;
		return;
	}
	out->delay = c->lag + peak.delay;
	out->phase = carg(peak.value);
	out->gain = sqrt(power / reference) * a->channel[a->reference].scale / c->scale;
	find_errors(a, c, peak, out);
}

static int measure(struct aligner *a, struct iq_alignment *result)
{
	const struct align_source *source = a->source;
	int ret = each_block(source, a->wide->size, 0, 0.1, add_levels, a);

	for (int i = 0; i < source->channels; i++) {
		struct channel *c = &a->channel[i];
		bool live = c->spread > 1e-20 * norm2(c->mean) * (double)a->samples;

		c->scale = live ? sqrt((double)a->samples / c->spread) : 0;
		result[i] = (struct iq_alignment){ .verdict = live ? ALIGN_GOOD : ALIGN_SILENT,
						   .gain = 1,
						   .confidence = live && i == a->reference };
	}
	if (!ret)
		ret = each_block(source, a->wide->size - 2 * a->reach, 0, 0.3, add_correlation, a);
	for (int i = 0; i < source->channels && !ret; i++)
		if (is_compared(a, i))
			result[i].verdict = find_lag(a, &a->channel[i]);
	if (!ret)
		ret = each_block(source, BINS / 2, BINS / 2, 0.6, add_spectra, a);
	for (int i = 0; i < source->channels && !ret; i++)
		if (is_compared(a, i))
			conclude(a, &a->channel[i], &result[i]);
	return ret;
}

static int prepare(struct aligner *a, int max_delay)
{
	long long longest = 1;
	int size = BINS;

	for (int s = 0; s < a->source->segments; s++)
		longest = MAX(longest, a->source->length[s]);
	a->max_delay = (int)MIN(max_delay, longest - 1);
	a->reach = MAX(a->max_delay, LEAST_REACH);
	while (size < 4 * a->reach)
		size *= 2;
	for (int k = 0; k < BINS; k++) {
		a->freq[k] = (double)k / BINS - 0.5;
		a->window[k] = sin(M_PI * (k + 0.5) / BINS);
	}
	for (int i = 0; i < a->source->channels; i++) {
		a->channel[i].correlation = calloc(size, sizeof(double complex));
		if (!a->channel[i].correlation)
			return -ENOMEM;
	}
	if (block_init(&a->wide[0], size) || block_init(&a->wide[1], size) ||
	    block_init(&a->fine[0], BINS) || block_init(&a->fine[1], BINS) ||
	    periodogram_init(&a->periodogram, BINS))
		return -ENOMEM;
	periodogram_set_tones(&a->periodogram, a->freq, BINS);
	return 0;
}

int iq_align_measure(const struct align_source *source, int reference, int max_delay,
		     struct iq_alignment *result)
{
	struct aligner *a = calloc(1, sizeof(*a) + source->channels * sizeof(*a->channel));
	int ret;

	if (!a)
		return -ENOMEM;
	a->source = source;
	a->reference = reference;
	ret = prepare(a, max_delay);
	if (!ret)
		ret = measure(a, result);
	for (int i = 0; i < source->channels; i++)
		free(a->channel[i].correlation);
	for (int i = 0; i < 2; i++) {
		block_free(&a->wide[i]);
		block_free(&a->fine[i]);
	}
	periodogram_free(&a->periodogram);
	free(a);
	return ret;
}
