// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/history.h"

#include <errno.h>

#include "dsp/matrix/algebra.h"
#include "phy/rx/timing.h"

#define LEAST_GAIN 0.06
/* A distance of this many times the errors is movement. */
#define MOVED 1.3
/* A movement too slow for that still adds up. */
#define MOST_UNREVISED 16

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

/* A Kalman step that reads the estimate's present error from how far off the new one is. */
static void filter_in(struct history *history, const struct noise *noise, const struct tonemat *h,
		      float error)
{
	double distance, gain;

	noise_align(noise, &history->estimate, h);
	distance = noise_distance(noise, h, &history->estimate);
	history->moved = distance > MOVED * (error + history->error);
	distance = fmax(distance - error, history->error);
	gain = distance > 0 ? fmax(distance / (distance + error), LEAST_GAIN) : 1;
	tonemat_blend(&history->estimate, 1 - gain, &history->estimate, gain, h);
	history->error = (1 - gain) * (1 - gain) * distance + gain * gain * error;
}

static void copy_columns(struct tonemat *to, const struct tonemat *from, int count, vfloat scale)
{
	for (int g = 0; g < to->groups; g++)
		for (int r = 0; r < to->rows; r++)
			for (int c = 0; c < count; c++)
				*tonemat_at(to, g, r, c) =
					vc_scale(*tonemat_at(from, g, r, c), scale);
}

void history_reshape(struct history *history, const struct tonemat *h)
{
	struct tonemat *old = &history->estimate, *fresh = &history->latest;
	int common = MIN(old->cols, h->cols);
	vfloat scale = vf_splat(sqrtf((float)old->cols / h->cols));

	if (!history->valid || old->cols == h->cols)
		return;
	/*
	 * The new columns have the timing of the new burst, so the old ones are brought to that
	 * first.
	 */
	tonemat_shape(fresh, h->rows, old->cols);
	tonemat_zero(fresh);
	copy_columns(fresh, h, common, vf_splat(1));
	timing_align(old, fresh);
	tonemat_copy(fresh, h);
	copy_columns(fresh, old, common, scale);
	tonemat_copy(old, fresh);
	history->revision++;
}

const struct tonemat *history_recall(struct history *history, const struct tonemat *h)
{
	if (!history->valid || history->moved || history->estimate.cols != h->cols)
		return NULL;
	timing_align(&history->estimate, h);
	return &history->estimate;
}

bool history_add(struct history *history, const struct noise *noise, const struct tonemat *h,
		 float error, bool filter, double *change)
{
	bool known = history->valid && history->latest.rows == h->rows &&
		     history->latest.cols == h->cols;

	if (known && change) {
		noise_align(noise, &history->latest, h);
		*change = noise_change(noise, h, &history->latest, error + history->latest_error);
	}
	if (known && filter) {
		filter_in(history, noise, h, error);
	} else {
		tonemat_copy(&history->estimate, h);
		history->error = error;
		history->moved = true;
	}
	if (history->moved || history->error < history->revised_error / 2 ||
	    ++history->unrevised == MOST_UNREVISED) {
		history->unrevised = 0;
		history->revision++;
		history->revised_error = history->error;
	}
	tonemat_copy(&history->latest, h);
	history->latest_error = error;
	history->valid = true;
	return known;
}
