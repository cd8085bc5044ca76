// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/covariance.h"

#include <errno.h>

#include "dsp/matrix/algebra.h"
#include "dsp/steering/receiver.h"
#include "phy/rx/timing.h"

#define BANDS COVARIANCE_BANDS
/* The bands count once they differ from their mean by this many times what chance explains. */
#define SIGNIFICANCE 1.3

enum {
	OWN,
	MEAN,
	WHITENER,
	WORK,
};

int covariance_init(struct covariance *c, int antennas)
{
	for (size_t i = 0; i < ARRAY_SIZE(c->band); i++)
		if (tonemat_init(&c->band[i], antennas, antennas, BANDS))
			return -ENOMEM;
	return tonemat_init(&c->matrix, antennas, antennas, OFDM_TONES);
}

void covariance_free(struct covariance *c)
{
	ofdm_matrices_free(c->band, ARRAY_SIZE(c->band));
	tonemat_free(&c->matrix);
}

static void get_entry(struct ofdm_symbol *out, const struct tonemat *raw, int r, int c)
{
	for (int g = 0; g < OFDM_GROUPS; g++) {
		struct vcomplex lower = *tonemat_at(raw, g, MAX(r, c), MIN(r, c));

		ofdm_store(out, g, r >= c ? lower : vc_conj(lower));
	}
}

/* The delay of the interference at each antenna, against the antenna that has most of it. */
static void find_delays(const struct tonemat *raw, double *delay)
{
	struct ofdm_symbol entry;
	float most = 0;
	int loudest = 0;

	for (int a = 0; a < raw->rows; a++) {
		vfloat power = { 0 };

		for (int g = 0; g < OFDM_GROUPS; g++)
			power += tonemat_at(raw, g, a, a)->re;
		if (vf_sum(power) > most) {
			most = vf_sum(power);
			loudest = a;
		}
	}
	for (int a = 0; a < raw->rows; a++) {
		get_entry(&entry, raw, a, loudest);
		delay[a] = a == loudest ? 0 : timing_delay(&entry);
	}
}

static void set_pair(struct tonemat *m, int band, int r, int c, float complex value)
{
	tonemat_set(m, band, c, r, conjf(value));
	tonemat_set(m, band, r, c, value);
}

static void average_entry(struct covariance *cov, const struct tonemat *raw, int r, int c,
			  double delay, float loading)
{
	struct ofdm_symbol entry, turn;
	float complex mean = 0;

	get_entry(&entry, raw, r, c);
	ofdm_kernels()->ramp(&turn, 1.0f / LANES, -delay);
	ofdm_kernels()->multiply(&entry, 1, &entry, &turn);
	for (int band = 0; band < BANDS; band++) {
		struct vcomplex group = ofdm_load(&entry, band);
		float complex value =
			__builtin_complex(vf_sum(group.re) + loading, vf_sum(group.im));

		set_pair(&cov->band[OWN], band, r, c, value);
		mean += value / BANDS;
	}
	for (int band = 0; band < BANDS; band++)
		set_pair(&cov->band[MEAN], band, r, c, mean);
}

/* How far to move from the mean to each band's own covariance. */
static float trust_in_bands(struct covariance *cov, int symbols)
{
	struct tonemat *band = cov->band;
	const int antennas = band[OWN].rows;
	double chance = (double)antennas * antennas / (LANES * symbols), distance = 0;

	receiver_whitener(&band[MEAN], &band[WHITENER]);
	tonemat_mul(&band[WORK], &band[WHITENER], &band[OWN]);
	for (int b = 0; b < BANDS; b++)
		for (int r = 0; r < antennas; r++)
			for (int c = 0; c <= r; c++) {
				float complex sum = -(r == c);

				for (int k = 0; k <= c; k++)
					sum += tonemat_get(&band[WORK], b, r, k) *
					       conjf(tonemat_get(&band[WHITENER], b, c, k));
				distance += (r == c ? 1 : 2) * norm2(sum) / BANDS;
			}
	if (distance <= SIGNIFICANCE * chance)
		return 0;
	/* A little of the mean stays, since few symbols leave a band's own nearly singular. */
	return fmin(1 - chance / distance, 1 - 0.25 * antennas / (LANES * symbols));
}

/* Draws straight lines from one band's middle to the next, and puts the delay back. */
static void interpolate_entry(struct covariance *cov, int r, int c, double delay)
{
	const vfloat before = (vfloat){ 3.5f, 2.5f, 1.5f, 0.5f, 0, 0, 0, 0 } / LANES;
	const vfloat after = (vfloat){ 0, 0, 0, 0, 0.5f, 1.5f, 2.5f, 3.5f } / LANES;
	const struct tonemat *bands = &cov->band[OWN];
	struct ofdm_symbol turn;

	ofdm_kernels()->ramp(&turn, 1, delay);
	for (int g = 0; g < OFDM_GROUPS; g++) {
		float complex own = tonemat_get(bands, MIN(g, BANDS - 1), r, c);
		float complex down = tonemat_get(bands, MAX(g - 1, 0), r, c) - own;
		float complex up = tonemat_get(bands, MIN(g + 1, BANDS - 1), r, c) - own;
		struct vcomplex value = { crealf(own) + before * crealf(down) + after * crealf(up),
					  cimagf(own) + before * cimagf(down) +
						  after * cimagf(up) };

		if (r != c)
			value = vc_mul(value, ofdm_load(&turn, g));
		*tonemat_at(&cov->matrix, g, c, r) = vc_conj(value);
		*tonemat_at(&cov->matrix, g, r, c) = value;
	}
}

void covariance_smooth(struct covariance *cov, const struct tonemat *raw, int symbols,
		       const float *loading)
{
	const int antennas = raw->rows;
	double *delay = cov->delay;
	float trust;

	find_delays(raw, delay);
	tonemat_shape(&cov->band[OWN], antennas, antennas);
	tonemat_shape(&cov->band[MEAN], antennas, antennas);
	tonemat_shape(&cov->matrix, antennas, antennas);
	for (int r = 0; r < antennas; r++)
		for (int c = 0; c <= r; c++)
			average_entry(cov, raw, r, c, delay[r] - delay[c], r == c ? loading[r] : 0);
	trust = trust_in_bands(cov, symbols);
	tonemat_blend(&cov->band[OWN], trust, &cov->band[OWN], 1 - trust, &cov->band[MEAN]);
	for (int r = 0; r < antennas; r++)
		for (int c = 0; c <= r; c++)
			interpolate_entry(cov, r, c, delay[r] - delay[c]);
}
