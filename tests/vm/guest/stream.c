// SPDX-License-Identifier: GPL-2.0-or-later
/* Streams as the daemon does, checks each sample against the counter pattern, and prints JSON. */
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/command.h"
#include "base/option.h"
#include "radio/ring.h"
#include "tests/vm/guest/guest.h"
#include "tools/emu/card/pattern.h"

#define BURST_PERIOD_SLOTS 6
#define BURST_SAMPLES 5000

struct stream {
	bool tx, stale;
	int late;

	struct radio *radio;
	uint64_t next, slots, gaps, lost, wraps, bursts, backwards, restarts;
	uint64_t before_gap;
	uint32_t skew; /* the card's own count less the slots' time */
	int events, error;
};

static const struct option_spec options[] = {
	{ "tx", OPTION_BOOL, offsetof(struct stream, tx), "on", .help = "also send bursts" },
	{ "late", OPTION_INT, offsetof(struct stream, late), "0", .help = "bursts to send too late",
	  .max = 100 },
	{ "stale", OPTION_BOOL, offsetof(struct stream, stale), "off",
	  .help = "after the first gap, stamp a burst by the time before it" },
	{ 0 },
};

static volatile sig_atomic_t ending;

static void on_sigterm(UNUSED int number)
{
	ending = true;
}

static void check_slot(struct stream *stream, const struct radio_slot *slot)
{
	bool gap = stream->slots && slot->time != stream->next;

	EXPECT(slot->samples == radio_info(stream->radio)->slot_samples);
	EXPECT(slot->flags == (gap ? RADIO_GAP : 0));
	/* Only a reset, which leaves a gap, may restart the count. */
	if (gap) {
		uint32_t skew = *(const uint32_t *)slot->iq[0] - card_pattern(slot->time, 0);

		stream->restarts += skew != stream->skew;
		stream->skew = skew;
		stream->backwards += (int64_t)(slot->time - stream->next) < 0;
		stream->before_gap = stream->next;
	}
	for (int chain = 0; chain < radio_info(stream->radio)->chains; chain++) {
		const uint32_t *words = (const uint32_t *)slot->iq[chain];

		for (int i = 0; i < slot->samples; i++)
			EXPECT(words[i] == card_pattern(slot->time + stream->skew + i, chain));
	}
	stream->gaps += gap;
	stream->lost += gap ? slot->time - stream->next : 0;
	stream->wraps += slot->time + slot->samples < stream->next;
	stream->next = slot->time + slot->samples;
	stream->slots++;
}

static void send_burst(struct stream *stream)
{
	const struct radio_info *info = radio_info(stream->radio);
	uint64_t start = stream->next + (stream->late ? -info->tx_lead : info->tx_lead);
	struct radio_slot slot;

	if (radio_tx_room(stream->radio) < DIV_ROUND_UP(BURST_SAMPLES, info->slot_samples))
		return;
	if (stream->stale && stream->gaps) {
		start = stream->before_gap + info->tx_lead;
		stream->stale = false;
	}
	for (int at = 0; at < BURST_SAMPLES; at += slot.samples) {
		EXPECT(radio_tx_claim(stream->radio, &slot));
		slot.time = start + at;
		slot.samples = MIN(BURST_SAMPLES - at, info->slot_samples);
		slot.flags = (at ? 0 : RADIO_BURST_START) |
			     (at + slot.samples == BURST_SAMPLES ? RADIO_BURST_END : 0);
		for (int chain = 0; chain < info->chains; chain++)
			for (int i = 0; i < slot.samples; i++)
				((uint32_t *)slot.iq[chain])[i] =
					card_pattern(slot.time + stream->skew + i, chain);
		radio_tx_commit(stream->radio, &slot);
	}
	stream->late -= stream->late > 0;
	stream->bursts++;
}

static void take_slots(struct stream *stream)
{
	struct radio_slot slot;

	while (radio_rx_peek(stream->radio, &slot)) {
		check_slot(stream, &slot);
		radio_rx_release(stream->radio);
		if (stream->tx && stream->slots % BURST_PERIOD_SLOTS == 0)
			send_burst(stream);
	}
}

static void run(struct stream *stream)
{
	struct pollfd wait = { .fd = radio_fd(stream->radio), .events = POLLIN };
	struct radio_slot slot;

	for (;;) {
		int events;

		take_slots(stream);
		if (ending)
			return;
		events = radio_sync(stream->radio);
		if (events < 0) {
			stream->error = -events;
			return;
		}
		stream->events |= events;
		if (!radio_rx_peek(stream->radio, &slot))
			poll(&wait, 1, -1);
	}
}

/* Until the test ends us, a card that has gone leaves its mapping with us. */
static void outlive(struct radio *radio)
{
	struct ring_radio *ring = container_of(radio, struct ring_radio, radio);
	struct pollfd wait = { .fd = radio_fd(radio), .events = POLLIN };

	while (!ending)
		usleep(20000);
	memset(ring->control, 0xa5, ring->layout.map_bytes);
	EXPECT(poll(&wait, 1, 0) == 1 && wait.revents == (POLLERR | POLLHUP));
	EXPECT(radio_start(radio, NULL) == -ENODEV);
}

static void report(const struct stream *stream)
{
	const struct ring_radio *ring = container_of(stream->radio, struct ring_radio, radio);

	printf("{\"slots\": %" PRIu64 ", \"gaps\": %" PRIu64 ", \"lost\": %" PRIu64
	       ", \"wraps\": %" PRIu64 ", ",
	       stream->slots, stream->gaps, stream->lost, stream->wraps);
	printf("\"bursts\": %" PRIu64 ", \"backwards\": %" PRIu64 ", \"restarts\": %" PRIu64 ", ",
	       stream->bursts, stream->backwards, stream->restarts);
	printf("\"rings\": [%u, %u], \"was_reset\": %d, \"retuned\": %d, \"error\": %d}\n",
	       ring->layout.rx_slots, ring->layout.tx_slots, !!(stream->events & RADIO_WAS_RESET),
	       !!(stream->events & RADIO_RETUNED), stream->error);
}

int cmd_stream(int argc, char **argv)
{
	struct stream stream = { 0 };
	struct error err;

	EXPECT(argc > 1);
	option_defaults(options, &stream);
	for (int i = 2; i < argc; i++)
		if (option_assign(options, &stream, argv[i], &err))
			return command_misuse("%s", err.text);
	signal(SIGTERM, on_sigterm);
	if (radio_open(argv[1], 0, &stream.radio, &err) || radio_start(stream.radio, &err))
		return command_fail("%s", err.text);

	run(&stream);
	report(&stream);
	fflush(stdout);
	if (stream.error)
		outlive(stream.radio);
	radio_close(stream.radio);
	return EXIT_SUCCESS;
}
