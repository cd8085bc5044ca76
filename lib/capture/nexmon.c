// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Captures of nexmon_csi and of UbiLocate's firmware. Each UDP frame holds what one receiving core
 * measured of one stream, so the frames of a packet are gathered into a record.
 */
#include <pcap/dlt.h>
#include <stdlib.h>
#include <string.h>

#include "capture/nexmon_bins.h"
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
	AT_RSSI = 2,	  /* older firmware repeats the magic number here */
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
	bool had_status; /* the last packet had a status word among its tones */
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
		return SKIP_OTHER_FRAMES;
	ip = frame->data + link_header;
	payload = ip + IP_UDP_HEADERS;
	if ((link_type == DLT_EN10MB && read_field(frame->data, 6, true) != 0xffffffffffff) ||
	    ip[IP_AT_PROTOCOL] != PROTOCOL_UDP || read_field(payload, 2, false) != MAGIC)
		return SKIP_OTHER_FRAMES;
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
	/* The bcm4366c0 names core and stream in the second byte, and the others in the first. */
	pair |= payload[AT_PAIR + 1];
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
		return read_int16_pair(word);
	sign = 1 << (e - 1);
	return (sign_magnitude(word >> (e + m), m) + I * sign_magnitude(word >> e, m)) *
	       ldexp(1, (int)((word & (2 * sign - 1)) ^ sign) - sign);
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

/* Makes a record of every bin. */
static void make_record(struct reader *r, const struct packet *p, unsigned int cores,
			unsigned int streams)
{
	struct capture_record *out = &r->record;
	double complex *h = out->h;

	r->summary.variant = p->chip->name;
	out->time = p->time;
	out->rx = __builtin_popcount(cores);
	out->tx = __builtin_popcount(streams);
	out->tones = 0;
	for (int k = -p->bins / 2; k < p->bins / 2; k++) {
		out->freq[out->tones++] = k * WIFI_SPACING;
		for (int pair = 0; pair < MAX_ANTENNAS * MAX_ANTENNAS; pair++)
			if (p->have >> pair & 1)
				*h++ = decode_word(p->chip, p->word[pair][k & (p->bins - 1)]);
	}
}

/* Only firmware that reports an RSSI writes its status over a tone, and that has just 16 bits. */
static bool may_have_status(const struct packet *p)
{
	if (p->chip == &ubilocate || read_field(p->header + AT_RSSI, 2, false) == MAGIC)
		return false;
	for (int pair = 0; pair < MAX_ANTENNAS * MAX_ANTENNAS; pair++)
		if (p->have >> pair & 1 && p->word[pair][nexmon_status_bin(p->bins)] >> 16)
			return false;
	return true;
}

/* Takes the bins that hold no measurement of the channel out of the record. */
static void keep_channel(struct reader *r, struct nexmon *n)
{
	struct capture_record *out = &r->record;
	const struct nexmon_bins all = { out->tones, out->rx * out->tx, out->h };
	const bool maybe_status = may_have_status(&n->packet);
	const struct nexmon_band band = nexmon_find_band(&all, maybe_status);

	/*
	 * Once known, a status word stays one even when the channel happens to pass by its value.
	 */
	n->had_status = maybe_status && (n->had_status || !nexmon_status_bin_is_smooth(&all));
	reader_note(r, "without their guard, DC and pilot bins");
	if (wifi_bins(band.packet) < all.bins)
		reader_warn(r, "of a packet narrower than the capture, cut to the occupied tones; "
			       "--all-bins keeps the rest");
	if (band.packet.phy == WIFI_LEGACY)
		reader_note(r, "of an 802.11a/g packet, without the tones that it leaves empty");
	out->tones = 0;
	for (int at = 0; at < all.bins; at++) {
		int k = at - all.bins / 2;

		if (wifi_tone(band.packet, k - band.centre) != WIFI_DATA)
			continue;
		if (n->had_status && k == nexmon_status_bin(all.bins)) {
			reader_note(r, "without the tone that the firmware's status word covers");
			continue;
		}
		memmove(capture_at(out, out->tones, 0, 0), capture_at(out, at, 0, 0),
			all.pairs * sizeof(*out->h));
		out->freq[out->tones++] = out->freq[at];
	}
}

static int nexmon_next(struct reader *r, struct error *err)
{
	struct nexmon *n = r->state;
	unsigned int cores, streams;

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
		if (!is_whole(n, &cores, &streams)) {
			reader_skip(r, "with frames missing");
		} else if (reader_take_sender(r, n->packet.header + AT_SENDER)) {
			make_record(r, &n->packet, cores, streams);
			if (!r->options.all_bins)
				keep_channel(r, n);
			return 1;
		}
	}
	return 0;
}

const struct capture_format nexmon_format = {
	.name = "nexmon",
	.relative_time = true,
	.senders = true,
	.state_size = sizeof(struct nexmon),
	.next = nexmon_next,
};
