// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/data_part.h"

#include <string.h>

#include "mac/peer/gain.h"
#include "mac/peer/measure.h"
#include "mac/peer/receive.h"

/* Summed over the streams. Fewer make about ten blocks, which take a slot's time to decode. */
#define LEAST_BACKGROUND_SYMBOLS 64

static bool fits(const struct burst_layout *a, const struct burst_layout *b)
{
	return !memcmp(&a->shape, &b->shape, sizeof(a->shape)) &&
	       (a->first_column + a->columns <= b->first_column ||
		b->first_column + b->columns <= a->first_column);
}

bool data_part_add(struct data_part *part, struct peer *peer, struct tracker *tracker,
		   uint64_t start, double late)
{
	const struct burst_layout *layout = &peer->heard.layout;

	for (int i = 0; i < part->count; i++)
		if (start != part->start || !fits(layout, part->share[i].layout))
			return false;
	part->start = start;
	part->late = late;
	part->peer[part->count] = peer;
	part->share[part->count++] = (struct rx_share){ .layout = layout, .tracker = tracker };
	return true;
}

void data_part_clear(struct data_part *part)
{
	part->count = part->reference_samples = 0;
	part->referenced = false;
}

static void take_references(struct data_part *part, struct receiver *rx)
{
	rx_reference(rx);
	for (int i = 0; i < part->count; i++)
		part->share[i].reference = peer_take_reference(
			part->peer[i], &rx_share_result(rx, i)->reference, part->start);
	part->referenced = true;
}

/* A short part is decoded at once, and so is a shared one, which the scheduler learns from. */
static bool decodes_later(const struct data_part *part, const struct end *end)
{
	const struct burst_layout *layout = part->share[0].layout;

	return end->config.pipelined && layout->columns == layout->shape.columns &&
	       layout->streams * layout->shape.data_symbols >= LEAST_BACKGROUND_SYMBOLS;
}

static void take_data(struct data_part *part, struct end *end)
{
	struct receiver *rx = end->receiver;
	const struct tonemat *reference = part->share[0].reference;
	struct filter_choice choice;

	peer_collect_data(end);
	choice = peer_filter(part->peer[0],
			     reference ? reference : &rx_share_result(rx, 0)->reference.h);
	if (decodes_later(part, end)) {
		end->decoding = peer_data_burst(part->peer[0]);
		rx_start_data(rx, part->share, &choice);
		return;
	}
	rx_data(rx, part->share, &choice);
	for (int i = 0; i < part->count; i++) {
		struct data_burst burst = peer_data_burst(part->peer[i]);

		peer_take_data(&burst, rx_share_result(rx, i));
	}
}

bool data_part_advance(struct data_part *part, struct end *end)
{
	const struct burst_shape *shape;
	uint64_t now = end_now(end);

	if (!part->count)
		return true;
	shape = &part->share[0].layout->shape;
	if (now <= part->start)
		return false;
	if (!part->reference_samples) {
		struct rx_place place = { &end->frontend, &end->noise, part->start, part->late };

		part->reference_samples =
			rx_begin_data(end->receiver, &place, part->share, part->count);
	}
	if (now < part->start + part->reference_samples)
		return false;
	if (!part->referenced)
		take_references(part, end->receiver);
	if (shape->data_symbols) {
		rx_keep_up(end->receiver);
		if (now < part->start + burst_data_samples(shape) + RX_MARGIN)
			return false;
		take_data(part, end);
	}
	gain_hear_part(part->peer[0], GAIN_DATA, part->start, burst_data_samples(shape));
	data_part_clear(part);
	return true;
}
