/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DAEMON_ENGINE_PRIVATE_H
#define MIMOLINK_DAEMON_ENGINE_PRIVATE_H

#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>

#include "daemon/engine.h"

#define ENGINE_EVENTS 64

struct engine_call {
	void (*run)(struct engine *engine, void *arg);
	void *arg;
};

struct engine {
	/* The sample path's. The control thread changes them only through a call. */
	struct node *node;
	struct radio *radio;
	struct feed *feed[FEED_KINDS];
	int tap, chains;
	int radio_error;
	struct spectrum *spectrum;
	double sample_rate, air_seconds;
	uint64_t calibrations, tap_errors, events_lost;
	uint8_t packet[LINK_MAX_PACKET + 1];

	/* From the control thread. */
	_Atomic(const struct engine_call *) call;
	int call_fd;
	sem_t call_done;
	atomic_bool stopping;

	/* To the control thread. */
	struct engine_event events[ENGINE_EVENTS];
	atomic_uint events_written, events_read;
	int event_fd;

	/* To the job thread, which holds the lock while it works. */
	_Atomic(struct link *) job;
	sem_t job_posted;
	pthread_mutex_t job_lock;

	struct pool *pool;
	pthread_t sample_thread, job_thread;
	bool has_sample_thread, has_job_thread;
};

extern const struct node_ops sample_path_ops;

/* The sample thread's body. */
void *sample_path_run(void *engine);

/* Swaps the radio in use, on the sample thread. */
void sample_path_set_radio(struct engine *engine, void *radio);

#endif
