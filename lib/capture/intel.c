// SPDX-License-Identifier: GPL-2.0-or-later
/* Logs of the Linux 802.11n CSI Tool for the Intel 5300. */
#include "capture/log.h"

#define CODE_CSI 0xbb
#define CODE_PAYLOAD 0xc1
#define GROUPS 30
#define MAX_ANTENNAS 3
#define RATE_40_MHZ 0x800
#define NOISE_UNKNOWN (-127)
#define NOISE_ASSUMED (-92)
#define RSSI_TO_DBM (-44)

/* Offsets from the record's code. */
enum {
	AT_TIME = 1,
	AT_RX = 9,
	AT_TX = 10,
	AT_RSSI = 11,
	AT_NOISE = 14,
	AT_AGC = 15,
	AT_ANTENNAS = 16,
	AT_MATRIX_SIZE = 17,
	AT_RATE = 19,
	AT_MATRIX = 21,
};

struct intel {
	uint32_t clock;
	int64_t microseconds;
	struct log log;
};

static size_t matrix_size(const uint8_t *body)
{
	return (GROUPS * (16 * body[AT_RX] * body[AT_TX] + 3) + 7) / 8;
}

static bool header_is_sound(const uint8_t *body, size_t size)
{
	return size >= AT_MATRIX && body[AT_RX] >= 1 && body[AT_RX] <= MAX_ANTENNAS &&
	       body[AT_TX] >= 1 && body[AT_TX] <= MAX_ANTENNAS &&
	       read_field(body + AT_MATRIX_SIZE, 2, false) == matrix_size(body) &&
	       size >= AT_MATRIX + matrix_size(body);
}

static enum log_kind intel_kind(const uint8_t *body, size_t size, bool big_endian UNUSED)
{
	if (body[0] == CODE_CSI && size == AT_MATRIX + matrix_size(body) &&
	    header_is_sound(body, size))
		return LOG_CSI;
	return body[0] == CODE_PAYLOAD ? LOG_OTHER : LOG_UNKNOWN;
}

/* Other records may come first, so follow the lengths up to a sound CSI record. */
bool intel_detect(const uint8_t *head, size_t size)
{
	for (size_t at = 0; at + 2 + AT_MATRIX <= size;) {
		size_t length = read_field(head + at, 2, true);

		if (head[at + 2] == CODE_CSI && header_is_sound(head + at + 2, length))
			return true;
		at += 2 + length;
	}
	return false;
}

/* Chains are stored by strength, which changes between packets. Rows go by antenna instead. */
static void order_rows(struct reader *r, const uint8_t *body, int *row)
{
	int rx = body[AT_RX], antenna[MAX_ANTENNAS], used = 0;
	bool moved = false, distinct;

	for (int j = 0; j < rx; j++) {
		antenna[j] = body[AT_ANTENNAS] >> 2 * j & 3;
		used |= 1 << antenna[j];
	}
	distinct = __builtin_popcount(used) == rx;
	for (int j = 0; j < rx; j++) {
		row[j] = distinct ? __builtin_popcount(used & ((1 << antenna[j]) - 1)) : j;
		moved |= row[j] != j;
	}
	if (!distinct)
		reader_note(r, "with rows as stored, since an antenna is named twice");
	else if (moved)
		reader_note(r, "with rows put in antenna order");
}

/* The factor from raw values to the square root of the SNR, as the CSI Tool defines it. */
static double snr_scale(const uint8_t *body, double rssi, double raw_power)
{
	static const double stream_db[] = { 0, 3.010299956639812, 4.5 };
	int noise_dbm = body[AT_NOISE] - (body[AT_NOISE] & 0x80 ? 256 : 0);
	double unit = rssi * from_db(RSSI_TO_DBM - body[AT_AGC]) / (raw_power / GROUPS);
	double thermal = from_db(noise_dbm == NOISE_UNKNOWN ? NOISE_ASSUMED : noise_dbm);
	double quantisation = unit * body[AT_RX] * body[AT_TX];

	return sqrt(unit / (thermal + quantisation) * from_db(stream_db[body[AT_TX] - 1]));
}

static int subcarrier(int group, bool wide)
{
	if (wide)
		return 4 * group - 58;
	if (group < 14)
		return 2 * group - 28;
	return MIN(2 * group - 29, 28);
}

/* The byte that starts at any bit. The body has one to spare after its end. */
static int signed_byte(const uint8_t *data, int bit)
{
	return (int8_t)(read_field(data + bit / 8, 2, false) >> bit % 8);
}

/* Returns the sum of the squares. */
static int unpack(const uint8_t *body, int (*raw)[2])
{
	int pairs = body[AT_RX] * body[AT_TX], bit = 0, power = 0;

	for (int i = 0; i < GROUPS * pairs; i += pairs) {
		bit += 3;
		for (int p = i; p < i + pairs; p++, bit += 16) {
			raw[p][0] = signed_byte(body + AT_MATRIX, bit);
			raw[p][1] = signed_byte(body + AT_MATRIX, bit + 8);
			power += raw[p][0] * raw[p][0] + raw[p][1] * raw[p][1];
		}
	}
	return power;
}

/* Returns NULL, or why the record is of no use. */
static const char *decode(struct reader *r, const uint8_t *body, size_t size)
{
	int raw[GROUPS * MAX_ANTENNAS * MAX_ANTENNAS][2] = { 0 }, row[MAX_ANTENNAS] = { 0 }, power;
	struct capture_record *out = &r->record;
	double rssi = 0, scale;
	bool wide;

	if (!size)
		return "of length 0";
	if (body[0] != CODE_CSI)
		return body[0] == CODE_PAYLOAD ? "with a packet's payload" : "of another type";
	if (!header_is_sound(body, size))
		return "with a damaged header";
	for (int a = 0; a < MAX_ANTENNAS; a++)
		rssi += body[AT_RSSI + a] ? from_db(body[AT_RSSI + a]) : 0;
	power = unpack(body, raw);
	if (!power || rssi == 0)
		return power ? "with no signal strength to scale by" : "with only zeros";

	order_rows(r, body, row);
	scale = snr_scale(body, rssi, power);
	wide = read_field(body + AT_RATE, 2, false) & RATE_40_MHZ;
	out->rx = body[AT_RX];
	out->tx = body[AT_TX];
	out->tones = GROUPS;
	for (int g = 0, i = 0; g < GROUPS; g++) {
		out->freq[g] = subcarrier(g, wide) * WIFI_SPACING;
		for (int j = 0; j < out->rx; j++)
			for (int tx = 0; tx < out->tx; tx++, i++)
				*capture_at(out, g, row[j], tx) =
					__builtin_complex(scale * raw[i][0], scale * raw[i][1]);
	}
	return NULL;
}

static int intel_open(struct reader *r, struct error *err UNUSED)
{
	struct intel *intel = r->state;

	intel->log.kind = intel_kind;
	intel->log.header = AT_MATRIX;
	intel->log.big_endian = true;
	return 0;
}

static int intel_next(struct reader *r, struct error *err)
{
	struct intel *intel = r->state;
	const uint8_t *body;
	size_t size;
	int ret;

	while ((ret = log_next(r, &intel->log, &body, &size, err)) > 0) {
		const char *fault = decode(r, body, size);

		if (!fault) {
			uint32_t clock = read_field(body + AT_TIME, 4, false);

			/* The clock wraps every 72 minutes. */
			if (r->summary.records)
				intel->microseconds += (int32_t)(clock - intel->clock);
			intel->clock = clock;
			r->record.time = intel->microseconds / 1e6;
			return 1;
		}
		reader_skip(r, fault);
	}
	return ret;
}

const struct capture_format intel_format = {
	.name = "intel5300",
	.state_size = sizeof(struct intel),
	.open = intel_open,
	.next = intel_next,
};
