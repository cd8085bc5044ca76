// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/estimator.h"

#include <stdlib.h>

#include "dsp/matrix/algebra.h"
#include "phy/rx/wander.h"
#include "phy/sequences.h"

struct estimator {
	struct burst_combs combs[MAX_CHAINS]; /* conjugated; by columns, less one */
	struct smoother smoother;
	struct tonemat whitened;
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
	    !ofdm_matrices_init(&e->whitened, 1, antennas))
		return e;
	estimator_destroy(e);
	return NULL;
}

void estimator_destroy(struct estimator *e)
{
	if (!e)
		return;
	smoother_free(&e->smoother);
	tonemat_free(&e->whitened);
	free(e);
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
	struct smooth_noise level = { noise->level.mean / in->symbols,
				      noise->level.floor / in->symbols };
	struct tonemat *h = &out->h;

	measure_powers(out, noise, in->symbols);
	if (in->symbols > 1) {
		struct wander_combs combs = { e->combs[in->symbols - 1].comb_of, in->symbols,
					      in->first_column };

		if (noise->coloured)
			tonemat_mul(&e->whitened, &noise->whitener, h);
		wander_remove(h, noise->coloured ? &e->whitened : h, &combs);
	}
	out->error = smooth(&e->smoother, h, level, h->cols > 1 ? e->pool : NULL);
}

void estimator_run(struct estimator *e, const struct estimator_input *in, struct rx_estimate *out)
{
	estimator_despread(e, in, &out->h);
	estimator_refine(e, in, out);
}
