// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/sync.h"

#include "dsp/estimation/taps.h"
#include "phy/burst.h"
#include "phy/sequences.h"

/*
 * The sync symbol repeats after half a transform. The search sums that correlation in blocks, in
 * integers, and then tries the best position against the training symbol. That gives the whole
 * subcarriers of the offset, and the exact time.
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
/* Whole offsets that are tried on the delay profile. */
#define CANDIDATES 2

_Static_assert(PEAK_BLOCKS *BLOCK + 2 * BURST_PREAMBLE_SYMBOL + SYNC_SLIP < SYNC_AFTER,
	       "the search stays within its samples");

void sync_init(struct sync_search *search, double max_offset)
{
	struct ofdm_symbol training;

	burst_training(&training);
	for (int g = 0; g < OFDM_GROUPS; g++)
		ofdm_store(&search->training_conjugate, g, vc_conj(ofdm_load(&training, g)));
	search->reach = 2 * (int)ceil(fmin(max_offset, 0.49) * PERIOD);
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

/* For each bin k of the transform at @time, conj(Y[k]) * Y[k + 1] summed over the antennas. */
static void neighbour_products(const struct frontend *fe, uint64_t time, double offset,
			       float complex product[TAPS])
{
	double complex step = phasor(-2 * M_PI * offset), turn = 1;
	struct vcomplex x[TAPS] = { 0 };

	for (int a = 0; a < fe->antennas; a++) {
		const int16_t *iq = frontend_samples(fe, a, time);

		for (int n = 0; n < TAPS; n++) {
			x[n].re[a] = iq[2 * n] - crealf(fe->dc[a]);
			x[n].im[a] = iq[2 * n + 1] - cimagf(fe->dc[a]);
		}
	}
	for (int n = 0; n < TAPS; n++, turn *= step)
		x[n] = vc_mul(x[n],
			      (struct vcomplex){ vf_splat(creal(turn)), vf_splat(cimag(turn)) });
	taps_transform(x, -1);
	for (int k = 0; k < TAPS; k++) {
		struct vcomplex z = vc_mul(vc_conj(x[k]), x[(k + 1) % TAPS]);

		product[k] = __builtin_complex(vf_sum(z.re), vf_sum(z.im));
	}
}

/*
 * The whole offsets, beyond @offset, at which the steps from tone to tone are most like the
 * training's. Those steps depend neither on the channel nor on the exact time.
 */
static void rank_offsets(const struct sync_search *search, const struct frontend *fe, uint64_t time,
			 double offset, int best[CANDIDATES])
{
	const struct ofdm_symbol *training = &search->training_conjugate;
	float complex product[TAPS], expected[OFDM_TONES - 1];
	double score[CANDIDATES] = { 0 };

	neighbour_products(fe, time, offset, product);
	for (int t = 0; t < OFDM_TONES - 1; t++)
		expected[t] = conjf(ofdm_get(training, t)) * ofdm_get(training, t + 1);
	for (int off = -search->reach; off <= search->reach; off += 2) {
		float complex sum = 0;
		int place = CANDIDATES;

		for (int t = 0; t < OFDM_TONES - 1; t++)
			sum += expected[t] * product[(OFDM_SUBCARRIER(t) + off + 2 * TAPS) % TAPS];
		for (; place > 0 && norm2(sum) > score[place - 1]; place--)
			if (place < CANDIDATES) {
				score[place] = score[place - 1];
				best[place] = best[place - 1];
			}
		if (place < CANDIDATES) {
			score[place] = norm2(sum);
			best[place] = off;
		}
	}
}

static void delay_profile(struct sync_search *search, const struct frontend *fe, uint64_t time,
			  double offset, float power[OFDM_SIZE])
{
	float complex taps[OFDM_SIZE] __attribute__((aligned(64)));
	struct ofdm_symbol heard[MAX_CHAINS];

	frontend_tune(fe, &search->tuning, offset, BURST_PREAMBLE_PREFIX / 2.0, 1);
	frontend_symbol(fe, &search->tuning, time, fe->antennas, heard);
	for (int a = 0; a < fe->antennas; a++) {
		ofdm_kernels()->multiply(&heard[a], 1, &heard[a], &search->training_conjugate);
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
	for (int i = -SYNC_SLIP; i < SYNC_SLIP; i++) {
		run += power[(i + OFDM_SIZE) % OFDM_SIZE];
		if (i - PROFILE_TAPS >= -SYNC_SLIP)
			run -= power[(i - PROFILE_TAPS + OFDM_SIZE) % OFDM_SIZE];
		if (run > best) {
			best = run;
			first = MAX(i - PROFILE_TAPS + 1, -SYNC_SLIP);
		}
	}
	if (best <= 0)
		return 0;
	for (int i = 0; i < PROFILE_TAPS; i++)
		moment += i * power[(first + i + OFDM_SIZE) % OFDM_SIZE];
	*centre = first + fmin(moment / best, PROFILE_TAPS);
	return best / total;
}

static bool confirm(struct sync_search *search, const struct frontend *fe, uint64_t sync,
		    double complex correlation, struct acquisition *found)
{
	const uint64_t start = sync + BURST_PREAMBLE_SYMBOL,
		       window = start + BURST_PREAMBLE_PREFIX / 2;
	const double fraction = carg(correlation) / (2 * M_PI * PERIOD);
	struct frontend centred = *fe;
	double best = MIN_PROFILE_SHARE;
	int whole[CANDIDATES] = { 0 };

	for (int a = 0; a < fe->antennas; a++)
		centred.dc[a] = frontend_mean(fe, a, sync - BURST_PREAMBLE_SYMBOL);
	rank_offsets(search, &centred, window, fraction, whole);
	for (int i = 0; i < CANDIDATES; i++) {
		double offset = fraction + (double)whole[i] / OFDM_SIZE, centre = 0, share;
		float power[OFDM_SIZE] = { 0 };

		delay_profile(search, &centred, window, offset, power);
		share = strongest_run(power, &centre);
		if (share > best) {
			best = share;
			*found = (struct acquisition){ start + lround(centre),
						       centre - round(centre), offset };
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

bool sync_find(struct sync_search *search, const struct frontend *fe, uint64_t horizon,
	       uint64_t *cursor, uint64_t end, struct acquisition *found)
{
	uint64_t at = MAX(*cursor, fe->first + SYNC_BEFORE);
	struct correlator c = { .fe = fe };

	for (seek(&c, at); at < end && at + SYNC_AFTER <= horizon; at = c.next - WINDOW + BLOCK) {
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
		} else if (confirm(search, fe, at, peak, found)) {
			*cursor = at + BURST_PREAMBLE_SYMBOL;
			return true;
		}
	}
	*cursor = at;
	return false;
}
