/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_JOB_H
#define MIMOLINK_MAC_PEER_JOB_H

#include <stdatomic.h>

#include "dsp/calibration/calibrate.h"
#include "dsp/calibration/follow.h"
#include "dsp/delay/delay.h"
#include "mac/wire/coarse.h"

/*
 * One piece of slow work, which the host may run on another thread. From job_start() until
 * job_collect() returns true, only job_run() touches it.
 */

enum job_kind {
	JOB_DELAY,
	JOB_CALIBRATE,
	JOB_FOLLOW,
	JOB_ALLOCATE,
};

struct job {
	void (*start)(void *host); /* asks for one call of job_run(); NULL runs it in line */
	void *host;
	atomic_bool done;
	bool busy;
	enum job_kind kind;
	int method, status;
	uint32_t generation; /* of the measurements that it works on */
	double freq[COARSE_TONES];
	struct tonemat input[3];
	struct delay_estimator *estimator;
	uint32_t estimator_generation; /* of the snapshots that it holds */
	struct calibrator *calibrator;
	struct follower *follower;
	union {
		struct {
			bool first, last;
			struct chain_delays found;
		} delay;
		struct {
			bool has_saved, restored, per_tone;
			float complex detail[COARSE_TONES][2][MAX_CHAINS];
			struct cal_model model[2], saved[2]; /* by enum cal_side */
			double residual;
		} calibrate;
		struct {
			struct follow_input input;
			struct follow_result found;
			uint32_t peer_updates;
		} follow;
		struct {
			void *(*make)(void *arg);
			void *arg, *made;
		} allocate;
	};
};

/* Takes a zeroed structure. Returns 0 or -ENOMEM; job_free() follows either. */
int job_init(struct job *job, void (*start)(void *host), void *host);
void job_free(struct job *job);

void job_start(struct job *job, enum job_kind kind, int method, uint32_t generation);
void job_run(struct job *job);
/* Returns true once, when the job has ended. */
bool job_collect(struct job *job);

#endif
