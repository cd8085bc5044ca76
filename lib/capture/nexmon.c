// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Captures of nexmon_csi and of UbiLocate's firmware. Each UDP frame holds what one receiving core
 * measured of one stream, so the frames of a packet are gathered into a record.
 */
#include <pcap/dlt.h>
#include <stdlib.h>
#include <string.h>

#include "capture/reader.h"

#define MAX_ANTENNAS 4
#define MAX_BINS 256
#define IP_UDP_HEADERS 28
#define IP_AT_PROTOCOL 9
#define IP_AT_UDP_LENGTH 24
#define UDP_HEADER 8
#define PROTOCOL_UDP 17
#define MAGIC 0x1111
#define UBILOCATE_TRAILER 128

/* Offsets in the UDP payload. */
enum {
	AT_CORE_MASK = 2, /* UbiLocate only */
	AT_STREAM_MASK = 3,
	AT_SENDER = 4,
	AT_PAIR = 12,
	AT_CHANNEL = 14,
	AT_CHIP = 16, /* UbiLocate counts packets here */
	AT_VALUES = 18,
};

struct chip {
	const char *name;
	uint16_t id[2];
	int mantissa_bits, exponent_bits; /* 0 for pairs of 16-bit integers */
};

static const struct chip chips[] = {
	{ "bcm4339", { 0x0001, 0x0001 }, 0, 0 },
	{ "bcm43455c0", { 0x0065, 0xa6dc }, 0, 0 },
	{ "bcm4358", { 0x0003, 0xdead }, 9, 5 },
	{ "bcm4366c0", { 0x006a, 0xe834 }, 12, 6 },
};

static const struct chip ubilocate = { "bcm4366c0, UbiLocate", { 0, 0 }, 12, 6 };

struct part {
	const uint8_t *payload;
	const struct chip *chip;
	int bins, core, stream;
	double time;
};

struct packet {
	uint8_t header[AT_VALUES];
	const struct chip *chip;
	int bins;
	double time;
	unsigned int have; /* bit core * MAX_ANTENNAS + stream */
	uint32_t word[MAX_ANTENNAS * MAX_ANTENNAS][MAX_BINS];
};

struct nexmon {
	struct packet packet;
	struct part next; /* read, but not of @packet; its payload is NULL otherwise */
	/* The last packet's cores. The stock firmware does not say which to expect. */
	unsigned int expected;
	bool ended;
};

static const struct chip *find_chip(unsigned int id)
{
	for (size_t i = 0; i < ARRAY_SIZE(chips); i++)
		if (id == chips[i].id[0] || id == chips[i].id[1])
			return &chips[i];
	return NULL;
}

static bool is_bin_count(size_t bytes)
{
	return bytes == 64 * sizeof(uint32_t) || bytes == 128 * sizeof(uint32_t) ||
	       bytes == 256 * sizeof(uint32_t);
}

/* Returns NULL, or why the frame is of no use. */
static const char *parse_part(int link_type, const struct reader_frame *frame, struct part *p)
{
	size_t link_header = link_type == DLT_EN10MB ? 14 : link_type == DLT_LINUX_SLL ? 16 : 20;
	const uint8_t *ip, *payload;
	size_t bytes;
	int pair;

	if (frame->size < link_header + IP_UDP_HEADERS + AT_VALUES)
		return "other frames";
	ip = frame->data + link_header;
	payload = ip + IP_UDP_HEADERS;
	if ((link_type == DLT_EN10MB && read_field(frame->data, 6, true) != 0xffffffffffff) ||
	    ip[IP_AT_PROTOCOL] != PROTOCOL_UDP || read_field(payload, 2, false) != MAGIC)
		return "other frames";
	if (!frame->whole)
		return "shortened by the snapshot length";
	/* Some drivers leave a check sequence or padding after the datagram. */
	bytes = MIN(frame->size - link_header - IP_UDP_HEADERS,
		    read_field(ip + IP_AT_UDP_LENGTH, 2, true) - UDP_HEADER) -
		AT_VALUES;
	pair = payload[AT_PAIR];
	if (is_bin_count(bytes - UBILOCATE_TRAILER)) {
		*p = (struct part){ payload,	   &ubilocate, (bytes - UBILOCATE_TRAILER) / 4,
				    pair >> 2 & 3, pair & 3,   frame->time };
		return NULL;
	}
	if (!is_bin_count(bytes))
		return "frames of a length that is not 64, 128 or 256 bins";
	*p = (struct part){ payload,	   find_chip(read_field(payload + AT_CHIP, 2, false)),
			    bytes / 4,	   pair & 7,
			    pair >> 3 & 7, frame->time };
	if (!p->chip)
		return "frames of an unknown chip";
	if (p->core >= MAX_ANTENNAS || p->stream >= MAX_ANTENNAS)
		return "frames of a core or stream above 3";
	return NULL;
}

static int read_part(struct reader *r, struct part *part, struct error *err)
{
	struct reader_frame frame;
	int ret;

	while ((ret = reader_frame(r, &frame, err)) > 0) {
		const char *fault = parse_part(r->link_type, &frame, part);

		if (!fault)
			return 1;
		reader_skip(r, fault);
	}
	part->payload = NULL;
	return ret;
}

/* Returns false if @part belongs to the next packet. */
static bool add_part(struct packet *p, const struct part *part)
{
	int pair = part->core * MAX_ANTENNAS + part->stream;

	if (!p->have) {
		memcpy(p->header, part->payload, sizeof(p->header));
		p->chip = part->chip;
		p->bins = part->bins;
		p->time = part->time;
	}
	/* Some senders never advance the sequence number, so a repeated pair also ends a packet. */
	if (p->have & 1U << pair || p->chip != part->chip || p->bins != part->bins ||
	    memcmp(p->header + AT_SENDER, part->payload + AT_SENDER, AT_PAIR - AT_SENDER) != 0 ||
	    memcmp(p->header + AT_CHANNEL, part->payload + AT_CHANNEL, AT_VALUES - AT_CHANNEL) != 0)
		return false;
	p->have |= 1U << pair;
	for (int bin = 0; bin < p->bins; bin++)
		p->word[pair][bin] = read_field(part->payload + AT_VALUES + 4 * bin, 4, false);
	return true;
}

static double sign_magnitude(uint32_t field, int bits)
{
	int magnitude = field & ((1U << (bits - 1)) - 1);

	return field >> (bits - 1) & 1 ? -magnitude : magnitude;
}

static double complex decode_word(const struct chip *chip, uint32_t word)
{
	int m = chip->mantissa_bits, e = chip->exponent_bits, sign;

	if (!m)
		return (int16_t)word + I * (int16_t)(word >> 16);
	sign = 1 << (e - 1);
	return (sign_magnitude(word >> (e + m), m) + I * sign_magnitude(word >> e, m)) *
	       ldexp(1, (int)((word & (2 * sign - 1)) ^ sign) - sign);
}

/* Guard, DC and pilot bins hold no measurement of the channel. */
static bool is_data_bin(int k, int bins)
{
	k = abs(k);
	if (bins == 64)
		return k >= 1 && k <= 28 && k != 7 && k != 21;
	if (bins == 128)
		return k >= 2 && k <= 58 && k != 11 && k != 25 && k != 53;
	return k >= 2 && k <= 122 && k != 11 && k != 39 && k != 75 && k != 103;
}

/* Finds the cores and streams, and whether every pair of them has arrived. */
static bool is_whole(struct nexmon *n, unsigned int *cores, unsigned int *streams)
{
	const struct packet *p = &n->packet;
	bool has_masks = p->chip == &ubilocate;
	unsigned int expected = n->expected;

	*cores = has_masks ? p->header[AT_CORE_MASK] & 15 : 0;
	*streams = has_masks ? p->header[AT_STREAM_MASK] & 15 : 0;
	for (int pair = 0; pair < MAX_ANTENNAS * MAX_ANTENNAS; pair++) {
		if (p->have >> pair & 1) {
			*cores |= 1U << pair / MAX_ANTENNAS;
			*streams |= 1U << pair % MAX_ANTENNAS;
		}
	}
	/* Every packet reaches all cores, while the number of streams is up to its sender. */
	n->expected = has_masks ? 0 : *cores;
	return !(expected & ~*cores) &&
	       __builtin_popcount(p->have) ==
		       __builtin_popcount(*cores) * __builtin_popcount(*streams);
}

static bool make_record(struct reader *r, struct nexmon *n)
{
	const struct packet *p = &n->packet;
	struct capture_record *out = &r->record;
	double complex *h = out->h;
	unsigned int cores, streams;

	if (!is_whole(n, &cores, &streams))
		return false;
	r->summary.variant = p->chip->name;
	out->time = p->time;
	out->rx = __builtin_popcount(cores);
	out->tx = __builtin_popcount(streams);
	out->tones = 0;
	for (int k = -p->bins / 2; k < p->bins / 2; k++) {
		if (!r->options.all_bins && !is_data_bin(k, p->bins))
			continue;
		out->freq[out->tones++] = k * WIFI_SPACING;
		for (int pair = 0; pair < MAX_ANTENNAS * MAX_ANTENNAS; pair++)
			if (p->have >> pair & 1)
				*h++ = decode_word(p->chip, p->word[pair][k & (p->bins - 1)]);
	}
	if (!r->options.all_bins)
		reader_note(r, "without their guard, DC and pilot bins");
	return true;
}

static int nexmon_next(struct reader *r, struct error *err)
{
	struct nexmon *n = r->state;

	while (!n->ended) {
		n->packet.have = 0;
		while (!n->next.payload || add_part(&n->packet, &n->next)) {
			int ret = read_part(r, &n->next, err);

			if (ret < 0)
				return ret;
			n->ended = !ret;
			if (n->ended)
				break;
		}
		if (!n->packet.have)
			break;
		if (make_record(r, n))
			return 1;
		reader_skip(r, "with frames missing");
	}
	return 0;
}

const struct capture_format nexmon_format = {
	.name = "nexmon",
	.relative_time = true,
	.state_size = sizeof(struct nexmon),
	.next = nexmon_next,
};
