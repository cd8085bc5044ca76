// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/acquire.h"

#include <stdlib.h>

#include "phy/burst.h"
#include "phy/sequences.h"

/*
 * The sync symbol repeats after half a transform. The search sums that correlation in blocks, in
 * integers, and then tries the best position against the training symbol at each whole offset.
 */
enum {
	PERIOD = OFDM_SIZE / 2
};
#define BLOCK 32
#define WINDOW_BLOCKS ((BURST_PREAMBLE_SYMBOL - PERIOD) / BLOCK)
#define WINDOW (WINDOW_BLOCKS * BLOCK)
/* Blocks after the first hit in which the peak may lie. */
#define PEAK_BLOCKS 8
/* The correlation is S / (S + N), so this finds bursts down to about -5 dB. */
#define MIN_CORRELATION 0.22
/* Taps of the delay profile that hold a burst's power, and their share of it that confirms one. */
#define PROFILE_TAPS 16
#define MIN_PROFILE_SHARE 0.2
/* How far the true start can be from the correlation's peak. */
#define MAX_SLIP 96
#define SAMPLES_NEEDED (PEAK_BLOCKS * BLOCK + 2 * BURST_PREAMBLE_SYMBOL + MAX_SLIP)

_Static_assert(SAMPLES_NEEDED + BLOCK <= ACQUIRE_LAG, "the search must keep up");

struct acquirer {
	struct ofdm_symbol training_conjugate;
	struct frontend_tuning tuning;
	int reach; /* the most whole subcarriers of offset to try; even */
};

struct acquirer *acquirer_create(int antennas UNUSED, double max_offset)
{
	struct acquirer *acquirer = alloc_aligned(1, sizeof(*acquirer));
	struct ofdm_symbol training;

	if (!acquirer)
		return NULL;
	burst_training(&training);
	for (int g = 0; g < OFDM_GROUPS; g++)
		ofdm_store(&acquirer->training_conjugate, g, vc_conj(ofdm_load(&training, g)));
	acquirer->reach = 2 * (int)ceil(fmin(max_offset, 0.49) * PERIOD);
	return acquirer;
}

void acquirer_destroy(struct acquirer *acquirer)
{
	free(acquirer);
}

/* Sums over one block of one antenna, of the samples x and of y, a period later. */
struct sums {
	int64_t product_re, product_im, energy;
	int64_t x_re, x_im, y_re, y_im;
};

struct correlator {
	const struct frontend *fe;
	struct sums block[WINDOW_BLOCKS][MAX_CHAINS];
	uint64_t next; /* the block to add */
};

static void add_block(struct correlator *c)
{
	for (int a = 0; a < c->fe->antennas; a++) {
		const int16_t *x = frontend_samples(c->fe, a, c->next), *y = x + 2 * PERIOD;
		struct sums s = { 0 };

		for (int i = 0; i < 2 * BLOCK; i += 2) {
			int64_t xr = x[i], xi = x[i + 1], yr = y[i], yi = y[i + 1];

			s.product_re += xr * yr + xi * yi;
			s.product_im += xr * yi - xi * yr;
			s.energy += xr * xr + xi * xi + yr * yr + yi * yi;
			s.x_re += xr;
			s.x_im += xi;
			s.y_re += yr;
			s.y_im += yi;
		}
		c->block[c->next / BLOCK % WINDOW_BLOCKS][a] = s;
	}
	c->next += BLOCK;
}

/* Slides the window on by a block. Returns its correlation, with any DC offset left out. */
static double complex slide(struct correlator *c)
{
	int64_t re = 0, im = 0, energy = 0;

	add_block(c);
	for (int a = 0; a < c->fe->antennas; a++) {
		int64_t xr = 0, xi = 0, yr = 0, yi = 0;

		for (int b = 0; b < WINDOW_BLOCKS; b++) {
			const struct sums *s = &c->block[b][a];

			re += WINDOW * s->product_re;
			im += WINDOW * s->product_im;
			energy += WINDOW * s->energy;
			xr += s->x_re;
			xi += s->x_im;
			yr += s->y_re;
			yi += s->y_im;
		}
		re -= xr * yr + xi * yi;
		im -= xr * yi - xi * yr;
		energy -= xr * xr + xi * xi + yr * yr + yi * yi;
	}
	return energy ? __builtin_complex(2.0 * re / energy, 2.0 * im / energy) : 0;
}

static void delay_profile(struct acquirer *acquirer, const struct frontend *fe, uint64_t start,
			  double offset, float power[OFDM_SIZE])
{
	float complex taps[OFDM_SIZE] __attribute__((aligned(64)));
	struct ofdm_symbol heard[MAX_CHAINS];

	frontend_tune(fe, &acquirer->tuning, offset, BURST_PREAMBLE_PREFIX / 2.0, 1);
	frontend_symbol(fe, &acquirer->tuning, start + BURST_PREAMBLE_PREFIX / 2, fe->antennas,
			heard);
	for (int a = 0; a < fe->antennas; a++) {
		ofdm_kernels()->multiply(&heard[a], 1, &heard[a], &acquirer->training_conjugate);
		ofdm_impulse(fe->ofdm, &heard[a], taps);
		for (int i = 0; i < OFDM_SIZE; i++)
			power[i] += norm2(taps[i]);
	}
}

/* Returns the share of the power in the strongest run of taps, and gives that run's centre. */
static double strongest_run(const float power[OFDM_SIZE], double *centre)
{
	double total = 0, run = 0, best = 0, moment = 0;
	int first = 0;

	for (int i = 0; i < OFDM_SIZE; i++)
		total += power[i];
	for (int i = -MAX_SLIP; i < MAX_SLIP; i++) {
		run += power[(i + OFDM_SIZE) % OFDM_SIZE];
		if (i - PROFILE_TAPS >= -MAX_SLIP)
			run -= power[(i - PROFILE_TAPS + OFDM_SIZE) % OFDM_SIZE];
		if (run > best) {
			best = run;
			first = MAX(i - PROFILE_TAPS + 1, -MAX_SLIP);
		}
	}
	if (best <= 0)
		return 0;
	for (int i = 0; i < PROFILE_TAPS; i++)
		moment += i * power[(first + i + OFDM_SIZE) % OFDM_SIZE];
	*centre = first + fmin(moment / best, PROFILE_TAPS);
	return best / total;
}

static bool confirm(struct acquirer *acquirer, const struct frontend *fe, uint64_t start,
		    double complex correlation, struct acquisition *found)
{
	struct frontend centred = *fe;
	double best = MIN_PROFILE_SHARE;

	for (int a = 0; a < fe->antennas; a++)
		centred.dc[a] = frontend_mean(fe, a, start - BURST_PREAMBLE_SYMBOL);
	start += BURST_PREAMBLE_SYMBOL;
	for (int off = -acquirer->reach; off <= acquirer->reach; off += 2) {
		double offset = carg(correlation) / (2 * M_PI * PERIOD) + (double)off / OFDM_SIZE;
		float power[OFDM_SIZE] = { 0 };
		double centre = 0, share;

		delay_profile(acquirer, &centred, start, offset, power);
		share = strongest_run(power, &centre);
		if (share > best) {
			best = share;
			found->start = start + lround(centre);
			found->late = centre - round(centre);
			found->offset = offset;
		}
	}
	return best > MIN_PROFILE_SHARE;
}

/* Makes the next slide() give the window that starts at @time. */
static void seek(struct correlator *c, uint64_t time)
{
	c->next = time;
	for (int i = 1; i < WINDOW_BLOCKS; i++)
		add_block(c);
}

bool acquire(struct acquirer *acquirer, const struct frontend *fe, uint64_t *cursor, uint64_t end,
	     struct acquisition *found)
{
	uint64_t at = MAX(*cursor, fe->first + ACQUIRE_SILENCE + MAX_SLIP);
	struct correlator c = { .fe = fe };

	for (seek(&c, at); at < end && at + SAMPLES_NEEDED <= fe->end;
	     at = c.next - WINDOW + BLOCK) {
		double complex peak = slide(&c);
		int best = 0;

		if (norm2(peak) < MIN_CORRELATION * MIN_CORRELATION)
			continue;
		for (int i = 1; i <= PEAK_BLOCKS; i++) {
			double complex later = slide(&c);

			if (norm2(later) > norm2(peak)) {
				peak = later;
				best = i;
			}
		}
		at += best * BLOCK;
		/* A peak near the edge may still be rising: look again from there. */
		if (best > PEAK_BLOCKS - 2) {
			seek(&c, at);
		} else if (confirm(acquirer, fe, at, peak, found)) {
			*cursor = at + BURST_PREAMBLE_SYMBOL;
			return true;
		}
	}
	*cursor = at;
	return false;
}
