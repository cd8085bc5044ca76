// SPDX-License-Identifier: GPL-2.0-or-later
/* Logs of the Atheros CSI Tool, in the byte order of the machine that recorded them. */
#include "capture/log.h"

#define MAX_ANTENNAS 3
#define TONES_20_MHZ 56
#define TONES_40_MHZ 114
#define VALUE_BITS 10
/* The payload is an 802.11 frame, whose second address is its sender's. */
#define MAC_AT_SENDER 10
#define MAC_HEADER 24

/* Offsets from the end of the record's length. */
enum {
	AT_TIME = 0,
	AT_CSI_SIZE = 8,
	AT_PHY_ERROR = 12,
	AT_TONES = 16,
	AT_RX = 17,
	AT_TX = 18,
	AT_PAYLOAD_SIZE = 23,
	AT_CSI = 25,
};

struct layout {
	bool big_endian;
	bool marker; /* one variant of the tool starts with a byte that tells the order */
};

struct atheros {
	uint64_t first_time;
	struct log log;
};

static size_t csi_size(const uint8_t *body, bool big_endian)
{
	return read_field(body + AT_CSI_SIZE, 2, big_endian);
}

static bool header_is_sound(const uint8_t *body, size_t size, bool big_endian)
{
	size_t csi;

	if (size < AT_CSI)
		return false;
	csi = csi_size(body, big_endian);
	if (size != AT_CSI + csi + read_field(body + AT_PAYLOAD_SIZE, 2, big_endian))
		return false;
	return !csi || ((body[AT_TONES] == TONES_20_MHZ || body[AT_TONES] == TONES_40_MHZ) &&
			body[AT_RX] <= MAX_ANTENNAS && body[AT_TX] <= MAX_ANTENNAS &&
			csi == body[AT_TONES] * body[AT_RX] * body[AT_TX] * 2U * VALUE_BITS / 8);
}

static enum log_kind atheros_kind(const uint8_t *body, size_t size, bool big_endian)
{
	if (!header_is_sound(body, size, big_endian))
		return LOG_UNKNOWN;
	return csi_size(body, big_endian) ? LOG_CSI : LOG_OTHER;
}

/* Takes the layout under which most records are sound, and returns how many are. */
static int find_layout(const uint8_t *head, size_t size, struct layout *best)
{
	int most = 0;

	for (int i = 0; i < 4; i++) {
		struct layout layout = { .big_endian = i & 1, .marker = i >> 1 };
		int sound = 0;

		if (layout.marker && (!size || head[0] != (layout.big_endian ? 0xff : 0)))
			continue;
		for (size_t at = layout.marker; at + 2 + AT_CSI <= size;) {
			size_t length = read_field(head + at, 2, layout.big_endian);

			if (header_is_sound(head + at + 2, length, layout.big_endian))
				sound++;
			else if (at > 1)
				break;
			at += 2 + length;
		}
		if (sound > most) {
			most = sound;
			*best = layout;
		}
	}
	return most;
}

bool atheros_detect(const uint8_t *head, size_t size)
{
	struct layout layout;

	return find_layout(head, size, &layout);
}

static int atheros_open(struct reader *r, struct error *err UNUSED)
{
	struct atheros *a = r->state;
	struct layout layout = { 0 };

	find_layout(r->head, r->head_size, &layout);
	r->summary.variant = layout.big_endian ? "big-endian" : "little-endian";
	a->log.kind = atheros_kind;
	a->log.header = AT_CSI;
	a->log.big_endian = layout.big_endian;
	if (layout.marker)
		fgetc(r->file);
	return 0;
}

/* Values start on even bits, so each lies in exactly two bytes, lowest bit first in both orders. */
static double value_at(const uint8_t *csi, int bit)
{
	int sign = 1 << (VALUE_BITS - 1);
	int field = read_field(csi + bit / 8, 2, false) >> bit % 8 & (2 * sign - 1);

	return (field ^ sign) - sign;
}

static void decode(const uint8_t *body, struct capture_record *out)
{
	int half = body[AT_TONES] / 2, innermost = body[AT_TONES] == TONES_40_MHZ ? 2 : 1, bit = 0;

	out->rx = body[AT_RX];
	out->tx = body[AT_TX];
	out->tones = body[AT_TONES];
	for (int tone = 0; tone < out->tones; tone++) {
		out->freq[tone] =
			(tone - half + (tone < half ? 1 - innermost : innermost)) * WIFI_SPACING;
		for (int tx = 0; tx < out->tx; tx++)
			for (int rx = 0; rx < out->rx; rx++, bit += 2 * VALUE_BITS)
				*capture_at(out, tone, rx, tx) =
					__builtin_complex(value_at(body + AT_CSI, bit + VALUE_BITS),
							  value_at(body + AT_CSI, bit));
	}
}

static const uint8_t *find_sender(const uint8_t *body, size_t size, bool big_endian)
{
	size_t frame = AT_CSI + csi_size(body, big_endian);
	const uint8_t *address = body + frame + MAC_AT_SENDER;

	return size >= frame + MAC_HEADER && read_field(address, 6, true) ? address : NULL;
}

static int atheros_next(struct reader *r, struct error *err)
{
	struct atheros *a = r->state;
	bool big_endian = a->log.big_endian;
	const uint8_t *body;
	size_t size;
	int ret;

	while ((ret = log_next(r, &a->log, &body, &size, err)) > 0) {
		if (!header_is_sound(body, size, big_endian)) {
			reader_skip(r, "with a damaged header");
		} else if (!csi_size(body, big_endian)) {
			reader_skip(r, "without CSI");
		} else if (reader_take_sender(r, find_sender(body, size, big_endian))) {
			uint64_t time = read_field(body + AT_TIME, 8, big_endian);

			if (body[AT_PHY_ERROR])
				reader_note(r, "from a packet with a PHY error");
			if (!r->summary.records)
				a->first_time = time;
			r->record.time = (int64_t)(time - a->first_time) / 1e6;
			decode(body, &r->record);
			return 1;
		}
	}
	return ret;
}

const struct capture_format atheros_format = {
	.name = "atheros",
	.senders = true,
	.state_size = sizeof(struct atheros),
	.open = atheros_open,
	.next = atheros_next,
};
