// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/queue.h"

#include <errno.h>

/*
 * Unsent bulk data that a link takes: what goes out in this many times its last burst's room, or in
 * this many samples, and at least these bytes. More would only wait, and delay what comes after it.
 */
#define QUEUE_BURSTS 1.3
#define QUEUE_SAMPLES 48000
#define QUEUE_MIN_BYTES 32768

/* Class selector 5, expedited forwarding, and network control. */
#define URGENT_DSCP 40

static bool is_urgent(const uint8_t *packet, int bytes)
{
	int at = 12;

	/* An 802.1Q tag */
	if (bytes >= at + 2 && packet[at] == 0x81 && packet[at + 1] == 0x00)
		at += 4;
	if (bytes < at + 4)
		return false;
	switch (packet[at] << 8 | packet[at + 1]) {
	case 0x0800:
		return packet[at + 3] >> 2 >= URGENT_DSCP;
	case 0x86dd:
		return ((packet[at + 2] & 15) << 2 | packet[at + 3] >> 6) >= URGENT_DSCP;
	default:
		return false;
	}
}

bool peer_has_room(const struct peer *peer)
{
	const struct tx_lchan *bulk = &peer->arq.tx[LCHAN_BULK];
	double symbols = fmax(QUEUE_BURSTS * peer->last_room, QUEUE_SAMPLES) /
			 (OFDM_SIZE + BURST_MIN_PREFIX);

	return peer_has_carrier(peer) &&
	       bulk->end - bulk->next <
		       fmax(symbols * OFDM_DATA_TONES * peer->sender.bits / 8, QUEUE_MIN_BYTES) &&
	       bulk->end - bulk->head + LCHAN_LENGTH_BYTES + LINK_MAX_PACKET <= bulk->ring.size;
}

int peer_queued(const struct peer *peer)
{
	return peer->arq.tx[LCHAN_URGENT].packets + peer->arq.tx[LCHAN_BULK].packets +
	       peer->arq.tx[LCHAN_BROADCAST].packets;
}

static enum lchan classify(const struct peer *peer, const uint8_t *packet, int bytes)
{
	if (is_urgent(packet, bytes))
		return LCHAN_URGENT;
	/* The group bit of the destination marks broadcast and multicast. */
	if (peer_settings(peer)->traffic_classes == CLASSES_SEPARATE && packet[0] & 1)
		return LCHAN_BROADCAST;
	return LCHAN_BULK;
}

static int queue(struct peer *peer, const uint8_t *packet, int bytes)
{
	enum lchan lchan = classify(peer, packet, bytes);

	if (!peer_has_carrier(peer))
		return -ENETDOWN;
	if (lchan == LCHAN_BULK && !peer_has_room(peer))
		return -ENOBUFS;
	if (lchan == LCHAN_URGENT)
		peer->sent_urgent = end_now(peer->end);
	if (!tx_lchan_queue(&peer->arq.tx[lchan], packet, bytes))
		return -ENOBUFS;
	return 0;
}

int peer_queue(struct peer *peer, const uint8_t *packet, int bytes)
{
	int ret = queue(peer, packet, bytes);

	peer->counters.packets_sent++;
	peer->counters.bytes_sent += bytes;
	peer->counters.packets_dropped += ret != 0;
	return ret;
}
