// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdlib.h>
#include <string.h>

#include "capture/capture.h"

/* The widest gap between tones that is filled, in spacings. */
#define MAX_HOLE 8
#define MAX_TERMS (2 * CAPTURE_MAX_TONES)

struct capture_record *capture_record_copy(const struct capture_record *r)
{
	size_t h_size = capture_entries(r) * sizeof(*r->h), freq_size = r->tones * sizeof(*r->freq);
	struct capture_record *copy = malloc(sizeof(*copy) + h_size + freq_size);

	if (!copy)
		return NULL;
	*copy = *r;
	copy->h = memcpy(copy + 1, r->h, h_size);
	copy->freq = memcpy(copy->h + capture_entries(r), r->freq, freq_size);
	return copy;
}

double capture_record_power(const struct capture_record *r)
{
	double sum = 0;

	for (int i = 0; i < capture_entries(r); i++)
		sum += norm2(r->h[i]);
	return sum / capture_entries(r);
}

int capture_record_matrix(const struct capture_record *r, double scale, struct tonemat *m)
{
	if (m->tones != r->tones || m->rows != r->rx || m->cols != r->tx) {
		int ret;

		tonemat_free(m);
		ret = tonemat_init(m, r->rx, r->tx, r->tones);
		if (ret)
			return ret;
	}
	for (int tone = 0; tone < r->tones; tone++)
		for (int rx = 0; rx < r->rx; rx++)
			for (int tx = 0; tx < r->tx; tx++)
				tonemat_set(m, tone, rx, tx, scale * *capture_at(r, tone, rx, tx));
	return 0;
}

static int compare_doubles(const void *a, const void *b)
{
	return (*(const double *)a > *(const double *)b) -
	       (*(const double *)a < *(const double *)b);
}

double capture_record_spacing(const struct capture_record *r)
{
	double gap[CAPTURE_MAX_TONES];

	for (int tone = 1; tone < r->tones; tone++)
		gap[tone - 1] = r->freq[tone] - r->freq[tone - 1];
	qsort(gap, r->tones - 1, sizeof(*gap), compare_doubles);
	return gap[(r->tones - 2) / 2];
}

/* Of every @step-th pair from @first on. */
static double delay_of(const struct capture_record *r, int first, int step)
{
	int pairs = r->rx * r->tx;
	double complex turn = 0;
	double spacing;

	if (r->tones < 2)
		return 0;
	spacing = capture_record_spacing(r);
	for (int tone = 1; tone < r->tones; tone++)
		if (fabs(r->freq[tone] - r->freq[tone - 1] - spacing) <= 0.01 * spacing)
			for (int i = tone * pairs + first; i < (tone + 1) * pairs; i += step)
				turn += r->h[i] * conj(r->h[i - pairs]);
	return -carg(turn) / (2 * M_PI * spacing);
}

double capture_record_delay(const struct capture_record *r)
{
	return delay_of(r, 0, 1);
}

double capture_record_tx_delay(const struct capture_record *r, int tx)
{
	return delay_of(r, tx, r->tx);
}

/* One tone's part in the transform, taken at @freq. */
struct term {
	int tone;
	double freq;
	double complex weight, turn;
};

/*
 * The trapezoid rule over the tones. A hole at DC or at a pilot would lay a false echo under the
 * whole response, so it is filled from its two neighbours, along the record's common delay.
 */
static int list_terms(const struct capture_record *r, struct term *term)
{
	double spacing = r->tones > 1 ? capture_record_spacing(r) : 1;
	double delay = capture_record_delay(r), before = 1;
	int count = 0;

	for (int tone = 0; tone < r->tones; tone++) {
		double gap =
			tone + 1 < r->tones ? (r->freq[tone + 1] - r->freq[tone]) / spacing : 1;
		bool fill = gap < MAX_HOLE && count < MAX_TERMS - CAPTURE_MAX_TONES - 2 * MAX_HOLE;
		int steps = fill ? MAX(lrint(gap), 1) : 1;
		double after = fill ? gap / steps : 1;

		term[count++] = (struct term){ tone, r->freq[tone], (before + after) / 2, 0 };
		for (int i = 0; i < 2 * (steps - 1); i++) {
			int side = i % 2, step = i / 2 + 1;
			double f = r->freq[tone] + step * after * spacing;
			double share = after * (side ? step : steps - step) / steps;

			term[count++] = (struct term){
				tone + side, f,
				share * phasor(2 * M_PI * delay * (r->freq[tone + side] - f)), 0
			};
		}
		before = after;
	}
	return count;
}

void capture_record_impulse(const struct capture_record *r, double first, double step, int points,
			    double *power)
{
	double low = r->freq[0], span = r->freq[r->tones - 1] - low, total = 0;
	double margin = span > 0 ? span / r->tones : 1;
	struct term term[MAX_TERMS];
	const struct term *end = term + list_terms(r, term);
	int pairs = r->rx * r->tx;

	for (struct term *t = term; t < end; t++) {
		double f = t->freq - low;

		t->weight *= pow(sin(M_PI * (f + margin) / (span + 2 * margin)), 2);
		total += cabs(t->weight);
		t->weight *= phasor(2 * M_PI * f * first);
		t->turn = phasor(2 * M_PI * f * step);
	}
	for (int point = 0; point < points; point++) {
		double complex sum[MAX_CHAINS * MAX_CHAINS] = { 0 };

		for (struct term *t = term; t < end; t++) {
			for (int p = 0; p < pairs; p++)
				sum[p] += t->weight * r->h[t->tone * pairs + p];
			t->weight *= t->turn;
		}
		for (int p = 0; p < pairs; p++)
			power[p * points + point] += norm2(sum[p] / total);
	}
}
