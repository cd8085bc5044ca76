// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * A chain's delay turns its phase steadily across the band. That would defeat interpolation between
 * knots and prediction from knot to knot, so it is taken out first.
 */
#include "dsp/matrix/algebra.h"
#include "dsp/feedback/feedback_private.h"

/* Slopes are measured between tones this far apart, which covers 32 samples in 256 either way. */
enum {
	LAG = LANES / 2
};
/* Radians a tone for each unit of a reported delay: an eighth of a sample in 256. */
#define DELAY_UNIT (M_PI / LAG / FEEDBACK_MAX_DELAY)

typedef double complex entry_turns[MAX_CHAINS][MAX_CHAINS];

/* Sums each entry's turn over LAG tones, within the groups that are full and miss the gap. */
static void measure_turns(const struct tonemat *h, entry_turns turns)
{
	int upper = DIV_ROUND_UP(h->tones, 2), split = upper % LANES ? upper / LANES : -1;

	for (int r = 0; r < h->rows; r++)
		for (int c = 0; c < h->cols; c++) {
			float re[LAG] = { 0 }, im[LAG] = { 0 };

			for (int g = 0; g < h->tones / LANES; g++) {
				const struct vcomplex *e = tonemat_at(h, g, r, c);

				if (g == split)
					continue;
				for (int l = 0; l < LAG; l++) {
					re[l] += e->re[l] * e->re[l + LAG] +
						 e->im[l] * e->im[l + LAG];
					im[l] += e->re[l] * e->im[l + LAG] -
						 e->im[l] * e->re[l + LAG];
				}
			}
			turns[r][c] = 0;
			for (int l = 0; l < LAG; l++)
				turns[r][c] += re[l] + I * im[l];
		}
}

/* Each column against the mean of its row, so that the precoder does not shift the burst. */
static void find_delays(entry_turns turns, int rows, int cols, int16_t *delay)
{
	double complex relative[MAX_CHAINS] = { 0 };

	for (int r = 0; r < rows; r++) {
		double complex mean = 0;

		for (int c = 0; c < cols; c++)
			mean += turns[r][c];
		for (int c = 0; c < cols; c++)
			relative[c] += turns[r][c] * conj(mean);
	}
	for (int c = 0; c < cols; c++)
		delay[c] = lrint(-carg(relative[c]) / LAG / DELAY_UNIT);
}

/* Multiplies row i of @m by exp(j * slope[i] * position). */
static void turn_rows(struct feedback *fb, struct tonemat *m, const double *slope)
{
	int upper = DIV_ROUND_UP(m->tones, 2);

	tonemat_shape(&fb->ramp, m->rows, 1);
	for (int r = 0; r < m->rows; r++) {
		double complex turn = 1, step = phasor(slope[r]);

		for (int t = 0; t < m->tones; t++, turn *= step) {
			if (t == 0 || t == upper)
				turn = phasor(slope[r] * knots_tone_position(&fb->knots, t));
			tonemat_set(&fb->ramp, t, r, 0, turn);
		}
	}
	tonemat_scale_rows(m, &fb->ramp);
}

static void undo_delays(struct feedback *fb, struct tonemat *m, const int16_t *delay)
{
	double slope[MAX_CHAINS] = { 0 };

	for (int c = 0; c < m->rows; c++)
		slope[c] = delay[c] * DELAY_UNIT;
	turn_rows(fb, m, slope);
}

void feedback_sample(struct feedback *fb, const struct tonemat *h, struct feedback_header *header)
{
	double slope[MAX_CHAINS] = { 0 };
	entry_turns turns;

	measure_turns(h, turns);
	if (header->whole)
		find_delays(turns, h->rows, h->cols, header->delay);
	for (int r = 0; r < h->rows; r++) {
		double complex sum = 0;

		for (int c = 0; c < h->cols; c++)
			sum += turns[r][c] * phasor(header->delay[c] * DELAY_UNIT * LAG);
		slope[r] = -carg(sum) / LAG;
	}
	tonemat_copy(&fb->work, h);
	turn_rows(fb, &fb->work, slope);
	tonemat_transpose(&fb->transposed, &fb->work);
	undo_delays(fb, &fb->transposed, header->delay);
	knots_sample(&fb->knots, &fb->sampled, &fb->transposed);
	tonemat_conjugate(&fb->sampled);
}

void feedback_restore_delays(struct feedback *fb)
{
	/* A precoder undoes what the transmit chains are going to do. */
	undo_delays(fb, &fb->precoder, fb->last.delay);
}
