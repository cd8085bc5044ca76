// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/noise.h"

#include "dsp/matrix/algebra.h"
#include "dsp/steering/receiver.h"

#define MEMORY 32
/* A power that changes by this factor is a new situation, not a fluctuation. */
#define JUMP 1.5f
/* Below a 16-bit converter's own noise; keeps a silent input from dividing by zero. */
#define LEAST_POWER 1e-9f
/* No antenna counts as quieter than this share of the mean: a dead one is silent, not clean. */
#define LEAST_SHARE 0.01f
#define LOADING 1e-4f

void noise_init(struct noise *noise, struct modem *modem)
{
	modem_matrices(modem, &noise->sum, 1);
	modem_matrices(modem, &noise->whitener, 1);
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

static void measure_powers(struct noise *noise)
{
	int antennas = noise->sum.rows;
	float mean = 0;

	for (int a = 0; a < antennas; a++) {
		noise->power[a] = 0;
		for (int band = 0; band < BANDS; band++)
			noise->power[a] += crealf(band_mean(noise, band, a, a)) / BANDS;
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

void noise_update(struct noise *noise, struct modem *modem, const struct ofdm_symbol *silence,
		  int antennas, bool whiten)
{
	struct tonemat *whitener = &noise->whitener, *covariance = &modem->work[0];

	add_symbol(noise, silence, antennas);
	measure_powers(noise);
	if (whiten && coloured(noise)) {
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
