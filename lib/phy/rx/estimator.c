// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/estimator.h"

#include <stdlib.h>

#include "dsp/estimation/smooth.h"
#include "dsp/matrix/algebra.h"
#include "phy/rx/wander.h"

#define WELL_ABOVE 4

struct estimator {
	struct burst_combs combs[MAX_CHAINS]; /* conjugated; by columns, less one */
	struct smoother smoother;
	struct tonemat work;
	struct pool *pool;
};

struct estimator *estimator_create(int antennas, struct pool *pool)
{
	struct estimator *e = alloc_aligned(1, sizeof(*e));

	if (!e)
		return NULL;
	e->pool = pool;
	for (int i = 0; i < MAX_CHAINS; i++) {
		burst_combs(&e->combs[i], i + 1);
		for (int k = 0; k <= i; k++)
			for (int t = 0; t < OFDM_TONES; t++)
				e->combs[i].comb[k].im[t] *= -1;
	}
	if (!smoother_init(&e->smoother, ofdm_freq, OFDM_TONES) &&
	    !ofdm_matrices_init(&e->work, 1, antennas))
		return e;
	estimator_destroy(e);
	return NULL;
}

void estimator_destroy(struct estimator *e)
{
	if (!e)
		return;
	smoother_free(&e->smoother);
	tonemat_free(&e->work);
	free(e);
}

const struct burst_combs *estimator_combs(const struct estimator *e, int symbols)
{
	return &e->combs[symbols - 1];
}

double estimator_origin(const struct part *part, int symbol, int symbols)
{
	return (part_position(part, symbol) + part_position(part, symbol + symbols - 1)) / 2.0;
}

void estimator_despread(const struct estimator *e, const struct estimator_input *in,
			struct tonemat *h)
{
	const struct ofdm_kernels *kernels = ofdm_kernels();
	const struct burst_combs *combs = &e->combs[in->symbols - 1];
	struct ofdm_symbol turn, weight;

	tonemat_shape(h, in->part->antennas, in->columns);
	tonemat_zero(h);
	for (int i = 0; i < in->symbols; i++) {
		struct drift drift =
			tracker_predict(in->tracker, part_position(in->part, in->symbol + i));

		kernels->ramp(&turn, phasor(-drift.phase) / in->symbols, -drift.delay - in->late);
		for (int c = 0; c < in->columns; c++) {
			kernels->multiply(&weight, 1, &turn,
					  &combs->comb[(in->first_column + c + i) % in->symbols]);
			kernels->accumulate(h, c, part_heard(in->part, in->symbol + i), &weight);
		}
	}
}

static void measure_powers(struct rx_estimate *out, const struct noise *noise, int symbols)
{
	const struct tonemat *h = &out->h;

	for (int r = 0; r < h->rows; r++)
		for (int c = 0; c < h->cols; c++) {
			vfloat power = { 0 };

			for (int g = 0; g < OFDM_GROUPS; g++)
				power += vc_norm2(*tonemat_at(h, g, r, c));
			out->power[r][c] = vf_sum(power) / OFDM_TONES - noise->power[r] / symbols;
		}
}

void estimator_refine(struct estimator *e, const struct estimator_input *in,
		      struct rx_estimate *out)
{
	const struct noise *noise = part_noise(in->part);
	struct wander_combs combs = { e->combs[in->symbols - 1].comb_of, in->symbols,
				      in->first_column };
	struct tonemat *h = &out->h;
	struct smooth_result result;
	float power, expected;

	measure_powers(out, noise, in->symbols);
	noise_whiten(noise, h, &e->work);
	if (in->symbols > 1)
		wander_remove(h, &combs);
	if (in->raw)
		tonemat_copy(in->raw, h);
	/* At one antenna and on one tone, over the noise. */
	power = creal(tonemat_inner(h, h)) / h->rows;
	expected = 1 + (in->steered ? in->tracker->distortion * power : 0);
	result = smooth(&e->smoother, h, expected / in->symbols, !in->steered,
			h->cols > 1 ? e->pool : NULL);
	noise_unwhiten(noise, h, &e->work);
	out->error = result.error * noise->level.mean;
	out->white = result.white * in->symbols;
	out->snr = power;
	out->hit = false;
}

float estimator_rest(const struct estimator *e, const struct tonemat *raw, float white,
		     struct tonemat *rest)
{
	float error;

	tonemat_copy(rest, raw);
	error = smooth(&e->smoother, rest, WELL_ABOVE * white, false, NULL).error;
	tonemat_blend(rest, 1, raw, -1, rest);
	return 1 - error / (WELL_ABOVE * white);
}

void estimator_run(struct estimator *e, const struct estimator_input *in, struct rx_estimate *out)
{
	estimator_despread(e, in, &out->h);
	estimator_refine(e, in, out);
}
