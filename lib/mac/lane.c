// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/lane.h"

#include <errno.h>
#include <string.h>

#include "base/util.h"

static void ring_write(const struct ring *ring, uint64_t offset, const uint8_t *data, size_t bytes)
{
	size_t at = offset & (ring->size - 1), first = MIN(bytes, ring->size - at);

	memcpy(ring->data + at, data, first);
	memcpy(ring->data, data + first, bytes - first);
}

static void ring_read(const struct ring *ring, uint64_t offset, uint8_t *data, size_t bytes)
{
	size_t at = offset & (ring->size - 1), first = MIN(bytes, ring->size - at);

	memcpy(data, ring->data + at, first);
	memcpy(data + first, ring->data, bytes - first);
}

static int ring_length(const struct ring *ring, uint64_t offset)
{
	return ring->data[offset & (ring->size - 1)] | ring->data[(offset + 1) & (ring->size - 1)]
							       << 8;
}

/* How far the offset on the air lies past @near, or before it. */
static int32_t distance(uint32_t offset, uint64_t near)
{
	const int spare = 32 - LANE_OFFSET_BITS;

	return (int32_t)((offset - (uint32_t)near) << spare) >> spare;
}

/* Returns false when the set is full. */
static bool ranges_add(struct ranges *set, struct range add)
{
	int first = 0, end;

	while (first < set->count && set->range[first].end < add.start)
		first++;
	for (end = first; end < set->count && set->range[end].start <= add.end; end++) {
		add.start = MIN(add.start, set->range[end].start);
		add.end = MAX(add.end, set->range[end].end);
	}
	if (end == first && set->count == LANE_MAX_RANGES)
		return false;
	memmove(&set->range[first + 1], &set->range[end], (set->count - end) * sizeof(add));
	set->range[first] = add;
	set->count += first + 1 - end;
	return true;
}

static void ranges_drop_before(struct ranges *set, uint64_t offset)
{
	int gone = 0;

	while (gone < set->count && set->range[gone].end <= offset)
		gone++;
	set->count -= gone;
	memmove(set->range, &set->range[gone], set->count * sizeof(*set->range));
	if (set->count)
		set->range[0].start = MAX(set->range[0].start, offset);
}

bool tx_lane_queue(struct tx_lane *lane, const uint8_t *packet, int bytes)
{
	const uint8_t length[LANE_LENGTH_BYTES] = { bytes, bytes >> 8 };

	if (lane->end + LANE_LENGTH_BYTES + bytes - lane->head > lane->ring.size)
		return false;
	ring_write(&lane->ring, lane->end, length, sizeof(length));
	ring_write(&lane->ring, lane->end + LANE_LENGTH_BYTES, packet, bytes);
	lane->end += LANE_LENGTH_BYTES + bytes;
	lane->packets++;
	return true;
}

struct range tx_lane_take(struct tx_lane *lane, uint8_t *data, int room)
{
	struct range range = { lane->next, lane->end };

	if (lane->lost.count)
		range = lane->lost.range[0];
	range.end = MIN(range.end, range.start + room);
	ring_read(&lane->ring, range.start, data, range.end - range.start);
	ranges_drop_before(&lane->lost, range.end);
	lane->next = MAX(lane->next, range.end);
	return range;
}

void tx_lane_lost(struct tx_lane *lane, struct range range)
{
	const struct range *last = &lane->lost.range[LANE_MAX_RANGES - 1];

	range.start = MAX(range.start, lane->acked);
	if (range.start >= range.end || ranges_add(&lane->lost, range))
		return;
	/* Sending too much again is harmless. */
	ranges_add(&lane->lost,
		   (struct range){ MIN(range.start, last->start), MAX(range.end, last->end) });
}

static uint64_t packet_end(const struct tx_lane *lane)
{
	return lane->head + LANE_LENGTH_BYTES + ring_length(&lane->ring, lane->head);
}

bool tx_lane_acknowledge(struct tx_lane *lane, uint32_t offset)
{
	int32_t gain = distance(offset, lane->acked - lane->origin);

	if (gain <= 0 || lane->acked + gain > lane->next)
		return false;
	lane->acked += gain;
	ranges_drop_before(&lane->lost, lane->acked);
	for (; lane->head < lane->acked && packet_end(lane) <= lane->acked; lane->packets--)
		lane->head = packet_end(lane);
	return true;
}

int tx_lane_restart(struct tx_lane *lane, bool all)
{
	int dropped = 0;

	for (; lane->head < (all ? lane->end : lane->next); dropped++)
		lane->head = packet_end(lane);
	lane->origin = lane->acked = lane->next = lane->head;
	lane->lost.count = 0;
	lane->packets -= dropped;
	return dropped;
}

bool rx_lane_put(struct rx_lane *lane, uint32_t offset, const uint8_t *data, int bytes)
{
	int32_t ahead = distance(offset, lane->have), old = MAX(-ahead, 0);
	struct range range = { lane->have + ahead + old, lane->have + ahead + bytes };

	if (old >= bytes)
		return true;
	if (range.end > lane->head + lane->ring.size)
		return false;
	ring_write(&lane->ring, range.start, data + old, bytes - old);
	/* Bytes that a full set forgets come again when the sender sees the stream stall. */
	if (range.start == lane->have)
		lane->have = range.end;
	else
		ranges_add(&lane->early, range);
	while (lane->early.count && lane->early.range[0].start <= lane->have) {
		lane->have = MAX(lane->have, lane->early.range[0].end);
		ranges_drop_before(&lane->early, lane->have);
	}
	return true;
}

int rx_lane_next(struct rx_lane *lane, const uint8_t **packet, uint8_t spare[LANE_MAX_PACKET])
{
	uint64_t start = lane->head + LANE_LENGTH_BYTES;
	size_t at = start & (lane->ring.size - 1);
	int bytes;

	if (start > lane->have)
		return 0;
	bytes = ring_length(&lane->ring, lane->head);
	if (!bytes || bytes > LANE_MAX_PACKET)
		return -EBADMSG;
	if (start + bytes > lane->have)
		return 0;
	*packet = lane->ring.data + at;
	if (at + bytes > lane->ring.size) {
		ring_read(&lane->ring, start, spare, bytes);
		*packet = spare;
	}
	lane->head = start + bytes;
	return bytes;
}

void rx_lane_restart(struct rx_lane *lane)
{
	lane->head = lane->have = 0;
	lane->early.count = 0;
}
