// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/link/traffic.h"

#include <string.h>

#include "base/rng.h"

/* An Ethernet header and the start of an IPv4 header, then our own stamp. */
#define TYPE_AT 12
#define STAMP_AT 16
#define EXPEDITED (46 << 2)
#define MAX_RANDOM_BYTES 1514

struct stamp {
	uint64_t number : 56, tag : 8;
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
	memcpy(packet, flow->to, FLOW_ADDRESS_BYTES);
	memcpy(packet + FLOW_ADDRESS_BYTES, flow->from, FLOW_ADDRESS_BYTES);
	memcpy(packet + TYPE_AT, start, sizeof(start));
	memcpy(packet + STAMP_AT, &stamp, sizeof(stamp));
	return bytes;
}

int flow_make(struct flow *flow, double now, uint8_t packet[LINK_MAX_PACKET])
{
	return build(flow, (struct stamp){ flow->sent++, flow->tag, now }, packet);
}

void flow_address(int side, uint8_t address[FLOW_ADDRESS_BYTES])
{
	/* Locally administered, with "mimo" in the middle. */
	const uint8_t made[FLOW_ADDRESS_BYTES] = { 0x02, 'm', 'i', 'm', 'o', side };

	memcpy(address, made, sizeof(made));
}

int flow_source(const uint8_t *packet, int bytes)
{
	return bytes >= TYPE_AT ? packet[TYPE_AT - 1] : 0;
}

static struct stamp read_stamp(const uint8_t *packet, int bytes)
{
	struct stamp stamp = { 0 };

	if (bytes >= FLOW_MIN_BYTES)
		memcpy(&stamp, packet + STAMP_AT, sizeof(stamp));
	return stamp;
}

int flow_tag(const uint8_t *packet, int bytes)
{
	return read_stamp(packet, bytes).tag;
}

double flow_check(struct flow *flow, double now, const uint8_t *packet, int bytes)
{
	struct stamp stamp = read_stamp(packet, bytes);
	uint8_t original[LINK_MAX_PACKET];
	uint64_t number = stamp.number;

	if (number >= flow->sent || stamp.tag != flow->tag ||
	    build(flow, stamp, original) != bytes || memcmp(packet, original, bytes) != 0) {
		flow->corrupt++;
		return NAN;
	}
	if (number < flow->expected) {
		flow->misordered++;
		return NAN;
	}
	flow->expected = number + 1;
	flow->delivered++;
	flow->bits += 8 * (uint64_t)bytes;
	flow->delay += now - stamp.time;
	flow->longest_delay = fmax(flow->longest_delay, now - stamp.time);
	return stamp.time;
}
