// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/job.h"

#include <errno.h>

/* A saved calibration is kept if its residual is within this factor of a fresh one's, or this low.
 */
#define SAVED_ALLOWANCE 2
#define SAVED_RESIDUAL 1e-3

int job_init(struct job *job, void (*start)(void *host), void *host)
{
	job->start = start;
	job->host = host;
	for (int t = 0; t < COARSE_TONES; t++)
		job->freq[t] = ofdm_freq[coarse_tone(t)];
	for (size_t i = 0; i < ARRAY_SIZE(job->input); i++)
		if (coarse_init(&job->input[i]))
			return -ENOMEM;
	job->estimator = delay_create(job->freq, COARSE_TONES);
	job->calibrator = calibrator_create(COARSE_TONES);
	job->follower = follower_create(COARSE_TONES);
	return job->estimator && job->calibrator && job->follower ? 0 : -ENOMEM;
}

void job_free(struct job *job)
{
	for (size_t i = 0; i < ARRAY_SIZE(job->input); i++)
		tonemat_free(&job->input[i]);
	delay_destroy(job->estimator);
	calibrator_destroy(job->calibrator);
	follower_destroy(job->follower);
}

static int measure_delays(struct job *job)
{
	if (job->delay.first)
		delay_begin(job->estimator, job->method);
	delay_add(job->estimator, &job->input[0]);
	return job->delay.last ? delay_solve(job->estimator, &job->delay.found) : 0;
}

static int calibrate(struct job *job)
{
	struct cal_pair pair = { &job->input[0], &job->input[1], job->freq };
	struct cal_model *model = job->calibrate.model, *saved = job->calibrate.saved;
	int ret = calibrator_fit(job->calibrator, job->method, &pair, &model[CAL_AP],
				 &model[CAL_STA]);
	double residual;

	job->calibrate.restored = false;
	job->calibrate.residual =
		ret ? 1 : calibrator_check(job->calibrator, &pair, &model[CAL_AP], &model[CAL_STA]);
	if (ret || !job->calibrate.has_saved)
		return ret;
	residual = calibrator_check(job->calibrator, &pair, &saved[CAL_AP], &saved[CAL_STA]);
	if (residual <= fmax(SAVED_ALLOWANCE * job->calibrate.residual, SAVED_RESIDUAL)) {
		model[CAL_AP] = saved[CAL_AP];
		model[CAL_STA] = saved[CAL_STA];
		job->calibrate.residual = residual;
		job->calibrate.restored = true;
	}
	return 0;
}

static void calibrate_each_tone(struct job *job)
{
	struct cal_pair pair = { &job->input[0], &job->input[1], job->freq };

	for (int t = 0; t < COARSE_TONES; t++)
		calibrator_detail(job->calibrator, job->method, &pair, job->calibrate.model, t,
				  job->calibrate.detail[t]);
}

void job_run(struct job *job)
{
	switch (job->kind) {
	case JOB_DELAY:
		job->status = measure_delays(job);
		break;
	case JOB_CALIBRATE:
		job->status = calibrate(job);
		if (!job->status && job->calibrate.per_tone)
			calibrate_each_tone(job);
		break;
	case JOB_FOLLOW:
		follower_solve(job->follower, job->method, &job->follow.input, &job->follow.found);
		break;
	case JOB_ALLOCATE:
		job->allocate.made = job->allocate.make(job->allocate.arg);
		break;
	}
	atomic_store_explicit(&job->done, true, memory_order_release);
}

void job_start(struct job *job, enum job_kind kind, int method, uint32_t generation)
{
	job->kind = kind;
	job->method = method;
	job->generation = generation;
	job->busy = true;
	if (job->start)
		job->start(job->host);
	else
		job_run(job);
}

bool job_collect(struct job *job)
{
	if (!atomic_exchange_explicit(&job->done, false, memory_order_acquire))
		return false;
	job->busy = false;
	return true;
}
