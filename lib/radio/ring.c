// SPDX-License-Identifier: GPL-2.0-or-later
#include "radio/ring.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>

_Static_assert(RADIO_BURST_START == MIMOLINK_SLOT_BURST_START &&
		       RADIO_BURST_END == MIMOLINK_SLOT_BURST_END && RADIO_GAP == MIMOLINK_SLOT_GAP,
	       "slot flags pass through unchanged");

static struct ring_radio *to_ring(struct radio *radio)
{
	return container_of(radio, struct ring_radio, radio);
}

static bool layout_is_sound(const struct mimolink_layout *l)
{
	uint64_t slots = (uint64_t)l->rx_slots + l->tx_slots;

	return l->chains >= 1 && l->chains <= MAX_CHAINS && l->slot_samples && l->rx_slots &&
	       l->tx_slots && l->slot_bytes >= sizeof(int16_t[2]) * l->chains * l->slot_samples &&
	       l->data_offset >=
		       sizeof(struct mimolink_control) + slots * sizeof(struct mimolink_slot) &&
	       l->map_bytes >= l->data_offset + slots * l->slot_bytes;
}

int ring_map(struct ring_radio *ring, int fd, struct error *err)
{
	const struct mimolink_layout *layout = &ring->layout;
	struct radio_info *info = &ring->radio.info;
	void *map;

	if (layout->version != MIMOLINK_ABI_VERSION)
		return error_set(err, EPROTO, "%s has rings of version %u, and this program %d",
				 info->name, layout->version, MIMOLINK_ABI_VERSION);
	if (!layout_is_sound(layout))
		return error_set(err, EPROTO, "%s describes impossible rings", info->name);
	/* Takes the page faults here, and not on the sample path. */
	map = mmap(NULL, layout->map_bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, fd,
		   0);
	if (map == MAP_FAILED)
		return error_set(err, ENOMEM, "cannot map the rings of %s: %m", info->name);
	ring->control = map;
	info->chains = layout->chains;
	info->slot_samples = layout->slot_samples;
	info->tx_lead = layout->tx_lead;
	return 0;
}

void ring_unmap(struct ring_radio *ring)
{
	if (ring->control)
		munmap(ring->control, ring->layout.map_bytes);
}

void ring_started(struct ring_radio *ring)
{
	ring->rx_next = ring->control->rx_consumed;
	ring->rx_end = ring->rx_next;
	ring->tx_next = ring->control->tx_produced;
	ring->tx_end = ring->tx_next + ring->layout.tx_slots;
	/* What was set before the start is no news. */
	ring_take(ring);
}

void ring_stopped(struct ring_radio *ring)
{
	ring->rx_next = ring->rx_end =
		__atomic_load_n(&ring->control->rx_produced, __ATOMIC_ACQUIRE);
	ring->tx_end = ring->tx_next;
}

int ring_give(struct ring_radio *ring)
{
	struct mimolink_control *control = ring->control;
	int given = (control->tx_produced != ring->tx_next ? RING_COMMITTED : 0) |
		    (control->rx_consumed != ring->rx_next ? RING_RELEASED : 0);

	/* In this order: a release lets a virtual clock run on, past the burst's start. */
	__atomic_store_n(&control->tx_produced, ring->tx_next, __ATOMIC_RELEASE);
	__atomic_store_n(&control->rx_consumed, ring->rx_next, __ATOMIC_RELEASE);
	return given;
}

int ring_take(struct ring_radio *ring)
{
	static const int meaning[MIMOLINK_CHANGES] = {
		[MIMOLINK_CHANGE_RETUNE] = RADIO_RETUNED,
		[MIMOLINK_CHANGE_GAIN] = RADIO_GAIN_CHANGED,
		[MIMOLINK_CHANGE_RESET] = RADIO_WAS_RESET,
	};
	struct mimolink_control *control = ring->control;
	uint32_t seen = 0;
	int events = 0;

	ring->rx_end = __atomic_load_n(&control->rx_produced, __ATOMIC_ACQUIRE);
	ring->tx_end =
		__atomic_load_n(&control->tx_consumed, __ATOMIC_ACQUIRE) + ring->layout.tx_slots;
	for (int i = 0; i < MIMOLINK_CHANGES; i++) {
		uint32_t count = __atomic_load_n(&control->changes[i], __ATOMIC_ACQUIRE);

		if (count != ring->changes[i])
			events |= meaning[i];
		ring->changes[i] = count;
		seen += count;
	}
	__atomic_store_n(&control->changes_seen, seen, __ATOMIC_RELEASE);
	return events;
}

void ring_take_rx(struct ring_radio *ring)
{
	uint32_t end;

	if (ring_has_rx(ring))
		return;
	end = __atomic_load_n(&ring->control->rx_produced, __ATOMIC_ACQUIRE);
	for (int i = 0; i < MIMOLINK_CHANGES; i++)
		if (__atomic_load_n(&ring->control->changes[i], __ATOMIC_RELAXED) !=
		    ring->changes[i])
			return;
	ring->rx_end = end;
}

static void point_at(const struct ring_radio *ring, uint32_t index, struct radio_slot *slot)
{
	const struct mimolink_layout *layout = &ring->layout;
	char *data =
		(char *)ring->control + layout->data_offset + (size_t)index * layout->slot_bytes;

	for (size_t chain = 0; chain < layout->chains; chain++)
		slot->iq[chain] = (int16_t *)data + 2 * chain * layout->slot_samples;
}

bool ring_rx_peek(struct radio *radio, struct radio_slot *slot)
{
	struct ring_radio *ring = to_ring(radio);
	uint32_t index = ring->rx_next % ring->layout.rx_slots;
	const struct mimolink_slot *header = &ring->control->slots[index];

	if (!ring_has_rx(ring))
		return false;
	slot->time = header->time;
	slot->samples = MIN(header->samples, ring->layout.slot_samples);
	slot->flags = header->flags;
	point_at(ring, index, slot);
	return true;
}

void ring_rx_release(struct radio *radio)
{
	struct ring_radio *ring = to_ring(radio);

	if (ring_has_rx(ring))
		ring->rx_next++;
}

int ring_tx_room(struct radio *radio)
{
	struct ring_radio *ring = to_ring(radio);

	return ring->tx_end - ring->tx_next;
}

static uint32_t tx_index(const struct ring_radio *ring)
{
	return ring->layout.rx_slots + ring->tx_next % ring->layout.tx_slots;
}

bool ring_tx_claim(struct radio *radio, struct radio_slot *slot)
{
	if (!ring_tx_room(radio))
		return false;
	point_at(to_ring(radio), tx_index(to_ring(radio)), slot);
	return true;
}

void ring_tx_commit(struct radio *radio, const struct radio_slot *slot)
{
	struct ring_radio *ring = to_ring(radio);

	if (!ring_tx_room(radio))
		return;
	ring->control->slots[tx_index(ring)] = (struct mimolink_slot){
		.time = slot->time,
		.samples = slot->samples,
		.flags = slot->flags,
	};
	ring->tx_next++;
}
