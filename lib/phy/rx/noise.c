// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/noise.h"

#include <errno.h>
#include <string.h>

#include "dsp/matrix/algebra.h"
#include "dsp/steering/receiver.h"
#include "phy/rx/timing.h"

#define MEMORY 32
#define DC_MEMORY 8
/* A power that changes by this factor is a new situation, not a fluctuation. */
#define JUMP 1.5f
/* Below a 16-bit converter's own noise; keeps a silent input from dividing by zero. */
#define LEAST_POWER 1e-9f
/* No antenna counts as quieter than this share of the mean: a dead one is silent, not clean. */
#define LEAST_SHARE 0.01f
/* Keeps the covariance invertible in single precision. */
#define LOADING 1e-5f
/* An interferer this many times above the noise is worth a skew. */
#define STRONG 4
/* Keeps a skew from hunting between two values. */
#define SKEW_SLACK 0.7
/* The errors are estimates too. Overstating them keeps noise from passing for movement. */
#define ERROR_ALLOWANCE 1.25
#define BANDS COVARIANCE_BANDS

int noise_init(struct noise *noise, int antennas)
{
	if (ofdm_matrices_init(&noise->sum, 1, antennas) ||
	    ofdm_matrices_init(&noise->whitener, 1, antennas) ||
	    ofdm_matrices_init(&noise->unwhitener, 1, antennas) ||
	    covariance_init(&noise->covariance, antennas))
		return -ENOMEM;
	noise_reset(noise, antennas);
	return 0;
}

void noise_free(struct noise *noise)
{
	tonemat_free(&noise->sum);
	tonemat_free(&noise->whitener);
	tonemat_free(&noise->unwhitener);
	covariance_free(&noise->covariance);
}

void noise_reset(struct noise *noise, int antennas)
{
	noise->count = 0;
	noise->coloured = false;
	memset(noise->skew, 0, sizeof(noise->skew));
	noise->level = (struct noise_level){ LEAST_POWER, LEAST_POWER };
	for (int a = 0; a < antennas; a++)
		noise->power[a] = LEAST_POWER;
	tonemat_identity(&noise->whitener, antennas, antennas);
	tonemat_scale(&noise->whitener, 1 / sqrtf(LEAST_POWER));
}

static float mean_power(const struct ofdm_symbol *symbols, int antennas)
{
	vfloat power = { 0 };

	for (int a = 0; a < antennas; a++)
		for (int g = 0; g < OFDM_GROUPS; g++)
			power += vc_norm2(ofdm_load(&symbols[a], g));
	return vf_sum(power) / (antennas * OFDM_TONES);
}

/* 1 if @silence is louder than the noise so far, -1 if it is quieter, and else 0. */
static int compare(const struct noise *noise, const struct ofdm_symbol *silence, float least)
{
	const int antennas = noise->sum.rows;
	float ratio = fmaxf(mean_power(silence, antennas), least) / noise->level.mean, white = 1;

	/* Beside a strong interferer, only the whitener shows a change in another direction. */
	if (noise->coloured) {
		struct ofdm_symbol whitened[MAX_CHAINS];

		ofdm_mix(whitened, &noise->whitener, silence, NULL);
		white = mean_power(whitened, antennas);
	}
	if (ratio < 1 / JUMP || (white < 1 / JUMP && noise->level.floor > JUMP * least))
		return -1;
	return ratio > JUMP || white > JUMP;
}

/* Starts the mean anew when the noise has changed. Returns false for a pulse. */
static bool judge(struct noise *noise, const struct ofdm_symbol *silence, float least,
		  uint64_t time)
{
	int change = noise->count ? compare(noise, silence, least) : 0;

	if (change > 0) {
		if (!noise->louder++)
			noise->louder_since = time;
		if (time - noise->louder_since < NOISE_PULSE_SAMPLES)
			return false;
	}
	noise->louder = 0;
	if (change)
		noise->count = 0;
	return true;
}

static void add_symbol(struct noise *noise, const struct ofdm_symbol *silence, int antennas)
{
	float gain;

	if (!noise->count) {
		tonemat_shape(&noise->sum, antennas, antennas);
		tonemat_zero(&noise->sum);
	}
	noise->count = MIN(noise->count + 1, MEMORY);
	gain = 1.0f / noise->count;

	for (int g = 0; g < OFDM_GROUPS; g++)
		for (int r = 0; r < antennas; r++)
			for (int c = 0; c <= r; c++) {
				struct vcomplex *e = tonemat_at(&noise->sum, g, r, c);
				struct vcomplex now = vc_mul(ofdm_load(&silence[r], g),
							     vc_conj(ofdm_load(&silence[c], g)));

				*e = vc_add(*e, vc_scale(vc_sub(now, *e), vf_splat(gain)));
			}
}

static float complex band_mean(const struct noise *noise, int band, int r, int c)
{
	const struct vcomplex *e = tonemat_at(&noise->sum, band, r, c);

	return (vf_sum(e->re) + I * vf_sum(e->im)) / LANES;
}

/* Gives what has to be added to each antenna's power in noise->sum. */
static void measure_powers(struct noise *noise, float least, float *loading)
{
	int antennas = noise->sum.rows;
	float measured[MAX_CHAINS], mean = 0;

	for (int a = 0; a < antennas; a++) {
		measured[a] = 0;
		for (int band = 0; band < BANDS; band++)
			measured[a] += crealf(band_mean(noise, band, a, a)) / BANDS;
		mean += fmaxf(measured[a], least) / antennas;
	}
	noise->level.mean = noise->level.floor = mean;
	for (int a = 0; a < antennas; a++) {
		noise->power[a] = fmaxf(measured[a], fmaxf(least, LEAST_SHARE * mean));
		loading[a] = noise->power[a] - measured[a] + LOADING * mean;
	}
}

/* Whether the covariance is further from flat and diagonal than its own randomness explains. */
static bool coloured(const struct noise *noise, float least)
{
	int antennas = noise->sum.rows, entries = 0;
	double distance = 0;

	for (int r = 0; r < antennas; r++)
		for (int c = 0; c <= r; c++) {
			float scale = 1 / sqrtf(noise->power[r] * noise->power[c]);

			if (fminf(noise->power[r], noise->power[c]) <=
			    fmaxf(least, LEAST_SHARE * noise->level.mean))
				continue;
			for (int band = 0; band < BANDS; band++, entries++)
				distance += norm2(scale * band_mean(noise, band, r, c) - (r == c));
		}
	return distance > entries * (2.0 / (LANES * noise->count) + 0.01);
}

static void make_whitener(struct noise *noise, float least, bool whiten)
{
	struct tonemat *whitener = &noise->whitener;
	const int antennas = noise->sum.rows;
	float loading[MAX_CHAINS];

	measure_powers(noise, least, loading);
	noise->coloured = whiten && coloured(noise, least);
	if (noise->coloured) {
		covariance_smooth(&noise->covariance, &noise->sum, noise->count, loading);
		receiver_whitener(&noise->covariance.matrix, whitener);
		tonemat_mul(&noise->unwhitener, whitener, &noise->covariance.matrix);
		noise->level.floor = antennas / creal(tonemat_inner(whitener, whitener));
		return;
	}
	tonemat_identity(whitener, antennas, antennas);
	for (int a = 0; a < antennas; a++) {
		float scale = 1 / sqrtf(whiten ? noise->power[a] : noise->level.mean);

		for (int g = 0; g < OFDM_GROUPS; g++)
			tonemat_at(whitener, g, a, a)->re *= scale;
	}
}

/* Returns whether any skew changed. */
static bool choose_skews(struct noise *noise, const struct frontend *fe)
{
	bool strong = noise->coloured && noise->level.mean > STRONG * noise->level.floor;
	double delay[MAX_CHAINS], first = INFINITY, last = -INFINITY, worst = 0;
	bool changed = false;

	if (noise->coloured && !strong && noise->count > 1)
		return false;
	for (int a = 0; a < fe->antennas; a++) {
		delay[a] = strong ? noise->covariance.delay[a] - fe->delay[a] : 0;
		first = fmin(first, delay[a]);
		last = fmax(last, delay[a]);
		worst = fmax(worst, fabs(delay[a] - delay[0] - (noise->skew[a] - noise->skew[0])));
	}
	for (int a = 0; worst > SKEW_SLACK && a < fe->antennas; a++) {
		int skew = lrint(delay[a] - first) - lrint((last - first) / 2);

		skew = CLAMP(skew, -NOISE_MAX_SKEW, NOISE_MAX_SKEW);
		changed |= skew != noise->skew[a];
		noise->skew[a] = skew;
	}
	return changed;
}

static void transform(const struct noise *noise, const struct frontend *fe, uint64_t time,
		      struct ofdm_symbol *silence)
{
	struct frontend_tuning tuning;

	tuning.spinning = tuning.mirror = false;
	memcpy(tuning.skew, noise->skew, sizeof(tuning.skew));
	frontend_tune(fe, &tuning, noise->carrier, 0, 1);
	frontend_symbol(fe, &tuning, time, fe->antennas, silence);
}

void noise_measure(struct noise *noise, struct frontend *fe, uint64_t time, bool whiten)
{
	const float least = fmaxf(frontend_quantisation_noise(fe), LEAST_POWER);
	struct ofdm_symbol silence[MAX_CHAINS];
	struct frontend centred = *fe;

	if (fe->antennas != noise->sum.rows)
		noise->count = 0;
	time += (NOISE_SAMPLES - OFDM_SIZE) / 2;
	for (int a = 0; a < fe->antennas; a++)
		centred.dc[a] = frontend_mean(fe, a, time);
	transform(noise, &centred, time, silence);
	if (!judge(noise, silence, least, time))
		return;
	for (int a = 0; a < fe->antennas; a++)
		fe->dc[a] += (centred.dc[a] - fe->dc[a]) / MIN(noise->count + 1, DC_MEMORY);
	add_symbol(noise, silence, fe->antennas);
	make_whitener(noise, least, whiten);
	if (!choose_skews(noise, fe))
		return;
	noise->count = 0;
	transform(noise, &centred, time, silence);
	add_symbol(noise, silence, fe->antennas);
	make_whitener(noise, least, whiten);
}

static void scale_rows(const struct noise *noise, struct tonemat *m, bool inverse)
{
	for (int r = 0; r < m->rows; r++) {
		float scale = tonemat_at(&noise->whitener, 0, r, r)->re[0];
		vfloat factor = vf_splat(inverse ? 1 / scale : scale);

		for (int g = 0; g < m->groups; g++)
			for (int c = 0; c < m->cols; c++)
				*tonemat_at(m, g, r, c) = vc_scale(*tonemat_at(m, g, r, c), factor);
	}
}

void noise_whiten(const struct noise *noise, struct tonemat *m, struct tonemat *work)
{
	if (!noise->coloured) {
		scale_rows(noise, m, false);
		return;
	}
	tonemat_copy(work, m);
	tonemat_mul(m, &noise->whitener, work);
}

void noise_unwhiten(const struct noise *noise, struct tonemat *m, struct tonemat *work)
{
	if (!noise->coloured) {
		scale_rows(noise, m, true);
		return;
	}
	tonemat_copy(work, m);
	tonemat_mul_adjoint(m, &noise->unwhitener, work);
}

void noise_align(const struct noise *noise, struct tonemat *m, const struct tonemat *target)
{
	timing_align_behind(m, target, noise->coloured ? &noise->whitener : NULL);
}

double noise_distance(const struct noise *noise, const struct tonemat *a, const struct tonemat *b)
{
	vfloat power = { 0 };

	for (int g = 0; g < a->groups; g++)
		for (int c = 0; c < a->cols; c++) {
			struct vcomplex x[MAX_CHAINS];

			for (int r = 0; r < a->rows; r++) {
				const struct vcomplex *row = tonemat_at(&noise->whitener, g, r, 0);
				struct vcomplex sum;

				x[r] = *tonemat_at(a, g, r, c);
				if (b)
					x[r] = vc_sub(x[r], *tonemat_at(b, g, r, c));
				sum = vc_scale(x[r], row[r].re);
				for (int k = 0; noise->coloured && k < r; k++)
					sum = vc_mac(sum, row[k], x[k]);
				power += vc_norm2(sum);
			}
		}
	return (double)vf_sum(power) * noise->level.mean / (a->rows * a->cols * a->tones);
}

double noise_change(const struct noise *noise, const struct tonemat *a, const struct tonemat *b,
		    float errors)
{
	double power = noise_distance(noise, a, NULL);

	return power > 0 ? (noise_distance(noise, a, b) - ERROR_ALLOWANCE * errors) / power : 0;
}
