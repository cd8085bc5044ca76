// SPDX-License-Identifier: GPL-2.0-or-later
#include "node/node.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Bounds a batch, so that a radio that is always ahead cannot starve the host's other work. */
#define MAX_BATCH 64
/* A batch shows overload if it spans this share of the lead, and these slots. */
#define OVERLOAD_SHARE 0.75
#define OVERLOAD_SLOTS 8

struct node {
	struct radio *radio;
	struct link *link;
	struct link_ops link_ops;
	const struct node_ops *ops;
	void *host;
	struct radio_traits traits; /* as the link knows them */
	int delays[2][MAX_CHAINS];  /* RX, TX: as the link last asked */
	int events;		    /* enum radio_events that wait for the radio's readings */
	bool burst_queued, retuned;
	int handed; /* samples of the burst being made that the radio has */
	int synced; /* the events from radio_sync() within a batch, or its negative errno */
	uint64_t bursts_dropped;
};

static void on_event(void *host, enum link_event event, const char *text)
{
	struct node *node = host;

	if (node->ops->event)
		node->ops->event(node->host, event, text);
}

/* Queues samples node->handed to @end of a burst. */
static void queue_slots(struct node *node, uint64_t time, const int16_t *const *iq, int end,
			bool last)
{
	int slot_samples = node->traits.slot_samples;
	struct radio_slot slot;

	for (int at = node->handed; at < end && radio_tx_claim(node->radio, &slot);
	     at += slot_samples) {
		slot.time = time + at;
		slot.samples = MIN(end - at, slot_samples);
		slot.flags = (at == 0 ? RADIO_BURST_START : 0) |
			     (last && at + slot.samples == end ? RADIO_BURST_END : 0);
		for (int chain = 0; chain < node->traits.chains; chain++)
			memcpy(slot.iq[chain], iq[chain] + 2 * (size_t)at,
			       slot.samples * sizeof(int16_t[2]));
		radio_tx_commit(node->radio, &slot);
	}
	node->handed = last ? 0 : end;
}

static bool has_room(struct node *node, int samples)
{
	return node->radio &&
	       radio_tx_room(node->radio) >= DIV_ROUND_UP(samples, node->traits.slot_samples);
}

static void on_transmit(void *host, uint64_t time, const int16_t *const *iq, int samples)
{
	struct node *node = host;

	if (!node->handed && !has_room(node, samples)) {
		node->bursts_dropped++;
		return;
	}
	queue_slots(node, time, iq, samples, true);
	node->burst_queued = true;
}

static void sync_radio(struct node *node)
{
	int events = node->synced < 0 ? node->synced : radio_sync(node->radio);

	node->synced = events < 0 ? events : node->synced | events;
}

/* Hands over whole slots, and keeps something back for the one that ends the burst. */
static void on_transmit_early(void *host, uint64_t time, const int16_t *const *iq, int samples,
			      int most)
{
	struct node *node = host;
	int end = (samples - 1) / node->traits.slot_samples * node->traits.slot_samples;

	if (end <= node->handed || (!node->handed && !has_room(node, most)))
		return;
	queue_slots(node, time, iq, end, false);
	sync_radio(node);
}

static void warn_of_setting(struct node *node, int code)
{
	struct error err;

	error_write(&err, "cannot change a setting of the radio: %s", strerrordesc_np(-code));
	on_event(node, LINK_EVENT_WARNING, err.text);
}

static void write_delays(struct node *node, bool tx)
{
	int ret = 0;

	for (int chain = 0; node->radio && !ret && chain < node->traits.chains; chain++)
		ret = radio_request(node->radio, tx ? RADIO_TX_DELAY : RADIO_RX_DELAY, chain,
				    node->delays[tx][chain]);
	if (ret)
		warn_of_setting(node, ret);
}

static void on_adjust(void *host, enum radio_knob knob, int chain, double value)
{
	static const enum radio_param params[] = {
		[KNOB_RX_DELAY] = RADIO_RX_DELAY,
		[KNOB_TX_DELAY] = RADIO_TX_DELAY,
		[KNOB_RX_GAIN] = RADIO_RX_GAIN,
		[KNOB_FREQUENCY] = RADIO_FREQUENCY,
	};
	struct node *node = host;
	int ret = node->radio ? radio_request(node->radio, params[knob], chain, value) : 0;

	if (ret)
		warn_of_setting(node, ret);
	if (knob == KNOB_RX_DELAY || knob == KNOB_TX_DELAY)
		node->delays[knob == KNOB_TX_DELAY][chain] = value;
	else if (knob == KNOB_RX_GAIN)
		node->traits.rx_gain[chain] = value;
	else
		node->traits.frequency = value;
	node->retuned |= knob == KNOB_FREQUENCY;
}

static void on_deliver(void *host, const uint8_t *packet, int bytes)
{
	struct node *node = host;

	node->ops->deliver(node->host, packet, bytes);
}

static void on_start_job(void *host)
{
	struct node *node = host;

	node->ops->start_job(node->host);
}

static void on_channel(void *host, uint64_t time, const struct tonemat *h)
{
	struct node *node = host;

	node->ops->channel(node->host, time, h);
}

static bool on_lose_feedback(void *host)
{
	struct node *node = host;

	return node->ops->lose_feedback && node->ops->lose_feedback(node->host);
}

static struct gain_range range_of(struct radio_gain_range range)
{
	return (struct gain_range){ range.min, range.max, range.step };
}

/* @otherwise stands for what the radio does not say. */
static double ask(struct radio *radio, enum radio_param param, int chain, double otherwise)
{
	double value;

	return radio_get(radio, param, chain, &value, NULL) ? otherwise : value;
}

/* This may wait for the radio, so it is only for a radio that is new to the node. */
static void read_traits(struct node *node)
{
	const struct radio_info *info = radio_info(node->radio);
	struct radio_traits *traits = &node->traits;

	traits->chains = info->chains;
	traits->slot_samples = info->slot_samples;
	traits->tx_lead = info->tx_lead;
	traits->turnaround = info->turnaround;
	traits->rf_delay = info->rf_delay;
	traits->gain_delay = info->gain_delay;
	traits->rx_range = range_of(info->rx_gain);
	snprintf(traits->not_reciprocal, sizeof(traits->not_reciprocal), "%s",
		 info->not_reciprocal);
	traits->frequency = ask(node->radio, RADIO_FREQUENCY, 0, traits->frequency);
	traits->min_frequency = ask(node->radio, RADIO_FREQUENCY_MIN, 0, 0);
	traits->max_frequency = ask(node->radio, RADIO_FREQUENCY_MAX, 0, INFINITY);
	for (int c = 0; c < MIN(info->chains, MAX_CHAINS); c++)
		traits->rx_gain[c] = ask(node->radio, RADIO_RX_GAIN, c, 0);
}

static struct link *create_link(struct node *node, const struct node_config *config,
				struct error *err)
{
	struct link *link;
	struct link_config link_config = {
		.role = config->role,
		.radio = node->traits,
		.identity = config->identity,
		.other_version = config->other_version,
		.settings = config->settings,
		.pool = config->pool,
		.pipelined = config->pipelined,
		.ops = &node->link_ops,
		.host = node,
	};

	node->link_ops = (struct link_ops){
		.transmit = on_transmit,
		.transmit_early = config->pipelined ? on_transmit_early : NULL,
		.adjust = on_adjust,
		.deliver = on_deliver,
		.event = on_event,
		.start_job = config->ops->start_job ? on_start_job : NULL,
		.channel = config->ops->channel ? on_channel : NULL,
		.lose_feedback = on_lose_feedback,
	};
	link = link_create(&link_config, err);
	wipe_secret(&link_config, sizeof(link_config));
	return link;
}

struct node *node_create(struct radio *radio, const struct node_config *config, struct error *err)
{
	struct node *node = alloc_aligned(1, sizeof(*node));

	if (!node) {
		error_write(err, "out of memory");
		return NULL;
	}
	node->radio = radio;
	read_traits(node);
	node->ops = config->ops;
	node->host = config->host;
	if (!radio_get(radio, RADIO_SAMPLE_RATE, 0, &node->traits.sample_rate, err))
		node->link = create_link(node, config, err);
	if (!node->link) {
		free(node);
		return NULL;
	}
	/* The registers may hold what an earlier link left there. */
	write_delays(node, false);
	write_delays(node, true);
	return node;
}

void node_destroy(struct node *node)
{
	if (!node)
		return;
	link_destroy(node->link);
	free(node);
}

struct link *node_link(const struct node *node)
{
	return node->link;
}

uint64_t node_bursts_dropped(const struct node *node)
{
	return node->bursts_dropped;
}

bool node_fits(const struct node *node, struct radio *radio)
{
	const struct radio_info *info = radio_info(radio);
	double sample_rate;

	return info->chains == node->traits.chains &&
	       info->slot_samples == node->traits.slot_samples &&
	       !radio_get(radio, RADIO_SAMPLE_RATE, 0, &sample_rate, NULL) &&
	       sample_rate == node->traits.sample_rate;
}

void node_set_radio(struct node *node, struct radio *radio)
{
	bool had_radio = node->radio;

	node->radio = radio;
	node->events = 0;
	if (had_radio)
		link_radio_lost(node->link);
	if (!radio)
		return;
	read_traits(node);
	link_radio_changed(node->link, &node->traits);
}

/* The link hears of a change once the radio has said what the settings are now. */
static void note_events(struct node *node, int events)
{
	node->events |= events;
	radio_request_readings(node->radio);
	if (node->ops->radio_events)
		node->ops->radio_events(node->host, events);
}

static void follow_events(struct node *node)
{
	struct radio_traits *traits = &node->traits;
	int events = node->events;
	double gain;

	node->events = 0;
	radio_last_reading(node->radio, RADIO_FREQUENCY, 0, &traits->frequency);
	for (int c = 0; c < traits->chains; c++)
		if (!radio_last_reading(node->radio, RADIO_RX_GAIN, c, &gain))
			traits->rx_gain[c] = gain;
	link_radio_changed(node->link, traits);
	if (events & RADIO_WAS_RESET) {
		write_delays(node, false);
		write_delays(node, true);
		link_recalibrate(node->link, "the card was reset");
	} else if (events & RADIO_RETUNED) {
		link_recalibrate(node->link, "the radio was retuned");
	} else if (events & RADIO_GAIN_CHANGED) {
		link_recalibrate(node->link, "a chain's gain or switch changed");
	}
}

static void follow_requests(struct node *node)
{
	int pending = radio_requests_pending(node->radio);

	/* Following the events may make new requests. */
	if (!pending && node->events) {
		follow_events(node);
		pending = radio_requests_pending(node->radio);
	}
	if (pending < 0)
		warn_of_setting(node, pending);
	if (pending)
		return;
	link_radio_settled(node->link);
	if (node->retuned && node->ops->radio_events)
		node->ops->radio_events(node->host, RADIO_RETUNED);
	node->retuned = false;
}

/* A radio whose bursts were late asks for more. */
static void follow_lead(struct node *node)
{
	if (radio_info(node->radio)->tx_lead == node->traits.tx_lead)
		return;
	node->traits.tx_lead = radio_info(node->radio)->tx_lead;
	link_radio_changed(node->link, &node->traits);
}

static bool shows_overload(const struct node *node, int slots)
{
	double limit = OVERLOAD_SHARE * node->traits.tx_lead / node->traits.slot_samples;

	return node->link_ops.transmit_early && slots >= CLAMP(limit, OVERLOAD_SLOTS, MAX_BATCH);
}

int node_service(struct node *node)
{
	struct radio_slot slot;
	int slots = 0, events;

	if (!node->radio)
		return -ENODEV;
	/* A burst ends the batch: it has a deadline, and only radio_sync() hands it over. */
	node->burst_queued = false;
	while (slots < MAX_BATCH && !node->burst_queued && radio_rx_peek(node->radio, &slot)) {
		if (node->ops->slot)
			node->ops->slot(node->host, &slot);
		link_receive(node->link, slot.time, (const int16_t *const *)slot.iq, slot.samples);
		radio_rx_release(node->radio);
		slots++;
	}
	sync_radio(node);
	events = node->synced;
	node->synced = 0;
	if (events < 0)
		return events;
	if (events)
		note_events(node, events);
	follow_requests(node);
	follow_lead(node);
	if (shows_overload(node, slots))
		link_overloaded(node->link);
	if (link_has_work(node->link) && !radio_rx_peek(node->radio, &slot))
		link_work(node->link);
	return slots;
}

bool node_pending(struct node *node)
{
	struct radio_slot slot;

	return node->radio && (radio_rx_peek(node->radio, &slot) || link_has_work(node->link));
}
