// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The kinds that report a whole matrix on each knot, as integer levels: g itself, or a square root
 * of its strongest eigenmodes, V * diag(s) * W. The unitary W changes neither modes nor values, so
 * the encoder picks the one that is cheapest to send. A precoder does not depend on scale, so the
 * size of a level stays with the encoder.
 */
#include <stdlib.h>
#include <string.h>

#include "dsp/matrix/algebra.h"
#include "dsp/feedback/feedback_levels.h"
#include "dsp/feedback/feedback_private.h"

/*
 * Errors in the precoder leak into the weakest stream. They may have this share of that stream's
 * gain and noise; beyond it, the report's air time costs more than its precision gains.
 */
#define ERROR_SHARE 0.25f
#define MOST_ERROR 0.1f
#define FINE_FACTOR 4
/* The step of a whole report serves until it is wrong by this factor. */
#define STEP_SLACK 2
/* Rounding alone leaves a mean squared error of 1/12 level. Up to this much is no difference. */
#define ALIKE 0.15f
/* A level follows only a change of this much, so that noise does not rock it to and fro. */
#define HYSTERESIS 0.7f

static struct level_shape shape_of(const struct feedback *fb, int rank)
{
	int cols = fb->config.kind == FEEDBACK_CHANNEL ? fb->config.rx : rank;

	return (struct level_shape){ fb->knots.count, 2 * fb->config.tx * cols };
}

static void levels_to_matrix(struct feedback *fb, struct tonemat *m, int rank)
{
	struct level_shape shape = shape_of(fb, rank);
	const int16_t *level = fb->levels;

	knots_shape(&fb->knots, m, fb->config.tx, shape.width / 2 / fb->config.tx);
	for (int k = 0; k < shape.knots; k++)
		for (int e = 0; e < shape.width / 2; e++, level += 2)
			tonemat_set(m, k, 0, e,
				    __builtin_complex((float)level[0], (float)level[1]));
}

static float part(const struct tonemat *m, int knot, int i)
{
	const struct vcomplex *entry = tonemat_at(m, knot / LANES, 0, i / 2);

	return i % 2 ? entry->im[knot % LANES] : entry->re[knot % LANES];
}

/* From the singular values of g in fb->values. */
static float useful_step(const struct feedback *fb, int rank, float noise)
{
	const float *weakest = tonevals_row(&fb->values, rank - 1);
	float harm = 0, error;

	for (int k = 0; k < fb->knots.count; k++)
		harm += 1 / (weakest[k] * weakest[k] + rank * noise);
	error = fminf(ERROR_SHARE * fb->knots.count / harm / MAX(fb->config.tx - 1, 1), MOST_ERROR);
	/* Rounding both parts of an entry to a step s leaves an error of power s^2 / 6. */
	return sqrtf(6 * error / (fb->config.fine ? FINE_FACTOR : 1));
}

/* Replaces g by its strongest modes, each times its value as that was last renewed. */
static void keep_modes(struct feedback *fb, int rank, bool whole)
{
	struct tonemat *g = &fb->sampled;

	if (whole || --fb->until_values <= 0) {
		fb->until_values = fb->config.value_period;
		for (int c = 0; c < rank; c++)
			memcpy(tonevals_row(&fb->reported_values, c), tonevals_row(&fb->values, c),
			       g->groups * sizeof(vfloat));
	}
	tonemat_first_columns(g, &fb->modes, rank);
	for (int group = 0; group < g->groups; group++)
		for (int r = 0; r < g->rows; r++)
			for (int c = 0; c < rank; c++) {
				struct vcomplex *entry = tonemat_at(g, group, r, c);

				*entry = vc_scale(*entry, ((vfloat *)tonevals_row(
								  &fb->reported_values, c))[group]);
			}
}

/* The mean squared distance of a knot of @g from @levels. */
static float distance(const struct tonemat *g, int knot, const int16_t *levels, int width)
{
	float sum = 0;

	for (int i = 0; i < width; i++) {
		float off = part(g, knot, i) - levels[i];

		sum += off * off;
	}
	return sum / width;
}

/* Brings fb->sampled as close to the last report as is free, and tells if it is still far. */
static bool has_changed(struct feedback *fb, struct level_shape shape)
{
	struct tonemat *g = &fb->sampled;
	float change = 0, power = creal(tonemat_inner(g, g)) / shape.width;

	levels_to_matrix(fb, &fb->held, fb->last.rank);
	if (fb->config.kind == FEEDBACK_CHANNEL)
		feedback_align_columns(fb, g, &fb->held);
	else
		feedback_align_span(fb, g, &fb->held);
	for (int k = 0; k < shape.knots; k++)
		change += distance(g, k, fb->levels + k * shape.width, shape.width) / shape.knots;
	if (fb->config.threshold_db < 0 && change < power * from_db(fb->config.threshold_db))
		return false;
	return change > ALIKE;
}

/* Fills fb->proposed. @before is NULL for a whole report. */
static void quantise(struct feedback *fb, struct level_shape shape, const int16_t *before,
		     bool runs)
{
	const struct tonemat *g = &fb->sampled;

	for (int k = 0; k < shape.knots; k++) {
		int16_t *level = fb->proposed + k * shape.width;

		if (k && runs && distance(g, k, level - shape.width, shape.width) <= ALIKE) {
			memcpy(level, level - shape.width, shape.width * sizeof(*level));
			continue;
		}
		for (int i = 0; i < shape.width; i++) {
			float value = part(g, k, i);

			if (before && fabsf(value - before[k * shape.width + i]) < HYSTERESIS)
				level[i] = before[k * shape.width + i];
			else
				level[i] = lrintf(CLAMP(value, -MAX_LEVEL, MAX_LEVEL));
		}
	}
}

static void put_levels(struct feedback *fb, struct level_shape shape, const int16_t *before,
		       bool runs, struct bit_writer *w)
{
	quantise(fb, shape, before, runs);
	levels_put(w, shape, fb->proposed, before, runs, fb->changes);
}

/* Marking runs costs bits and breaks the prediction across the tones, so it does not always pay. */
static void put_shortest(struct feedback *fb, struct level_shape shape, const int16_t *before,
			 struct bit_writer *w)
{
	const struct bit_writer start = *w;
	struct bit_writer with_runs = start;

	if (fb->config.run_length)
		put_levels(fb, shape, before, true, &with_runs);
	put_levels(fb, shape, before, false, w);
	if (!fb->config.run_length || with_runs.overrun || (!w->overrun && w->at <= with_runs.at))
		return;
	*w = start;
	put_levels(fb, shape, before, true, w);
}

static enum feedback_verdict put_full(struct feedback *fb, const struct feedback_header *header,
				      float noise, struct bit_writer *w)
{
	bool modes = fb->config.kind == FEEDBACK_EIGENMODES;
	const int16_t *before = header->whole ? NULL : fb->levels;
	struct level_shape shape = shape_of(fb, header->rank);
	bool new_rank = header->rank != fb->last.rank;
	float step;

	tonemat_svd(&fb->sampled, modes ? &fb->modes : NULL, &fb->values, NULL);
	step = useful_step(fb, header->rank, noise);
	if (header->whole)
		fb->step = step;
	else if ((modes && new_rank) || step > fb->step * STEP_SLACK ||
		 step < fb->step / STEP_SLACK)
		return FEEDBACK_NEEDS_WHOLE;
	if (modes)
		keep_modes(fb, header->rank, header->whole);
	tonemat_scale(&fb->sampled, 1 / fb->step);
	if (header->whole && modes)
		feedback_smooth_span(fb, &fb->sampled);
	if (!header->whole && !has_changed(fb, shape) && !new_rank)
		return FEEDBACK_SILENT;
	if (!header->whole && !fb->config.differential)
		return FEEDBACK_NEEDS_WHOLE;
	put_shortest(fb, shape, before, w);
	return FEEDBACK_SEND;
}

static bool get_full(struct feedback *fb, const struct feedback_header *header,
		     struct bit_reader *r)
{
	struct level_shape shape = shape_of(fb, header->rank);

	if (!header->whole && shape.width != shape_of(fb, fb->last.rank).width)
		return false;
	if (!levels_get(r, shape, fb->proposed, header->whole ? NULL : fb->levels, fb->changes) ||
	    !feedback_ends_after(r, 0))
		return false;
	memcpy(fb->levels, fb->proposed, shape.knots * shape.width * sizeof(*fb->levels));
	return true;
}

/* The matrix varies more gently than its modes do, so it is interpolated first. */
static void expand_full(struct feedback *fb)
{
	levels_to_matrix(fb, &fb->held, fb->last.rank);
	knots_interpolate(&fb->knots, &fb->work, &fb->held);
	tonemat_svd(&fb->work, &fb->transposed, &fb->tone_values, NULL);
	tonemat_first_columns(&fb->precoder, &fb->transposed, fb->last.rank);
	tonemat_align_phase(&fb->precoder);
}

const struct feedback_codec feedback_full_codec = { put_full, get_full, expand_full };
