// SPDX-License-Identifier: GPL-2.0-or-later
/* Channel estimates come from files and over the air, so the solvers must take any at all. */
#include <string.h>

#include "dsp/calibration/band.h"
#include "dsp/delay/delay.h"
#include "dsp/calibration/follow.h"
#include "dsp/calibration/steps.h"
#include "tests/fuzz/fuzz.h"

#define MAX_TONES 24
/* The shape, the tones, the methods, and then each tone's distance from the one before. */
#define HEADER (4 + MAX_TONES)

int fuzz_rounds = 400;

struct input {
	int method;
	bool variant;
	double freq[MAX_TONES];
	struct tonemat down, up, other;
};

/* Takes the floats from @at on, and goes round when they run out. */
static void fill(struct tonemat *m, const uint8_t *data, size_t count, size_t *at)
{
	for (int n = 0; n < m->tones * m->rows * m->cols; n++) {
		float complex value;

		memcpy(&value, data + (*at)++ % count * sizeof(value), sizeof(value));
		tonemat_set(m, n / m->cols / m->rows, n / m->cols % m->rows, n % m->cols, value);
	}
}

static void calibrate(const struct input *in)
{
	struct calibrator *calibrator = calibrator_create(in->up.tones);
	double complex k[MAX_TONES][2][MAX_CHAINS] = { 0 };
	struct cal_solution solution = { .k = k };

	if (!calibrator_solve(calibrator, in->method, in->variant,
			      &(struct cal_pair){ &in->down, &in->up, in->freq }, &solution)) {
		fuzz_assert(isfinite(solution.residual));
		for (int t = 0; t < in->up.tones; t++)
			for (int i = 0; i < MAX_CHAINS; i++)
				fuzz_assert(
					isfinite(cabs(k[t][CAL_AP][i]) + cabs(k[t][CAL_STA][i])));
	}
	calibrator_destroy(calibrator);
}

static void estimate_delays(const struct input *in)
{
	struct delay_estimator *estimator = delay_create(in->freq, in->up.tones);
	struct channel_change change;
	struct chain_delays delays;

	delay_begin(estimator, in->method);
	delay_add(estimator, &in->up);
	delay_add(estimator, &in->other);
	if (!delay_solve(estimator, &delays))
		for (int i = 0; i < MAX_CHAINS; i++)
			fuzz_assert(isfinite(delays.tx[i] + delays.rx[i]));
	delay_destroy(estimator);
	if (!steps_in_channel(&in->up, &in->other, in->freq, &change))
		for (int i = 0; i < MAX_CHAINS; i++)
			fuzz_assert(isfinite(change.tx[i].gain + change.rx[i].phase));
}

static void follow(const struct input *in)
{
	const struct follow_input input = {
		&in->up, &in->other, &in->up, in->freq, 1, in->variant
	};
	struct follower *follower = follower_create(in->up.tones);
	struct follow_result result;

	follower_solve(follower, in->method % 2, &input, &result);
	if (result.verdict == FOLLOW_ACCEPTED)
		for (int i = 0; i < result.own.chains; i++)
			fuzz_assert(isnormal(cabs(cal_model_value(&result.own, i, 0.5))));
	follower_destroy(follower);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct input in;
	struct tonemat *matrices[] = { &in.down, &in.up, &in.other };
	double hz[MAX_TONES] = { 0 };
	size_t at = 0;
	int tones;

	if (size < HEADER + sizeof(float complex))
		return 0;
	tones = data[2] % MAX_TONES + 1;
	in.method = data[3] % 3;
	in.variant = data[3] / 3 % 2;
	for (int t = 1; t < tones; t++)
		hz[t] = hz[t - 1] + 1 + data[4 + t] * data[4 + t];
	band_normalise(hz, tones, in.freq);
	for (int i = 0; i < 3; i++) {
		fuzz_assert(!tonemat_init(matrices[i], data[!i] % MAX_CHAINS + 1,
					  data[!!i] % MAX_CHAINS + 1, tones));
		fill(matrices[i], data + HEADER, (size - HEADER) / sizeof(float complex), &at);
	}
	calibrate(&in);
	estimate_delays(&in);
	if (in.up.cols <= in.up.rows)
		follow(&in);
	for (int i = 0; i < 3; i++)
		tonemat_free(matrices[i]);
	return 0;
}

void fuzz_seeds(void)
{
	static const float values[] = {
		1, 0.5f, -0.2f, 1.1f, 0.9f, 0.1f, 0.3f, -1, 1, 0, 0.7f, 0.7f
	};
	uint8_t input[HEADER + sizeof(values)] = { 2, 1, 15 };

	memcpy(input + HEADER, values, sizeof(values));
	for (input[3] = 0; input[3] < 6; input[3]++)
		fuzz_seed(input, sizeof(input));
}
