// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/feedback/feedback_levels.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "dsp/feedback/feedback.h"
#include "dsp/feedback/rice.h"

#define PREDICTOR_BITS 2
#define WEIGHT_SHIFT 2

/* In quarters, of the last row sent and the one before it. */
static const int predictors[1 << PREDICTOR_BITS][2] = { { 0, 0 }, { 4, 0 }, { 5, -2 }, { 7, -3 } };

/* The prediction of changes[i], for any row but the first. */
static int predict(const int16_t *changes, int i, int width, int predictor)
{
	int last = changes[i - width], earlier = i < 2 * width ? last : changes[i - 2 * width];
	int sum = predictors[predictor][0] * last + predictors[predictor][1] * earlier;

	return (sum + (1 << WEIGHT_SHIFT) / 2 - (sum < 0)) >> WEIGHT_SHIFT;
}

static int best_predictor(const int16_t *changes, int count, int width)
{
	int best = 0, least = INT_MAX;

	for (int p = 0; p < (int)ARRAY_SIZE(predictors); p++) {
		int sum = 0;

		for (int i = width; i < count && sum < least; i++)
			sum += MIN(abs(changes[i] - predict(changes, i, width, p)), MAX_LEVEL);
		if (sum < least) {
			least = sum;
			best = p;
		}
	}
	return best;
}

/* The first row has no prediction and so is a block of its own. Overwrites @changes. */
static void put_changes(struct bit_writer *w, int16_t *changes, int count, int width)
{
	int predictor = best_predictor(changes, count, width);

	rice_put(w, changes, width);
	if (count == width)
		return;
	for (int i = count - 1; i >= width; i--)
		changes[i] -= predict(changes, i, width, predictor);
	bits_put(w, predictor, PREDICTOR_BITS);
	rice_put(w, changes + width, count - width);
}

static bool get_changes(struct bit_reader *r, int16_t *changes, int count, int width)
{
	int predictor;

	if (!rice_get(r, changes, width))
		return false;
	if (count == width)
		return true;
	predictor = bits_get(r, PREDICTOR_BITS);
	if (!rice_get(r, changes + width, count - width))
		return false;
	for (int i = width; i < count; i++) {
		int change = changes[i] + predict(changes, i, width, predictor);

		if (abs(change) > 2 * MAX_LEVEL)
			return false;
		changes[i] = change;
	}
	return true;
}

/* A mark is 1 on each knot where a run of repeats starts or has just ended. */
static void put_runs(struct bit_writer *w, const bool *repeats, int knots)
{
	int16_t marks[FEEDBACK_MAX_TONES];
	bool any = false;

	for (int k = 1; k < knots; k++) {
		marks[k] = repeats[k] != repeats[k - 1];
		any |= repeats[k];
	}
	bits_put(w, any, 1);
	if (any)
		rice_put(w, marks + 1, knots - 1);
}

static bool get_runs(struct bit_reader *r, bool *repeats, int knots)
{
	int16_t marks[FEEDBACK_MAX_TONES];

	if (!bits_get(r, 1))
		return true;
	if (!rice_get(r, marks + 1, knots - 1))
		return false;
	for (int k = 1; k < knots; k++)
		repeats[k] = repeats[k - 1] != !!marks[k];
	return true;
}

void levels_put(struct bit_writer *w, struct level_shape shape, const int16_t *levels,
		const int16_t *before, bool runs, int16_t *scratch)
{
	bool repeats[FEEDBACK_MAX_TONES] = { false };
	int width = shape.width, count = 0;

	for (int k = 0; k < shape.knots; k++) {
		const int16_t *row = levels + k * width;

		repeats[k] = k && runs && !memcmp(row, row - width, width * sizeof(*row));
		for (int i = 0; i < width && !repeats[k]; i++)
			scratch[count++] = row[i] - (before ? before[k * width + i] : 0);
	}
	put_runs(w, repeats, shape.knots);
	put_changes(w, scratch, count, width);
}

bool levels_get(struct bit_reader *r, struct level_shape shape, int16_t *levels,
		const int16_t *before, int16_t *scratch)
{
	bool repeats[FEEDBACK_MAX_TONES] = { false };
	int width = shape.width, count = 0;

	if (!get_runs(r, repeats, shape.knots))
		return false;
	for (int k = 0; k < shape.knots; k++)
		count += repeats[k] ? 0 : width;
	if (!get_changes(r, scratch, count, width))
		return false;
	for (int k = 0; k < shape.knots; k++)
		for (int i = k * width; i < (k + 1) * width; i++) {
			int level = repeats[k] ? levels[i - width] :
						 *scratch++ + (before ? before[i] : 0);

			if (abs(level) > MAX_LEVEL)
				return false;
			levels[i] = level;
		}
	return true;
}
