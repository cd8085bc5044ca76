// SPDX-License-Identifier: GPL-2.0-or-later
/* The three ways to the filters of spread streams, and the cost of each kind of feedback. */
#include <stdio.h>

#include "dsp/matrix/algebra.h"
#include "dsp/feedback/feedback.h"
#include "dsp/steering/steering.h"
#include "tests/bench/bench.h"
#include "tests/support/fading.h"
#include "tests/support/matrices.h"

#define NOISE 0.01f
#define SECONDS 0.15
#define PERIOD 16

struct job {
	struct steering *steering;
	enum steering_method method;
	struct feedback *encoder, *decoder;
	struct tonemat h[PERIOD], w, direct;
	struct tonevals sinr;
};

static void draw_channels(struct job *job, int size)
{
	struct fading fading = { .rx = size, .tx = size, .spread = 1, .rng = rng_seed(1, 0) };

	for (int i = 0; i < PERIOD; i++) {
		fading_step(&fading, i ? 0.99 : 0);
		fading_measure(&fading, &job->h[i]);
	}
}

static void filter(void *arg)
{
	struct job *job = arg;

	steering_filter(job->steering, STEERING_WALSH, job->method, false, job->h, job->h->cols,
			NOISE * job->h->cols, &job->w, &job->sinr);
}

static void time_steering(struct job *job, int size)
{
	double ns[STEERING_ITERATE + 1];
	char name[32];

	snprintf(name, sizeof(name), "spread%d", size);
	if (!bench_wanted(name))
		return;
	draw_channels(job, size);
	for (job->method = STEERING_DIRECT; job->method <= STEERING_ITERATE; job->method++) {
		ns[job->method] = bench_time(filter, job, SECONDS) / FADING_TONES;
		if (job->method == STEERING_DIRECT)
			tonemat_copy(&job->direct, &job->w);
		tonemat_blend(&job->w, 1, &job->w, -1, &job->direct);
		if (!(creal(tonemat_inner(&job->w, &job->w)) < 1e-4))
			bench_fail("%s: the methods disagree", name);
	}
	bench_row(name, "{sfsfsf}", "ns", ns[STEERING_DIRECT], "base_ns", ns[STEERING_BASE],
		  "iterate_ns", ns[STEERING_ITERATE]);
}

/* Both ends' work for one restart period. */
static void report(void *arg)
{
	struct job *job = arg;
	uint8_t bytes[FEEDBACK_MAX_BYTES];

	for (int i = 0; i < PERIOD; i++) {
		int size = feedback_encode(job->encoder, &job->h[i], NOISE, job->h->cols, bytes);

		if ((size && feedback_decode(job->decoder, bytes, size)) ||
		    !feedback_precoder(job->decoder))
			bench_fail("a feedback report does not decode");
	}
}

static void time_feedback(struct job *job, enum feedback_kind kind, const char *name)
{
	const struct feedback_config config = {
		.kind = kind,
		.tx = 4,
		.rx = 4,
		.grouping = 8,
		.fine = true,
		.restart = PERIOD,
		.differential = true,
		.run_length = true,
		.gap = FADING_GAP,
	};

	if (!bench_wanted(name))
		return;
	draw_channels(job, config.tx);
	feedback_configure(job->encoder, &config);
	feedback_configure(job->decoder, &config);
	bench_row(name, "{sf}", "us", bench_time(report, job, SECONDS) / PERIOD / 1e3);
}

void bench_spatial(void)
{
	struct job job = {
		.steering = steering_create(FADING_TONES),
		.encoder = feedback_create(FADING_TONES, NULL),
		.decoder = feedback_create(FADING_TONES, NULL),
		.w = matrices_create(FADING_TONES),
		.direct = matrices_create(FADING_TONES),
	};

	if (!job.steering || !job.encoder || !job.decoder || tonevals_init(&job.sinr, FADING_TONES))
		bench_fail("out of memory");
	for (int i = 0; i < PERIOD; i++)
		job.h[i] = matrices_create(FADING_TONES);
	for (int size = 2; size <= MAX_CHAINS; size *= 2)
		time_steering(&job, size);
	time_feedback(&job, FEEDBACK_CHANNEL, "report_channel");
	time_feedback(&job, FEEDBACK_EIGENMODES, "report_eigenmodes");
	time_feedback(&job, FEEDBACK_GIVENS, "report_givens");
	time_feedback(&job, FEEDBACK_CODEBOOK, "report_codebook");
	for (int i = 0; i < PERIOD; i++)
		tonemat_free(&job.h[i]);
	tonemat_free(&job.w);
	tonemat_free(&job.direct);
	tonevals_free(&job.sinr);
	feedback_destroy(job.encoder);
	feedback_destroy(job.decoder);
	steering_destroy(job.steering);
}
