// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/noise.h"

#include <errno.h>

#include "dsp/matrix/algebra.h"
#include "dsp/steering/receiver.h"

#define MEMORY 32
#define DC_MEMORY 8
/* A power that changes by this factor is a new situation, not a fluctuation. */
#define JUMP 1.5f
/* Below a 16-bit converter's own noise; keeps a silent input from dividing by zero. */
#define LEAST_POWER 1e-9f
/* No antenna counts as quieter than this share of the mean: a dead one is silent, not clean. */
#define LEAST_SHARE 0.01f
#define LOADING 1e-4f

int noise_init(struct noise *noise, int antennas)
{
	if (ofdm_matrices_init(&noise->sum, 1, antennas) ||
	    ofdm_matrices_init(&noise->whitener, 1, antennas) ||
	    ofdm_matrices_init(&noise->covariance, 1, antennas))
		return -ENOMEM;
	noise_reset(noise, antennas);
	return 0;
}

void noise_free(struct noise *noise)
{
	tonemat_free(&noise->sum);
	tonemat_free(&noise->whitener);
	tonemat_free(&noise->covariance);
}

void noise_reset(struct noise *noise, int antennas)
{
	noise->count = 0;
	noise->coloured = false;
	noise->level = (struct smooth_noise){ LEAST_POWER, LEAST_POWER };
	for (int a = 0; a < antennas; a++)
		noise->power[a] = LEAST_POWER;
	tonemat_identity(&noise->whitener, antennas, antennas);
	tonemat_scale(&noise->whitener, 1 / sqrtf(LEAST_POWER));
}

static void add_symbol(struct noise *noise, const struct ofdm_symbol *silence, int antennas)
{
	vfloat power = { 0 };
	float ratio, gain;

	for (int a = 0; a < antennas; a++)
		for (int g = 0; g < OFDM_GROUPS; g++)
			power += vc_norm2(ofdm_load(&silence[a], g));
	ratio = vf_sum(power) / (antennas * OFDM_TONES) / fmaxf(noise->level.mean, LEAST_POWER);
	if (!noise->count || antennas != noise->sum.rows || ratio > JUMP || ratio < 1 / JUMP) {
		tonemat_shape(&noise->sum, antennas, antennas);
		tonemat_zero(&noise->sum);
		noise->count = 0;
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

/* The last group has too few tones to stand alone. */
enum {
	BANDS = OFDM_GROUPS - 1
};

static float complex band_mean(const struct noise *noise, int band, int r, int c)
{
	const struct vcomplex *e = tonemat_at(&noise->sum, band, r, c);

	return (vf_sum(e->re) + I * vf_sum(e->im)) / LANES;
}

static void measure_powers(struct noise *noise, float least)
{
	int antennas = noise->sum.rows;
	float mean = 0;

	for (int a = 0; a < antennas; a++) {
		noise->power[a] = 0;
		for (int band = 0; band < BANDS; band++)
			noise->power[a] += crealf(band_mean(noise, band, a, a)) / BANDS;
		noise->power[a] = fmaxf(noise->power[a], least);
		mean += noise->power[a] / antennas;
	}
	noise->level.mean = noise->level.floor = fmaxf(mean, LEAST_POWER);
	for (int a = 0; a < antennas; a++)
		noise->power[a] = fmaxf(noise->power[a], LEAST_SHARE * noise->level.mean);
}

/* Whether the covariance is further from flat and diagonal than its own randomness explains. */
static bool coloured(const struct noise *noise)
{
	int antennas = noise->sum.rows, entries = 0;
	double distance = 0;

	for (int r = 0; r < antennas; r++)
		for (int c = 0; c <= r; c++) {
			float scale = 1 / sqrtf(noise->power[r] * noise->power[c]);

			if (fminf(noise->power[r], noise->power[c]) <=
			    LEAST_SHARE * noise->level.mean)
				continue;
			for (int band = 0; band < BANDS; band++, entries++)
				distance += norm2(scale * band_mean(noise, band, r, c) - (r == c));
		}
	return distance > entries * (2.0 / (LANES * noise->count) + 0.01);
}

/* Averages over each group's tones, and draws straight lines from one group's middle to the next.
 */
static void interpolate_entry(const struct noise *noise, struct tonemat *out, int r, int c)
{
	const vfloat before = (vfloat){ 3.5f, 2.5f, 1.5f, 0.5f, 0, 0, 0, 0 } / LANES;
	const vfloat after = (vfloat){ 0, 0, 0, 0, 0.5f, 1.5f, 2.5f, 3.5f } / LANES;
	float complex mean[BANDS];

	for (int band = 0; band < BANDS; band++)
		mean[band] = band_mean(noise, band, r, c) + (r == c) * LOADING * noise->level.mean;
	for (int g = 0; g < OFDM_GROUPS; g++) {
		float complex own = mean[MIN(g, BANDS - 1)];
		float complex down = mean[MAX(g - 1, 0)] - own,
			      up = mean[MIN(g + 1, BANDS - 1)] - own;
		struct vcomplex value = { crealf(own) + before * crealf(down) + after * crealf(up),
					  cimagf(own) + before * cimagf(down) +
						  after * cimagf(up) };

		*tonemat_at(out, g, c, r) = vc_conj(value);
		*tonemat_at(out, g, r, c) = value;
	}
}

void noise_measure(struct noise *noise, struct frontend *fe, uint64_t time, bool whiten)
{
	struct tonemat *whitener = &noise->whitener, *covariance = &noise->covariance;
	const int antennas = fe->antennas;
	struct ofdm_symbol silence[MAX_CHAINS];
	struct frontend_tuning tuning;

	time += (NOISE_SAMPLES - OFDM_SIZE) / 2;
	for (int a = 0; a < antennas; a++)
		fe->dc[a] +=
			(frontend_mean(fe, a, time) - fe->dc[a]) / MIN(noise->count + 1, DC_MEMORY);
	tuning.spinning = false;
	frontend_tune(fe, &tuning, noise->carrier, 0, 1);
	frontend_symbol(fe, &tuning, time, antennas, silence);
	add_symbol(noise, silence, antennas);
	measure_powers(noise, frontend_quantisation_noise(fe));
	noise->coloured = whiten && coloured(noise);
	if (noise->coloured) {
		tonemat_shape(covariance, antennas, antennas);
		for (int r = 0; r < antennas; r++)
			for (int c = 0; c <= r; c++)
				interpolate_entry(noise, covariance, r, c);
		receiver_whitener(covariance, whitener);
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
