// SPDX-License-Identifier: GPL-2.0-or-later
/* Logs of FeitCSI, from Intel's AX200 and AX210. */
#include "capture/log.h"

#define MAX_ANTENNAS 4
#define VALUE_BYTES 4
/* A record starts with the size of its matrix in 32 bits, of which the upper 16 are zero. */
#define LENGTH_BYTES 2

/* Offsets from the start of a record. All fields are little-endian. */
enum {
	AT_MATRIX_SIZE = 0,
	AT_RX = 46,
	AT_TX = 47,
	AT_TONES = 52,
	AT_SENDER = 68,
	AT_TIME = 88,
	AT_RATE = 92,
	AT_MATRIX = 272,
};

/* Bits 8 to 10 of the rate. */
enum {
	RATE_LEGACY = 1,
	RATE_HT,
	RATE_VHT,
	RATE_HE
};

struct feitcsi {
	uint32_t clock;
	uint64_t microseconds;
	struct log log;
};

static bool header_is_sound(const uint8_t *record)
{
	uint64_t tones = read_field(record + AT_TONES, 4, false);
	uint64_t size = read_field(record + AT_MATRIX_SIZE, 4, false);

	return size && size <= UINT16_MAX && MAX(record[AT_RX], record[AT_TX]) <= MAX_ANTENNAS &&
	       size == VALUE_BYTES * tones * record[AT_RX] * record[AT_TX];
}

static enum log_kind feitcsi_kind(const uint8_t *body, size_t size UNUSED, bool big_endian UNUSED)
{
	return header_is_sound(body - LENGTH_BYTES) ? LOG_CSI : LOG_UNKNOWN;
}

bool feitcsi_detect(const uint8_t *head, size_t size)
{
	return size >= AT_SENDER && header_is_sound(head);
}

static int feitcsi_open(struct reader *r, struct error *err UNUSED)
{
	struct feitcsi *f = r->state;

	_Static_assert(AT_MATRIX - LENGTH_BYTES <= LOG_MAX_UNCOUNTED, "a record fits the window");
	f->log.kind = feitcsi_kind;
	f->log.header = AT_SENDER - LENGTH_BYTES;
	f->log.uncounted = AT_MATRIX - LENGTH_BYTES;
	return 0;
}

/* Returns NULL, or why the record is of no use. */
static const char *find_packet(const uint8_t *record, struct wifi_packet *packet)
{
	uint32_t rate = read_field(record + AT_RATE, 4, false), tones = 0;
	int kind = rate >> 8 & 7;

	packet->phy = kind == RATE_LEGACY ? WIFI_LEGACY : kind == RATE_HE ? WIFI_HE : WIFI_HT;
	packet->width = rate >> 11 & 7;
	if (kind < RATE_LEGACY || kind > RATE_HE || packet->width > 3)
		return "of an unknown packet format or width";
	for (int k = -wifi_bins(*packet) / 2; k < wifi_bins(*packet) / 2; k++)
		tones += wifi_tone(*packet, k) != WIFI_EMPTY;
	if (tones != read_field(record + AT_TONES, 4, false))
		return "with a number of tones that does not fit their packet";
	return NULL;
}

static void decode(struct reader *r, const uint8_t *record, struct wifi_packet packet)
{
	size_t pair_bytes = VALUE_BYTES * read_field(record + AT_TONES, 4, false);
	const uint8_t *value = record + AT_MATRIX;
	struct capture_record *out = &r->record;
	double complex *h = out->h;

	out->rx = record[AT_RX];
	out->tx = record[AT_TX];
	out->tones = 0;
	for (int k = -wifi_bins(packet) / 2; k < wifi_bins(packet) / 2; k++) {
		enum wifi_tone tone = wifi_tone(packet, k);

		if (tone == WIFI_DATA || (tone == WIFI_PILOT && r->options.all_bins)) {
			out->freq[out->tones++] = k * wifi_spacing(packet);
			for (int pair = 0; pair < out->rx * out->tx; pair++)
				*h++ = read_int16_pair(
					read_field(value + pair * pair_bytes, VALUE_BYTES, false));
		}
		value += tone == WIFI_EMPTY ? 0 : VALUE_BYTES;
	}
	if (!r->options.all_bins)
		reader_note(r, "without their pilot tones, which are stored as zeros");
}

static int feitcsi_next(struct reader *r, struct error *err)
{
	struct feitcsi *f = r->state;
	const uint8_t *body;
	size_t size;
	int ret;

	while ((ret = log_next(r, &f->log, &body, &size, err)) > 0) {
		const uint8_t *record = body - LENGTH_BYTES;
		uint32_t clock = read_field(record + AT_TIME, 4, false);
		struct wifi_packet packet;
		const char *fault = header_is_sound(record) ? find_packet(record, &packet) :
							      "with a damaged header";

		if (fault) {
			reader_skip(r, fault);
			continue;
		}
		/* The clock wraps, so it is followed through the records of all senders. */
		f->microseconds += clock - f->clock;
		f->clock = clock;
		if (reader_take_sender(r, record + AT_SENDER)) {
			r->record.time = f->microseconds / 1e6;
			decode(r, record, packet);
			return 1;
		}
	}
	return ret;
}

const struct capture_format feitcsi_format = {
	.name = "feitcsi",
	.relative_time = true,
	.senders = true,
	.state_size = sizeof(struct feitcsi),
	.open = feitcsi_open,
	.next = feitcsi_next,
};
