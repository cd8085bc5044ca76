// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/arq/lchan.h"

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
	const int spare = 32 - LCHAN_OFFSET_BITS;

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
	if (end == first && set->count == LCHAN_MAX_RANGES)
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

bool tx_lchan_queue(struct tx_lchan *lchan, const uint8_t *packet, int bytes)
{
	const uint8_t length[LCHAN_LENGTH_BYTES] = { bytes, bytes >> 8 };

	if (lchan->end + LCHAN_LENGTH_BYTES + bytes - lchan->head > lchan->ring.size)
		return false;
	ring_write(&lchan->ring, lchan->end, length, sizeof(length));
	ring_write(&lchan->ring, lchan->end + LCHAN_LENGTH_BYTES, packet, bytes);
	lchan->end += LCHAN_LENGTH_BYTES + bytes;
	lchan->packets++;
	return true;
}

struct range tx_lchan_take(struct tx_lchan *lchan, uint8_t *data, int room)
{
	struct range range = { lchan->next, lchan->end };

	if (lchan->lost.count)
		range = lchan->lost.range[0];
	range.end = MIN(range.end, range.start + room);
	ring_read(&lchan->ring, range.start, data, range.end - range.start);
	ranges_drop_before(&lchan->lost, range.end);
	lchan->next = MAX(lchan->next, range.end);
	return range;
}

void tx_lchan_lost(struct tx_lchan *lchan, struct range range)
{
	const struct range *last = &lchan->lost.range[LCHAN_MAX_RANGES - 1];

	range.start = MAX(range.start, lchan->acked);
	if (range.start >= range.end || ranges_add(&lchan->lost, range))
		return;
	/* Sending too much again is harmless. */
	ranges_add(&lchan->lost,
		   (struct range){ MIN(range.start, last->start), MAX(range.end, last->end) });
}

static uint64_t packet_end(const struct tx_lchan *lchan)
{
	return lchan->head + LCHAN_LENGTH_BYTES + ring_length(&lchan->ring, lchan->head);
}

bool tx_lchan_acknowledge(struct tx_lchan *lchan, uint32_t offset)
{
	int32_t gain = distance(offset, lchan->acked - lchan->origin);

	if (gain <= 0 || lchan->acked + gain > lchan->next)
		return false;
	lchan->acked += gain;
	ranges_drop_before(&lchan->lost, lchan->acked);
	for (; lchan->head < lchan->acked && packet_end(lchan) <= lchan->acked; lchan->packets--)
		lchan->head = packet_end(lchan);
	return true;
}

int tx_lchan_restart(struct tx_lchan *lchan, bool all)
{
	int dropped = 0;

	for (; lchan->head < (all ? lchan->end : lchan->next); dropped++)
		lchan->head = packet_end(lchan);
	lchan->origin = lchan->acked = lchan->next = lchan->head;
	lchan->lost.count = 0;
	lchan->packets -= dropped;
	return dropped;
}

bool rx_lchan_put(struct rx_lchan *lchan, uint32_t offset, const uint8_t *data, int bytes)
{
	int32_t ahead = distance(offset, lchan->have), old = MAX(-ahead, 0);
	struct range range = { lchan->have + ahead + old, lchan->have + ahead + bytes };

	if (old >= bytes)
		return true;
	if (range.end > lchan->head + lchan->ring.size)
		return false;
	ring_write(&lchan->ring, range.start, data + old, bytes - old);
	/* Bytes that a full set forgets come again when the sender sees the stream stall. */
	if (range.start == lchan->have)
		lchan->have = range.end;
	else
		ranges_add(&lchan->early, range);
	while (lchan->early.count && lchan->early.range[0].start <= lchan->have) {
		lchan->have = MAX(lchan->have, lchan->early.range[0].end);
		ranges_drop_before(&lchan->early, lchan->have);
	}
	return true;
}

int rx_lchan_next(struct rx_lchan *lchan, const uint8_t **packet, uint8_t spare[LCHAN_MAX_PACKET])
{
	uint64_t start = lchan->head + LCHAN_LENGTH_BYTES;
	size_t at = start & (lchan->ring.size - 1);
	int bytes;

	if (start > lchan->have)
		return 0;
	bytes = ring_length(&lchan->ring, lchan->head);
	if (!bytes || bytes > LCHAN_MAX_PACKET)
		return -EBADMSG;
	if (start + bytes > lchan->have)
		return 0;
	*packet = lchan->ring.data + at;
	if (at + bytes > lchan->ring.size) {
		ring_read(&lchan->ring, start, spare, bytes);
		*packet = spare;
	}
	lchan->head = start + bytes;
	return bytes;
}

void rx_lchan_restart(struct rx_lchan *lchan)
{
	lchan->head = lchan->have = 0;
	lchan->early.count = 0;
}
