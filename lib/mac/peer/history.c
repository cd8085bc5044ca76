// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/history.h"

#include <errno.h>

#include "dsp/matrix/algebra.h"
#include "phy/rx/timing.h"

#define LEAST_GAIN 0.125
/* The errors are estimates too. Overstating them keeps noise from passing for movement. */
#define ERROR_ALLOWANCE 1.25

int history_init(struct history *history, int rows)
{
	if (tonemat_init(&history->estimate, rows, MAX_CHAINS, OFDM_TONES))
		return -ENOMEM;
	return tonemat_init(&history->latest, rows, MAX_CHAINS, OFDM_TONES);
}

void history_free(struct history *history)
{
	tonemat_free(&history->estimate);
	tonemat_free(&history->latest);
}

/* The mean power of an entry of @a, and of @a - @b. */
static void compare(const struct tonemat *a, const struct tonemat *b, double *power,
		    double *distance)
{
	int entries = a->rows * a->cols;
	vfloat own = { 0 }, apart = { 0 };

	for (int i = 0; i < entries * a->groups; i++) {
		own += vc_norm2(a->v[i]);
		apart += vc_norm2(vc_sub(a->v[i], b->v[i]));
	}
	*power = vf_sum(own) / (entries * a->tones);
	*distance = vf_sum(apart) / (entries * a->tones);
}

double history_change(const struct tonemat *a, const struct tonemat *b, float errors)
{
	double power, distance;

	compare(a, b, &power, &distance);
	return power > 0 ? (distance - ERROR_ALLOWANCE * errors) / power : 0;
}

/* A Kalman step that reads the estimate's present error from how far off the new one is. */
static void filter_in(struct history *history, const struct tonemat *h, float error)
{
	double power, distance, gain;

	timing_align(&history->estimate, h);
	compare(h, &history->estimate, &power, &distance);
	distance = fmax(distance - error, history->error);
	gain = distance > 0 ? fmax(distance / (distance + error), LEAST_GAIN) : 1;
	tonemat_blend(&history->estimate, 1 - gain, &history->estimate, gain, h);
	history->error = (1 - gain) * (1 - gain) * distance + gain * gain * error;
}

bool history_add(struct history *history, const struct tonemat *h, float error, bool filter,
		 double *change)
{
	bool known = history->valid && history->latest.rows == h->rows &&
		     history->latest.cols == h->cols;

	if (known && change) {
		timing_align(&history->latest, h);
		*change = history_change(h, &history->latest, error + history->latest_error);
	}
	if (known && filter) {
		filter_in(history, h, error);
	} else {
		tonemat_copy(&history->estimate, h);
		history->error = error;
	}
	tonemat_copy(&history->latest, h);
	history->latest_error = error;
	history->valid = true;
	return known;
}
