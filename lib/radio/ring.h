/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_RADIO_RING_H
#define MIMOLINK_RADIO_RING_H

#include "radio/backend.h"
#include "uapi/mimolink.h"

/* The user's side of the rings in uapi/mimolink.h, which the driver and the emulator both offer. */
struct ring_radio {
	struct radio radio;
	struct mimolink_layout layout;
	struct mimolink_control *control;
	uint32_t rx_next, rx_end; /* the slots that can be read */
	uint32_t tx_next, tx_end; /* and claimed */
	uint32_t changes[MIMOLINK_CHANGES];
};

/* Maps @fd by ring->layout, and fills in the shape in ring->radio.info. */
int ring_map(struct ring_radio *ring, int fd, struct error *err);
void ring_unmap(struct ring_radio *ring);

/* Takes up the cursors where a start left them; and forgets the slots after a stop. */
void ring_started(struct ring_radio *ring);
void ring_stopped(struct ring_radio *ring);

/* Stores our cursors for the other side to find. Returns what they hand over. */
#define RING_RELEASED 1
#define RING_COMMITTED 2
int ring_give(struct ring_radio *ring);

/* Loads the other side's cursors. Returns enum radio_events. */
int ring_take(struct ring_radio *ring);

/* Loads only the RX cursor, once all slots are read, and unless an event has to be seen first. */
void ring_take_rx(struct ring_radio *ring);

static inline bool ring_has_rx(const struct ring_radio *ring)
{
	return ring->rx_next != ring->rx_end;
}

bool ring_rx_peek(struct radio *radio, struct radio_slot *slot);
void ring_rx_release(struct radio *radio);
int ring_tx_room(struct radio *radio);
bool ring_tx_claim(struct radio *radio, struct radio_slot *slot);
void ring_tx_commit(struct radio *radio, const struct radio_slot *slot);

#define RING_RADIO_OPS                                                                   \
	.rx_peek = ring_rx_peek, .rx_release = ring_rx_release, .tx_room = ring_tx_room, \
	.tx_claim = ring_tx_claim, .tx_commit = ring_tx_commit

#endif
