// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/ctl/csi_curves.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "dsp/matrix/algebra.h"

#define DELAYS CURVES_DELAYS
/* The impulse responses span at most this many times the inverse of the bandwidth. */
#define DELAY_CELLS 128

struct curves *curves_create(void)
{
	struct curves *c = calloc(1, sizeof(*c));

	if (c)
		c->stride = 1;
	return c;
}

void curves_destroy(struct curves *c)
{
	for (int i = 0; c && i < c->kept_count; i++)
		free(c->kept[i]);
	free(c);
}

static void thin_out(struct curves *c)
{
	for (int i = 0; i < c->kept_count; i++) {
		if (i % 2) {
			c->entries -= capture_entries(c->kept[i]);
			free(c->kept[i]);
		} else {
			c->kept[i / 2] = c->kept[i];
		}
	}
	c->kept_count = DIV_ROUND_UP(c->kept_count, 2);
	c->stride *= 2;
}

int curves_add(void *arg, const struct capture_record *r, struct error *err)
{
	struct curves *c = arg;

	if (c->seen++ % c->stride)
		return 0;
	c->kept[c->kept_count] = capture_record_copy(r);
	if (!c->kept[c->kept_count])
		return error_set(err, ENOMEM, "out of memory");
	c->kept_count++;
	c->entries += capture_entries(r);
	while (c->kept_count > CURVES_MAX_RECORDS || c->entries > CURVES_MAX_ENTRIES)
		thin_out(c);
	return 0;
}

static bool same_shape(const struct capture_record *a, const struct capture_record *b)
{
	return a->rx == b->rx && a->tx == b->tx && a->tones == b->tones &&
	       !memcmp(a->freq, b->freq, a->tones * sizeof(*a->freq));
}

static void find_commonest(struct curves *c)
{
	for (int i = 0; i + c->records < c->kept_count; i++) {
		int count = 0;

		for (int j = i; j < c->kept_count; j++)
			count += same_shape(c->kept[i], c->kept[j]);
		if (count > c->records) {
			c->records = count;
			c->first = c->kept[i];
		}
	}
}

static double delay_step(const struct capture_record *r)
{
	if (r->tones < 2)
		return 0;
	return fmin(1 / capture_record_spacing(r),
		    DELAY_CELLS / (r->freq[r->tones - 1] - r->freq[0])) /
	       DELAYS;
}

/* Most cards set their gain anew for each packet, which would hide the changes in the shape. */
static void add_history(struct curves *c, const struct capture_record *r, int at)
{
	for (int rx = 0; rx < r->rx; rx++) {
		double *column = &c->history[(rx * c->records + at) * r->tones], mean = 0;

		for (int tone = 0; tone < r->tones; tone++)
			mean += norm2(*capture_at(r, tone, rx, 0)) / r->tones;
		for (int tone = 0; tone < r->tones; tone++)
			column[tone] = mean > 0 ? norm2(*capture_at(r, tone, rx, 0)) / mean : 0;
	}
}

/* Each packet is timed on its own, so its impulse responses are centred before they are added. */
static int add_record(struct curves *c, const struct capture_record *r, int at)
{
	double step = delay_step(r), power = capture_record_power(r);
	struct tonevals values = { 0 };
	struct tonemat h = { 0 };
	int pairs = r->rx * r->tx;
	int ret = tonevals_init(&values, r->tones) ||
		  capture_record_matrix(r, isnormal(power) ? 1 / sqrt(power) : 0, &h);

	if (!ret) {
		tonemat_svd(&h, NULL, &values, NULL);
		for (int tone = 0; tone < r->tones; tone++) {
			for (int p = 0; p < pairs; p++) {
				c->magnitude[p][tone] += norm2(r->h[tone * pairs + p]);
				c->rx_power[p / r->tx][at] += norm2(r->h[tone * pairs + p]);
			}
			for (int m = 0; m < MIN(r->rx, r->tx); m++) {
				double gain = power * norm2(tonevals_row(&values, m)[tone]);

				c->mode[m][tone] += gain;
				c->mode_power[m][at] += gain;
			}
		}
		capture_record_impulse(r, capture_record_delay(r) - DELAYS / 2.0 * step, step,
				       DELAYS, c->impulse);
		add_history(c, r, at);
	}
	tonemat_free(&h);
	tonevals_free(&values);
	return ret;
}

static void make_decibels(double *sum, int count, int terms)
{
	for (int i = 0; i < count; i++)
		sum[i] = 10 * log10(sum[i] / terms);
}

/* A tone's usual level is mostly the filters' shape, and would outshine what moves. */
static void finish_history(struct curves *c, int rx)
{
	const int tones = c->first->tones;

	for (int tone = 0; tone < tones; tone++) {
		double *row = &c->history[rx * c->records * tones + tone], mean = 0;

		for (int at = 0; at < c->records; at++)
			mean += row[at * tones] / c->records;
		for (int at = 0; at < c->records; at++)
			row[at * tones] = 10 * log10(row[at * tones] / mean);
	}
}

/* The least-squares slope, in degrees per hertz, of the phases of one transmit antenna's pairs. */
static double common_slope(const struct curves *c, int tx)
{
	const struct capture_record *r = c->first;
	double centre = 0, spread = 0, sum = 0;

	for (int tone = 0; tone < r->tones; tone++)
		centre += r->freq[tone] / r->tones;
	for (int rx = 0; rx < r->rx; rx++) {
		for (int tone = 0; tone < r->tones; tone++) {
			sum += (r->freq[tone] - centre) * c->phase[rx * r->tx + tx][tone];
			spread += pow(r->freq[tone] - centre, 2);
		}
	}
	return spread > 0 ? sum / spread : 0;
}

/*
 * Besides the packet's timing, each Wi-Fi stream has a cyclic shift of up to 600 ns of its own. A
 * rough estimate of that delay guides the unwrapping, and a fit then takes out what is left.
 */
static void find_phases(struct curves *c, int tx, bool steering)
{
	const struct capture_record *r = c->first;
	double delay = steering ? 0 : capture_record_tx_delay(r, tx), slope;

	for (int rx = 0; rx < r->rx; rx++) {
		double *phase = c->phase[rx * r->tx + tx];

		for (int tone = 0; tone < r->tones; tone++) {
			double before = tone ? phase[tone - 1] : 0;
			double degrees = carg(*capture_at(r, tone, rx, tx)) * 180 / M_PI +
					 360 * r->freq[tone] * delay;

			phase[tone] = before + remainder(degrees - before, 360);
		}
	}
	slope = steering ? 0 : common_slope(c, tx);
	for (int rx = 0; rx < r->rx; rx++) {
		double *phase = c->phase[rx * r->tx + tx], mean = 0;

		for (int tone = 0; tone < r->tones; tone++) {
			phase[tone] -= slope * r->freq[tone];
			mean += phase[tone] / r->tones;
		}
		for (int tone = 0; tone < r->tones; tone++)
			phase[tone] -= 360 * round(mean / 360);
	}
}

/* Leaves out the delays at both ends where nothing reaches into the picture. */
static void crop_delays(struct curves *c, int pairs)
{
	int first = DELAYS, last = 0;
	double top = -INFINITY;

	for (int i = 0; i < pairs * DELAYS; i++)
		top = fmax(top, c->impulse[i]);
	for (int i = 0; i < pairs * DELAYS; i++) {
		if (c->impulse[i] >= top - CURVES_IMPULSE_SPAN_DB) {
			first = MIN(first, i % DELAYS);
			last = MAX(last, i % DELAYS);
		}
	}
	c->first_delay = MAX(first - DELAYS / 16, 0);
	c->delays = MIN(last + DELAYS / 16, DELAYS) - c->first_delay;
}

static void make_axes(struct curves *c, const struct capture_record *const *drawn)
{
	double step = delay_step(c->first), start = c->first->time;

	for (int tone = 0; tone < c->first->tones; tone++)
		c->mhz[tone] = c->first->freq[tone] / 1e6;
	for (int i = 0; i < DELAYS; i++)
		c->ns[i] = (i - DELAYS / 2.0) * step * 1e9;
	c->timed = drawn[c->records - 1]->time > start;
	for (int i = 1; i < c->records; i++)
		c->timed &= drawn[i]->time >= drawn[i - 1]->time;
	for (int i = 0; i < c->records; i++)
		c->when[i] = c->timed ? drawn[i]->time - start : (double)drawn[i]->index;
}

int curves_finish(struct curves *c, bool steering, struct error *err)
{
	const struct capture_record *drawn[CURVES_MAX_RECORDS], *r;
	int count = 0;

	find_commonest(c);
	r = c->first;
	for (int i = 0; i < c->kept_count; i++) {
		if (!same_shape(c->kept[i], r))
			continue;
		drawn[count] = c->kept[i];
		if (add_record(c, c->kept[i], count++))
			return error_set(err, ENOMEM, "out of memory");
	}
	make_axes(c, drawn);
	for (int p = 0; p < r->rx * r->tx; p++)
		make_decibels(c->magnitude[p], r->tones, c->records);
	for (int rx = 0; rx < r->rx; rx++) {
		make_decibels(c->rx_power[rx], c->records, r->tones * r->tx);
		finish_history(c, rx);
	}
	for (int m = 0; m < MIN(r->rx, r->tx); m++) {
		make_decibels(c->mode[m], r->tones, c->records);
		make_decibels(c->mode_power[m], c->records, r->tones);
	}
	make_decibels(c->impulse, r->rx * r->tx * DELAYS, c->records);
	crop_delays(c, r->rx * r->tx);
	for (int tx = 0; tx < r->tx; tx++)
		find_phases(c, tx, steering);
	return 0;
}
