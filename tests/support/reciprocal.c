// SPDX-License-Identifier: GPL-2.0-or-later
#include "tests/support/reciprocal.h"

#include <stdlib.h>

#include "tests/support/matrices.h"

struct reciprocal *reciprocal_create(int ap, int sta, int stride)
{
	struct reciprocal *r = calloc(1, sizeof(*r));

	if (!r)
		abort();
	r->chains[CAL_AP] = ap;
	r->chains[CAL_STA] = sta;
	r->stride = stride;
	for (int t = 0; t < FADING_TONES; t += stride)
		r->freq[r->tones++] = (t - 122 + (2 * t < FADING_TONES ? 0 : FADING_GAP)) / 256.0;
	r->rng = rng_seed(1, 0);
	r->fading = (struct fading){ .rx = sta, .tx = ap, .spread = 1, .rng = rng_seed(1, 1) };
	r->air = matrices_create(FADING_TONES);
	r->downlink = matrices_create(r->tones);
	r->uplink = matrices_create(r->tones);
	tonemat_shape(&r->downlink, sta, ap);
	tonemat_shape(&r->uplink, ap, sta);
	r->pair = (struct cal_pair){ &r->downlink, &r->uplink, r->freq };
	return r;
}

void reciprocal_destroy(struct reciprocal *r)
{
	tonemat_free(&r->air);
	tonemat_free(&r->downlink);
	tonemat_free(&r->uplink);
	free(r);
}

static void draw_chain(struct test_chain *chain, struct rng *rng, double delay, double ripple)
{
	chain->gain = sqrt(from_db(rng_uniform(rng, -2, 2)));
	chain->gain *= phasor(rng_uniform(rng, 0, 2 * M_PI));
	chain->delay = rng_uniform(rng, -delay, delay);
	for (int n = 0; n < 2; n++)
		chain->echo[n] = ripple * M_SQRT1_2 * rng_complex(rng);
}

void reciprocal_draw(struct reciprocal *r, double delay, double ripple)
{
	for (int side = 0; side < 2; side++) {
		for (int i = 0; i < r->chains[side]; i++) {
			draw_chain(&r->tx[side][i], &r->rng, delay, ripple);
			draw_chain(&r->rx[side][i], &r->rng, delay, ripple);
		}
	}
}

static double complex response(const struct test_chain *chain, double f)
{
	double complex z = phasor(-2 * M_PI * f);

	return chain->gain * (1 + z * (chain->echo[0] + z * chain->echo[1])) *
	       phasor(-2 * M_PI * f * chain->delay);
}

void add_noise(struct tonemat *m, double power, struct rng *rng)
{
	for (int t = 0; t < m->tones; t++)
		for (int row = 0; row < m->rows; row++)
			for (int col = 0; col < m->cols; col++)
				tonemat_set(m, t, row, col,
					    tonemat_get(m, t, row, col) +
						    sqrt(power) * rng_complex(rng));
}

static void measure_tone(struct reciprocal *r, int t, double complex turn)
{
	double complex tx[2][MAX_CHAINS] = { 0 }, rx[2][MAX_CHAINS] = { 0 };

	for (int side = 0; side < 2; side++) {
		for (int i = 0; i < r->chains[side]; i++) {
			tx[side][i] = response(&r->tx[side][i], r->freq[t]);
			rx[side][i] = response(&r->rx[side][i], r->freq[t]);
		}
	}
	for (int i = 0; i < r->chains[CAL_AP]; i++) {
		for (int j = 0; j < r->chains[CAL_STA]; j++) {
			double complex h = tonemat_get(&r->air, t * r->stride, j, i);

			tonemat_set(&r->downlink, t, j, i, rx[CAL_STA][j] * h * tx[CAL_AP][i]);
			tonemat_set(&r->uplink, t, i, j, rx[CAL_AP][i] * h * tx[CAL_STA][j] * turn);
		}
	}
}

void reciprocal_measure(struct reciprocal *r, double snr_db)
{
	double phase = rng_uniform(&r->rng, 0, 2 * M_PI), timing = rng_uniform(&r->rng, -8, 8);

	fading_step(&r->fading, 0);
	fading_measure(&r->fading, &r->air);
	for (int t = 0; t < r->tones; t++)
		measure_tone(r, t, phasor(phase - 2 * M_PI * r->freq[t] * timing));
	add_noise(&r->downlink, from_db(-snr_db), &r->rng);
	add_noise(&r->uplink, from_db(-snr_db), &r->rng);
}

double complex reciprocal_k(const struct reciprocal *r, enum cal_side side, int chain, double f)
{
	return response(&r->rx[side][chain], f) / response(&r->tx[side][chain], f);
}

double vector_error(const double complex *a, const double complex *b, int count)
{
	double power_a = 0, power_b = 0;
	double complex inner = 0;

	for (int i = 0; i < count; i++) {
		inner += conj(a[i]) * b[i];
		power_a += norm2(a[i]);
		power_b += norm2(b[i]);
	}
	return 1 - norm2(inner) / (power_a * power_b);
}

double reciprocal_error(const struct reciprocal *r, enum cal_side side, const struct cal_model *k)
{
	double sum = 0;

	for (int t = 0; t < r->tones; t++) {
		double complex found[MAX_CHAINS], truth[MAX_CHAINS];

		for (int i = 0; i < r->chains[side]; i++) {
			found[i] = cal_model_value(k, i, r->freq[t]);
			truth[i] = reciprocal_k(r, side, i, r->freq[t]);
		}
		sum += vector_error(found, truth, r->chains[side]);
	}
	return sum / r->tones;
}
