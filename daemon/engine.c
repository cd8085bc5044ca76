// SPDX-License-Identifier: GPL-2.0-or-later
/* The engine's life cycle, and the control thread's side of it. */
#include "daemon/engine_private.h"

#include <errno.h>
#include <sodium.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

static void wait_for(sem_t *semaphore)
{
	while (sem_wait(semaphore) && errno == EINTR)
		;
}

static void *run_jobs(void *arg)
{
	struct engine *engine = arg;

	while (!atomic_load(&engine->stopping)) {
		struct link *link;

		wait_for(&engine->job_posted);
		pthread_mutex_lock(&engine->job_lock);
		link = atomic_exchange(&engine->job, NULL);
		if (link)
			link_run_job(link);
		pthread_mutex_unlock(&engine->job_lock);
	}
	return NULL;
}

static bool start_thread(pthread_t *thread, const char *name, void *(*body)(void *), void *arg,
			 struct error *err)
{
	int code = pthread_create(thread, NULL, body, arg);

	if (code)
		error_write(err, "cannot start a thread: %s", strerror(code));
	else
		pthread_setname_np(*thread, name);
	return !code;
}

static bool start_threads(struct engine *engine, const struct process *process, int workers,
			  struct error *err)
{
	if (workers > 1) {
		if (process_act_as(process, THREAD_WORKER, err))
			return false;
		engine->pool = pool_create(workers, err);
		if (!engine->pool)
			return false;
	}
	engine->has_sample_thread =
		!process_act_as(process, THREAD_SAMPLES, err) &&
		start_thread(&engine->sample_thread, "samples", sample_path_run, engine, err);
	engine->has_job_thread = engine->has_sample_thread &&
				 !process_act_as(process, THREAD_OTHER, err) &&
				 start_thread(&engine->job_thread, "jobs", run_jobs, engine, err);
	return engine->has_job_thread;
}

struct engine *engine_create(const struct process *process, int workers, int tap, struct error *err)
{
	struct engine *engine = alloc_aligned(1, sizeof(*engine));

	if (!engine) {
		error_write(err, "out of memory");
		return NULL;
	}
	engine->tap = tap;
	sem_init(&engine->call_done, 0, 0);
	sem_init(&engine->job_posted, 0, 0);
	pthread_mutex_init(&engine->job_lock, NULL);
	engine->call_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
	engine->event_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
	engine->spectrum = spectrum_create();
	if (!engine->spectrum)
		error_write(err, "out of memory");
	else if (engine->call_fd < 0 || engine->event_fd < 0)
		error_write(err, "cannot make an event counter: %s", strerror(errno));
	else if (start_threads(engine, process, workers, err))
		return engine;
	engine_destroy(engine);
	return NULL;
}

void engine_destroy(struct engine *engine)
{
	if (!engine)
		return;
	atomic_store(&engine->stopping, true);
	if (engine->has_sample_thread) {
		eventfd_write(engine->call_fd, 1);
		pthread_join(engine->sample_thread, NULL);
	}
	if (engine->has_job_thread) {
		sem_post(&engine->job_posted);
		pthread_join(engine->job_thread, NULL);
	}
	node_destroy(engine->node);
	if (engine->pool)
		pool_destroy(engine->pool);
	spectrum_destroy(engine->spectrum);
	close(engine->call_fd);
	close(engine->event_fd);
	free(engine);
}

static void post(struct engine *engine, void (*run)(struct engine *engine, void *arg), void *arg)
{
	const struct engine_call call = { run, arg };

	atomic_store(&engine->call, &call);
	eventfd_write(engine->call_fd, 1);
	wait_for(&engine->call_done);
}

void engine_random(uint8_t *bytes, size_t size)
{
	randombytes_buf(bytes, size);
}

struct swap {
	struct radio *radio;
	struct node_config config;
	struct node *node; /* the new one, and then the old */
	struct error *err;
};

/* With no radio attached there is no deadline, so the link may be made on the sample thread. */
static void replace_node(struct engine *engine, void *arg)
{
	struct swap *swap = arg;
	struct node *fresh = node_create(swap->radio, &swap->config, swap->err);

	if (!fresh)
		return;
	node_set_radio(fresh, NULL);
	swap->node = engine->node;
	engine->node = fresh;
}

int engine_prepare(struct engine *engine, struct radio *radio, const struct config *config,
		   const uint8_t address[LINK_ADDRESS_BYTES], const struct keyring *keys,
		   struct error *err)
{
	const struct node *old = engine->node;
	struct swap swap = {
		.radio = radio,
		.config = { .role = config->daemon.role,
			    .identity.keys = keys,
			    .settings = config->link,
			    .pool = engine->pool,
			    .pipelined = true,
			    .ops = &sample_path_ops,
			    .host = engine },
		.err = err,
	};

	if (old && node_fits(old, radio))
		return 0;
	memcpy(swap.config.identity.address, address, LINK_ADDRESS_BYTES);
	engine_random(swap.config.identity.seed, sizeof(swap.config.identity.seed));
	post(engine, replace_node, &swap);
	wipe_secret(swap.config.identity.seed, sizeof(swap.config.identity.seed));
	if (engine->node == old)
		return -EINVAL;
	pthread_mutex_lock(&engine->job_lock);
	atomic_store(&engine->job, NULL);
	pthread_mutex_unlock(&engine->job_lock);
	node_destroy(swap.node);
	return 1;
}

void engine_attach(struct engine *engine, struct radio *radio)
{
	/* The sample path reads this only while it has a radio. */
	if (radio && radio_get(radio, RADIO_SAMPLE_RATE, 0, &engine->sample_rate, NULL))
		engine->sample_rate = INFINITY;
	post(engine, sample_path_set_radio, radio);
}

struct link_call {
	int (*function)(struct link *link, void *arg);
	void *arg;
	int result;
};

static void call_on_link(struct engine *engine, void *arg)
{
	struct link_call *call = arg;

	call->result = call->function(node_link(engine->node), call->arg);
}

int engine_call(struct engine *engine, int (*function)(struct link *link, void *arg), void *arg)
{
	struct link_call call = { function, arg, 0 };

	post(engine, call_on_link, &call);
	return call.result;
}

static void read_status(struct engine *engine, void *arg)
{
	struct link *link = node_link(engine->node);
	struct engine_status *status = arg;

	link_get_status(link, &status->link);
	status->settings = *link_settings(link);
	status->radio_error = engine->radio_error;
	status->air_seconds = engine->air_seconds;
	status->calibrations = engine->calibrations;
	status->bursts_dropped = node_bursts_dropped(engine->node);
	status->tap_errors = engine->tap_errors;
	status->events_lost = engine->events_lost;
}

void engine_get_status(struct engine *engine, struct engine_status *status)
{
	post(engine, read_status, status);
}

struct feed_change {
	enum feed_kind kind;
	struct feed *feed;
};

static void change_feed(struct engine *engine, void *arg)
{
	const struct feed_change *change = arg;

	engine->feed[change->kind] = change->feed;
}

void engine_set_feed(struct engine *engine, enum feed_kind kind, struct feed *feed)
{
	post(engine, change_feed, &(struct feed_change){ kind, feed });
}

struct spectrum *engine_spectrum(const struct engine *engine)
{
	return engine->spectrum;
}

int engine_fd(const struct engine *engine)
{
	return engine->event_fd;
}

bool engine_next_event(struct engine *engine, struct engine_event *event)
{
	unsigned int read = atomic_load(&engine->events_read);
	eventfd_t count;

	eventfd_read(engine->event_fd, &count);
	if (read == atomic_load(&engine->events_written))
		return false;
	*event = engine->events[read % ENGINE_EVENTS];
	atomic_store(&engine->events_read, read + 1);
	return true;
}
