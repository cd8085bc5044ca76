// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/link/traffic.h"

#include <string.h>

#include "base/rng.h"

/* An Ethernet header and the start of an IPv4 header, then our own stamp. */
#define TYPE_AT 12
#define TOS_AT 15
#define STAMP_AT 16
#define EXPEDITED (46 << 2)
#define MAX_RANDOM_BYTES 1514

struct stamp {
	uint64_t number;
	double time;
};

static int build(const struct flow *flow, struct stamp stamp, uint8_t *packet)
{
	const uint8_t start[] = { 0x08, 0x00, 0x45, flow->urgent ? EXPEDITED : 0 };
	struct rng rng = rng_seed(flow->key, stamp.number);
	int bytes = flow->bytes;
	uint64_t word;

	/* Most real packets are short. */
	if (!bytes)
		bytes = FLOW_MIN_BYTES +
			rng_below(&rng,
				  rng_below(&rng, 8) ? 100 : MAX_RANDOM_BYTES - FLOW_MIN_BYTES + 1);
	/* The contents depend on the whole stamp, so that damage to it shows too. */
	memcpy(&word, &stamp.time, sizeof(word));
	rng.state ^= word;
	for (int at = 0; at < bytes; at += sizeof(word)) {
		word = rng_next(&rng);
		memcpy(packet + at, &word, sizeof(word));
	}
	memcpy(packet + TYPE_AT, start, sizeof(start));
	memcpy(packet + STAMP_AT, &stamp, sizeof(stamp));
	return bytes;
}

int flow_make(struct flow *flow, double now, uint8_t packet[LINK_MAX_PACKET])
{
	return build(flow, (struct stamp){ flow->sent++, now }, packet);
}

bool flow_is_urgent(const uint8_t *packet, int bytes)
{
	return bytes > TOS_AT && packet[TOS_AT] == EXPEDITED;
}

void flow_check(struct flow *flow, double now, const uint8_t *packet, int bytes)
{
	struct stamp stamp = { .number = UINT64_MAX };
	uint8_t original[LINK_MAX_PACKET];

	if (bytes >= FLOW_MIN_BYTES)
		memcpy(&stamp, packet + STAMP_AT, sizeof(stamp));
	if (stamp.number >= flow->sent || build(flow, stamp, original) != bytes ||
	    memcmp(packet, original, bytes) != 0) {
		flow->corrupt++;
	} else if (stamp.number < flow->expected) {
		flow->misordered++;
	} else {
		flow->expected = stamp.number + 1;
		flow->delivered++;
		flow->bits += 8 * (uint64_t)bytes;
		flow->delay += now - stamp.time;
	}
}
