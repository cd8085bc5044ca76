// SPDX-License-Identifier: GPL-2.0-or-later
/* A whole calibration and a whole delay estimate across the link's 242 tones. */
#include <stdio.h>

#include "dsp/delay/delay.h"
#include "tests/bench/bench.h"
#include "tests/support/reciprocal.h"

#define SECONDS 0.3
#define SNR_DB 20

struct job {
	struct reciprocal *radios;
	struct calibrator *calibrator;
	struct cal_model k[2];
	struct delay_estimator *estimator;
	enum delay_method method;
};

static void calibrate(void *arg)
{
	struct job *job = arg;

	if (calibrator_fit(job->calibrator, CAL_ML, &job->radios->pair, &job->k[CAL_AP],
			   &job->k[CAL_STA]))
		bench_fail("the calibration failed");
}

static void estimate_delays(void *arg)
{
	struct job *job = arg;
	struct chain_delays delays;

	delay_begin(job->estimator, job->method);
	delay_add(job->estimator, &job->radios->downlink);
	if (delay_solve(job->estimator, &delays))
		bench_fail("the delay estimate failed");
}

static void time_rows(struct job *job, int size)
{
	double ns[DELAY_SLOPE + 1];
	char name[32];

	snprintf(name, sizeof(name), "calibrate%d", size);
	if (bench_wanted(name)) {
		double taken = bench_time(calibrate, job, SECONDS);

		if (!(to_db(reciprocal_error(job->radios, CAL_AP, &job->k[CAL_AP])) < -30))
			bench_fail("%s: the calibration is wrong", name);
		bench_row(name, "{sf}", "ms", taken / 1e6);
	}
	snprintf(name, sizeof(name), "delay%d", size);
	if (!bench_wanted(name))
		return;
	for (job->method = DELAY_ML; job->method <= DELAY_SLOPE; job->method++)
		ns[job->method] = bench_time(estimate_delays, job, SECONDS);
	bench_row(name, "{sfsfsf}", "ms", ns[DELAY_ML] / 1e6, "entropy_ms", ns[DELAY_ENTROPY] / 1e6,
		  "slope_ms", ns[DELAY_SLOPE] / 1e6);
}

void bench_calibration(void)
{
	for (int size = 4; size <= MAX_CHAINS; size *= 2) {
		struct job job = { .radios = reciprocal_create(size, size, 1) };

		job.calibrator = calibrator_create(job.radios->tones);
		job.estimator = delay_create(job.radios->freq, job.radios->tones);
		if (!job.calibrator || !job.estimator)
			bench_fail("out of memory");
		reciprocal_draw(job.radios, 4, 0.03);
		reciprocal_measure(job.radios, SNR_DB);
		time_rows(&job, size);
		delay_destroy(job.estimator);
		calibrator_destroy(job.calibrator);
		reciprocal_destroy(job.radios);
	}
}
