// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/steering/receiver.h"

#include <assert.h>

#include "dsp/matrix/kernels.h"

static void shape_outputs(const struct tonemat *h, struct tonemat *w, const struct tonevals *sinr)
{
	assert(h->rows > 0 && h->cols > 0 && MAX(h->rows, h->cols) <= MAX_CHAINS);
	assert(sinr->groups == h->groups && (!w || w->groups == h->groups));
	if (w)
		tonemat_shape(w, h->cols, h->rows);
}

void receiver_mmse(const struct tonemat *h, float noise, struct tonemat *w, struct tonevals *sinr)
{
	shape_outputs(h, w, sinr);
	SIMD_PICK_WIDE(receiver_kernels)->filter(FILTER_MMSE, h, noise, w, sinr);
}

void receiver_zf(const struct tonemat *h, float noise, struct tonemat *w, struct tonevals *sinr)
{
	shape_outputs(h, w, sinr);
	SIMD_PICK_WIDE(receiver_kernels)->filter(FILTER_ZF, h, noise, w, sinr);
}

void receiver_matched(const struct tonemat *h, const struct tonemat *modes, float noise,
		      struct tonemat *w, struct tonevals *sinr)
{
	assert(modes->rows == h->rows && modes->cols >= h->cols && modes->groups == h->groups);
	shape_outputs(h, w, sinr);
	SIMD_PICK_WIDE(receiver_kernels)->matched(h, modes, noise, w, sinr);
}

void receiver_sic_sinr(const struct tonemat *h, float noise, struct tonevals *sinr)
{
	shape_outputs(h, NULL, sinr);
	SIMD_PICK_WIDE(receiver_kernels)->filter(FILTER_SIC, h, noise, NULL, sinr);
}

void receiver_whitener(const struct tonemat *covariance, struct tonemat *w)
{
	assert(covariance->rows == covariance->cols && w->groups == covariance->groups);
	tonemat_shape(w, covariance->rows, covariance->rows);
	SIMD_PICK_WIDE(receiver_kernels)->whitener(covariance, w);
}

/* The power that lifts every mode with a lower floor to the floor of mode @i. */
static double cost_to_reach(const float *gain, int modes, int i)
{
	double cost = 0;

	for (int j = 0; j < modes; j++)
		if (gain[j] > gain[i])
			cost += 1.0 / gain[i] - 1.0 / gain[j];
	return cost;
}

void waterfill(const float *gain, int modes, float total, float *power)
{
	double spare = total, weakest = INFINITY;
	int used = 0;

	for (int i = 0; i < modes; i++) {
		double left = gain[i] > 0 ? total - cost_to_reach(gain, modes, i) : 0;

		if (left > 0) {
			used++;
			spare = fmin(spare, left);
			weakest = fmin(weakest, gain[i]);
		}
	}
	for (int i = 0; i < modes; i++)
		if (used)
			power[i] = gain[i] >= weakest ?
					   spare / used + (1 / weakest - 1.0 / gain[i]) :
					   0;
		else
			power[i] = total / modes;
}
