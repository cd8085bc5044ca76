// SPDX-License-Identifier: GPL-2.0-or-later
#include "node/node.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* Bounds a batch, so that a radio that is always ahead cannot starve the host's other work. */
#define MAX_BATCH 64

struct node {
	struct radio *radio;
	struct link *link;
	struct link_ops link_ops;
	const struct node_ops *ops;
	void *host;
	struct radio_info shape;
	double sample_rate;
	int delays[2][MAX_CHAINS]; /* RX, TX: as the link last asked */
	bool burst_queued;
	uint64_t bursts_dropped;
};

static void on_event(void *host, enum link_event event, const char *text)
{
	struct node *node = host;

	if (node->ops->event)
		node->ops->event(node->host, event, text);
}

static void on_transmit(void *host, uint64_t time, const int16_t *const *iq, int samples)
{
	struct node *node = host;
	int slot_samples = node->shape.slot_samples;
	struct radio_slot slot;

	if (!node->radio || radio_tx_room(node->radio) < DIV_ROUND_UP(samples, slot_samples)) {
		node->bursts_dropped++;
		return;
	}
	for (int at = 0; at < samples && radio_tx_claim(node->radio, &slot); at += slot_samples) {
		slot.time = time + at;
		slot.samples = MIN(samples - at, slot_samples);
		slot.flags = (at == 0 ? RADIO_BURST_START : 0) |
			     (at + slot.samples == samples ? RADIO_BURST_END : 0);
		for (int chain = 0; chain < node->shape.chains; chain++)
			memcpy(slot.iq[chain], iq[chain] + 2 * (size_t)at,
			       slot.samples * sizeof(int16_t[2]));
		radio_tx_commit(node->radio, &slot);
	}
	node->burst_queued = true;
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

	for (int chain = 0; node->radio && !ret && chain < node->shape.chains; chain++)
		ret = radio_request(node->radio, tx ? RADIO_TX_DELAY : RADIO_RX_DELAY, chain,
				    node->delays[tx][chain]);
	if (ret)
		warn_of_setting(node, ret);
}

static void on_set_delays(void *host, bool tx, const int *delays)
{
	struct node *node = host;

	memcpy(node->delays[tx], delays, node->shape.chains * sizeof(*delays));
	write_delays(node, tx);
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

static struct link *create_link(struct node *node, const struct node_config *config,
				struct error *err)
{
	const struct link_config link_config = {
		.role = config->role,
		.chains = node->shape.chains,
		.sample_rate = node->sample_rate,
		.tx_lead = node->shape.tx_lead,
		.session = config->session,
		.other_version = config->other_version,
		.settings = config->settings,
		.pool = config->pool,
		.ops = &node->link_ops,
		.host = node,
	};

	node->link_ops = (struct link_ops){
		.transmit = on_transmit,
		.set_delays = on_set_delays,
		.deliver = on_deliver,
		.event = on_event,
		.start_job = config->ops->start_job ? on_start_job : NULL,
		.channel = config->ops->channel ? on_channel : NULL,
		.lose_feedback = on_lose_feedback,
	};
	return link_create(&link_config, err);
}

struct node *node_create(struct radio *radio, const struct node_config *config, struct error *err)
{
	struct node *node = calloc(1, sizeof(*node));

	if (!node) {
		error_write(err, "out of memory");
		return NULL;
	}
	node->radio = radio;
	node->shape = *radio_info(radio);
	node->ops = config->ops;
	node->host = config->host;
	if (!radio_get(radio, RADIO_SAMPLE_RATE, 0, &node->sample_rate, err))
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

	return info->chains == node->shape.chains &&
	       info->slot_samples == node->shape.slot_samples &&
	       info->tx_lead <= node->shape.tx_lead &&
	       !radio_get(radio, RADIO_SAMPLE_RATE, 0, &sample_rate, NULL) &&
	       sample_rate == node->sample_rate;
}

void node_set_radio(struct node *node, struct radio *radio)
{
	bool had_radio = node->radio;

	node->radio = radio;
	if (had_radio)
		link_radio_lost(node->link);
}

static void follow_events(struct node *node, int events)
{
	if (events & RADIO_WAS_RESET) {
		write_delays(node, false);
		write_delays(node, true);
		link_recalibrate(node->link, "the card was reset");
	} else if (events & RADIO_RETUNED) {
		link_recalibrate(node->link, "the radio was retuned");
	} else if (events & RADIO_GAIN_CHANGED) {
		link_recalibrate(node->link, "a chain's gain or switch changed");
	}
	if (node->ops->radio_events)
		node->ops->radio_events(node->host, events);
}

int node_service(struct node *node)
{
	struct radio_slot slot;
	int slots = 0, events, pending;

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
	events = radio_sync(node->radio);
	if (events < 0)
		return events;
	if (events)
		follow_events(node, events);
	pending = radio_requests_pending(node->radio);
	if (pending < 0)
		warn_of_setting(node, pending);
	return slots;
}

bool node_pending(struct node *node)
{
	struct radio_slot slot;

	return node->radio && radio_rx_peek(node->radio, &slot);
}
