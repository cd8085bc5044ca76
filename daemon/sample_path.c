// SPDX-License-Identifier: GPL-2.0-or-later
/* What runs on the sample thread. Nothing here allocates, takes a lock or waits but for work. */
#include "daemon/engine_private.h"

#include <errno.h>
#include <poll.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/stack.h"

/*
 * Packets taken from the interface between two batches. Some are taken even when the link is full,
 * so that it counts what it drops and urgent packets need not wait behind the others.
 */
#define PACKETS_WITH_ROOM 256
#define PACKETS_WHEN_FULL 16

/* While the radio has work, poll() is called only after this many slots or turns at decoding. */
#define BUSY_STEPS 6

/* A radio that fails without a word is noticed this often. */
#define IDLE_MS 500

static void on_event(void *host, enum link_event kind, const char *text)
{
	struct engine *engine = host;
	unsigned int written = atomic_load(&engine->events_written);
	struct engine_event *event = &engine->events[written % ENGINE_EVENTS];

	engine->calibrations += kind == LINK_EVENT_CALIBRATION;
	if (written - atomic_load(&engine->events_read) == ENGINE_EVENTS) {
		engine->events_lost++;
		return;
	}
	event->kind = kind;
	event->state = engine->node ? link_state(node_link(engine->node)) : LINK_DOWN;
	snprintf(event->text, sizeof(event->text), "%s", text ? text : "");
	atomic_store(&engine->events_written, written + 1);
	eventfd_write(engine->event_fd, 1);
}

static void on_deliver(void *host, const uint8_t *packet, int bytes)
{
	struct engine *engine = host;

	if (engine->tap < 0 || write(engine->tap, packet, bytes) != bytes)
		engine->tap_errors++;
}

static void on_start_job(void *host)
{
	struct engine *engine = host;

	atomic_store(&engine->job, node_link(engine->node));
	sem_post(&engine->job_posted);
}

static void on_slot(void *host, const struct radio_slot *slot)
{
	struct engine *engine = host;
	struct feed *feed = engine->feed[FEED_SAMPLES];
	size_t bytes = slot->samples * sizeof(int16_t[2]);
	struct feed_entry *entry = feed ? feed_claim(feed, engine->chains * bytes) : NULL;

	engine->air_seconds += slot->samples / engine->sample_rate;
	spectrum_offer(engine->spectrum, slot, engine->chains);
	if (!entry)
		return;
	*entry = (struct feed_entry){ slot->time, engine->chains, 1, slot->samples, 0 };
	for (int chain = 0; chain < engine->chains; chain++)
		memcpy(entry->data + chain * bytes, slot->iq[chain], bytes);
	feed_commit(feed);
}

static void on_channel(void *host, uint64_t time, const struct tonemat *h)
{
	struct feed *feed = ((struct engine *)host)->feed[FEED_CHANNEL];
	size_t bytes = sizeof(float complex) * h->tones * h->rows * h->cols;
	struct feed_entry *entry = feed ? feed_claim(feed, bytes) : NULL;
	float complex *value;

	if (!entry)
		return;
	*entry = (struct feed_entry){ time, h->rows, h->cols, h->tones, 0 };
	value = (float complex *)entry->data;
	for (int tone = 0; tone < h->tones; tone++)
		for (int row = 0; row < h->rows; row++)
			for (int col = 0; col < h->cols; col++)
				*value++ = tonemat_get(h, tone, row, col);
	feed_commit(feed);
}

/* A recording names one frequency and one radio. */
static void end_feeds(struct engine *engine)
{
	for (int kind = 0; kind < FEED_KINDS; kind++)
		if (engine->feed[kind])
			feed_end(engine->feed[kind]);
}

static void on_radio_events(void *host, int events)
{
	if (events & (RADIO_RETUNED | RADIO_WAS_RESET))
		end_feeds(host);
}

const struct node_ops sample_path_ops = {
	.deliver = on_deliver,
	.event = on_event,
	.start_job = on_start_job,
	.channel = on_channel,
	.slot = on_slot,
	.radio_events = on_radio_events,
};

void sample_path_set_radio(struct engine *engine, void *radio)
{
	if (engine->node && radio != engine->radio)
		node_set_radio(engine->node, radio);
	engine->radio = radio;
	engine->radio_error = 0;
	if (radio)
		engine->chains = radio_info(radio)->chains;
	else
		end_feeds(engine);
}

/* Returns the slots that it took. */
static int service_radio(struct engine *engine)
{
	int slots = node_service(engine->node);

	if (slots >= 0)
		return slots;
	sample_path_set_radio(engine, NULL);
	engine->radio_error = slots;
	eventfd_write(engine->event_fd, 1);
	return 0;
}

static void take_packets(struct engine *engine)
{
	struct link *link = node_link(engine->node);

	for (int n = 0; n < PACKETS_WHEN_FULL || (n < PACKETS_WITH_ROOM && link_has_room(link));
	     n++) {
		ssize_t bytes = read(engine->tap, engine->packet, sizeof(engine->packet));

		if (bytes < 0 && errno != EAGAIN && errno != EINTR) {
			engine->tap = -1;
			on_event(engine, LINK_EVENT_WARNING,
				 "the network interface was deleted; a restart makes it again");
		}
		if (bytes <= 0)
			return;
		/* The link counts what it refuses. */
		link_send(link, engine->packet, MIN(bytes, (ssize_t)sizeof(engine->packet)));
	}
}

static void answer_call(struct engine *engine)
{
	const struct engine_call *call;
	eventfd_t count;

	eventfd_read(engine->call_fd, &count);
	call = atomic_exchange(&engine->call, NULL);
	if (!call)
		return;
	call->run(engine, call->arg);
	sem_post(&engine->call_done);
}

void *sample_path_run(void *arg)
{
	struct engine *engine = arg;

	stack_touch();
	while (!atomic_load(&engine->stopping)) {
		bool pending = engine->radio;
		struct pollfd fds[] = {
			{ .fd = engine->call_fd, .events = POLLIN },
			{ .fd = engine->node ? engine->tap : -1, .events = POLLIN },
			{ .fd = -1, .events = POLLIN },
		};

		for (int steps = 0; pending && steps < BUSY_STEPS; steps++) {
			steps += service_radio(engine);
			pending = engine->radio && node_pending(engine->node);
		}
		if (engine->radio && !pending)
			fds[2].fd = radio_fd(engine->radio);
		if (poll(fds, ARRAY_SIZE(fds), pending ? 0 : IDLE_MS) <= 0)
			continue;
		if (fds[1].revents)
			take_packets(engine);
		if (fds[0].revents)
			answer_call(engine);
	}
	return NULL;
}
