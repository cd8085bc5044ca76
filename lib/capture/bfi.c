// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Compressed beamforming reports of 802.11ac (VHT) and 802.11ax (HE), as a monitor interface
 * captures them. A record holds V, whose rows are the beamformer's antennas, as tx by rx.
 */
#include <pcap/dlt.h>
#include <string.h>

#include "capture/bfi_tones.h"
#include "capture/reader.h"
#include "dsp/feedback/givens.h"

#define RADIOTAP_HEADER 8
#define RADIOTAP_HAS_TIMER 0x1
#define RADIOTAP_HAS_FLAGS 0x2
#define RADIOTAP_MORE 0x80000000
#define RADIOTAP_FCS 0x10
#define RADIOTAP_BAD_FCS 0x40
#define FCS_BYTES 4

#define MAC_HEADER 24
#define MAC_ACTION 0xd0
#define MAC_ACTION_NO_ACK 0xe0
#define MAC_PROTECTED 0x40
#define MAC_HT_CONTROL 0x80
#define HT_CONTROL_BYTES 4
#define AT_ADDRESSES 4
#define ADDRESS_BYTES 12 /* the receiver's and the sender's */

#define CATEGORY_VHT 21
#define CATEGORY_HE 30
#define ACTION_REPORT 0
#define VHT_CONTROL_BYTES 3
#define HE_CONTROL_BYTES 5
/* In the control field: how many segments follow, and whether this is the first. */
#define SEGMENT_SHIFT 12
#define SEGMENT_FIELDS (0xfULL << SEGMENT_SHIFT)
#define MAX_SEGMENTS 8
#define MAX_SEGMENT_BYTES 11454

#define SEGMENTS_MISSING "with segments missing"
#define WRONG_LENGTH "of a length that does not fit their control field"

enum report_type {
	SINGLE_USER,
	MULTI_USER,
	QUALITY_ONLY
};

/* What all segments of a report share. */
struct report_name {
	uint8_t addresses[ADDRESS_BYTES];
	bool he;
	uint64_t control;
};

struct segment {
	struct report_name name;
	bool first;
	int remaining;
	const uint8_t *data;
	size_t size;
	bool maybe_fcs; /* the capture does not say whether @data ends in one */
};

struct bfi {
	struct report_name name;
	int missing; /* segments still to come */
	bool broken; /* one was lost, and the report has been counted as skipped */
	size_t size;
	uint8_t report[MAX_SEGMENTS * MAX_SEGMENT_BYTES];
	uint8_t first_addresses[ADDRESS_BYTES];
	unsigned int standards; /* bit @he for each one seen */
	struct givens givens;
};

static int field(uint64_t control, int first_bit, int bits)
{
	return control >> first_bit & ((1 << bits) - 1);
}

/* Returns the header's flags, or -1 if it is malformed. */
static int radiotap_flags(const uint8_t *data, size_t length)
{
	uint32_t present = read_field(data + 4, 4, false);
	size_t at = 4;

	for (; read_field(data + at, 4, false) & RADIOTAP_MORE; at += 4)
		if (at + 8 > length)
			return -1;
	at += 4;
	if (present & RADIOTAP_HAS_TIMER)
		at = 8 * DIV_ROUND_UP(at, 8) + 8;
	if (!(present & RADIOTAP_HAS_FLAGS))
		return 0;
	return at < length ? data[at] : -1;
}

/* Leaves @frame at its 802.11 header, and returns as radiotap_flags() does. */
static int strip_radiotap(struct reader_frame *frame)
{
	size_t length = frame->size < RADIOTAP_HEADER ? 0 : read_field(frame->data + 2, 2, false);
	const uint8_t *header = frame->data;

	if (length < RADIOTAP_HEADER || length > frame->size || header[0])
		return -1;
	frame->data += length;
	frame->size -= length;
	return radiotap_flags(header, length);
}

/* Returns NULL, or why the frame is of no use. */
static const char *parse_segment(int link_type, struct reader_frame frame, struct segment *s)
{
	int flags = link_type == DLT_IEEE802_11_RADIO ? strip_radiotap(&frame) : 0;
	const uint8_t *mac = frame.data;
	size_t at = MAC_HEADER, control_bytes, trailer;

	if (flags < 0)
		return "with a malformed radiotap header";
	if (frame.size < at || (mac[0] != MAC_ACTION && mac[0] != MAC_ACTION_NO_ACK) ||
	    mac[1] & MAC_PROTECTED)
		return SKIP_OTHER_FRAMES;
	at += mac[1] & MAC_HT_CONTROL ? HT_CONTROL_BYTES : 0;
	if (frame.size < at + 2 || (mac[at] != CATEGORY_VHT && mac[at] != CATEGORY_HE) ||
	    mac[at + 1] != ACTION_REPORT)
		return SKIP_OTHER_FRAMES;
	if (flags & RADIOTAP_BAD_FCS)
		return "that failed their check sequence";
	if (!frame.whole)
		return "shortened by the snapshot length";

	*s = (struct segment){ .name.he = mac[at] == CATEGORY_HE,
			       .maybe_fcs = link_type != DLT_IEEE802_11_RADIO };
	at += 2;
	control_bytes = s->name.he ? HE_CONTROL_BYTES : VHT_CONTROL_BYTES;
	trailer = flags & RADIOTAP_FCS ? FCS_BYTES : 0;
	if (frame.size < at + control_bytes + trailer || frame.size - at > MAX_SEGMENT_BYTES)
		return WRONG_LENGTH;
	memcpy(s->name.addresses, mac + AT_ADDRESSES, ADDRESS_BYTES);
	s->name.control = read_field(mac + at, control_bytes, false);
	s->remaining = field(s->name.control, SEGMENT_SHIFT, 3);
	s->first = field(s->name.control, SEGMENT_SHIFT + 3, 1);
	s->name.control &= ~SEGMENT_FIELDS;
	s->data = mac + at + control_bytes;
	s->size = frame.size - at - control_bytes - trailer;
	if (s->maybe_fcs && (!s->first || s->remaining))
		return "segments, which need radiotap to be joined";
	return s->size ? NULL : "empty";
}

static bool is_same_report(const struct report_name *a, const struct report_name *b)
{
	return a->he == b->he && a->control == b->control &&
	       !memcmp(a->addresses, b->addresses, ADDRESS_BYTES);
}

static void give_up(struct reader *r, struct bfi *b)
{
	if (b->missing && !b->broken)
		reader_skip(r, SEGMENTS_MISSING);
	b->broken = true;
}

/* Returns true when @s completes a report. */
static bool add_segment(struct reader *r, struct bfi *b, const struct segment *s)
{
	if (s->first || s->remaining >= b->missing || !is_same_report(&s->name, &b->name)) {
		give_up(r, b);
		b->name = s->name;
		b->size = 0;
		b->broken = false;
		b->missing = s->remaining + (s->first ? 1 : 2);
	}
	if (s->remaining != b->missing - 1)
		give_up(r, b);
	b->missing = s->remaining;
	memcpy(b->report + b->size, s->data, s->size);
	b->size += s->size;
	return !b->missing && !b->broken;
}

/* Reads the control field into @band and the codec. Returns NULL, or why it is of no use. */
static const char *parse_control(struct bfi *b, struct bfi_band *band, enum report_type *type)
{
	static const int last_units[] = { 8, 17, 36, 73 };
	uint64_t control = b->name.control;
	bool he = b->name.he;

	band->he = he;
	band->width = field(control, 6, 2);
	band->grouping = he ? 4 << 2 * field(control, 8, 1) : 1 << field(control, 8, 2);
	*type = he ? field(control, 10, 2) : field(control, 11, 1);
	if (*type == QUALITY_ONLY)
		return "reports of channel quality, with no angles";
	if (*type > QUALITY_ONLY || (!he && band->grouping > 4) || !field(control, 3, 3) ||
	    field(control, 0, 3) > field(control, 3, 3))
		return "with reserved values in their control field";
	if (he && (field(control, 16, 7) || field(control, 23, 7) != last_units[band->width]))
		return "reports on a part of the band";
	givens_init(&b->givens, *type == MULTI_USER, field(control, he ? 9 : 10, 1));
	return NULL;
}

static const char *make_record(struct capture_record *out, struct bfi *b, bool maybe_fcs)
{
	int cols = field(b->name.control, 0, 3) + 1, rows = field(b->name.control, 3, 3) + 1;
	struct bit_reader angles = { .data = b->report, .size = b->size };
	enum report_type type;
	struct bfi_band band;
	const char *fault = parse_control(b, &band, &type);
	size_t size;

	if (fault)
		return fault;
	out->tones = bfi_tones(band, out->freq);
	/* Each column's mean SNR comes first. A multi-user report goes on with SNRs by tone. */
	angles.at = 8 * cols;
	size = cols + DIV_ROUND_UP(out->tones * givens_bits(&b->givens, rows, cols), 8);
	if (type == MULTI_USER ? b->size <= size :
				 b->size != size && !(maybe_fcs && b->size == size + FCS_BYTES))
		return WRONG_LENGTH;
	out->tx = rows;
	out->rx = cols;
	for (int tone = 0; tone < out->tones; tone++) {
		float complex v[MAX_CHAINS * MAX_CHAINS];

		givens_get(&b->givens, &angles, rows, cols, v);
		for (int e = 0; e < rows * cols; e++)
			*capture_at(out, tone, e % cols, e / cols) = v[e];
	}
	return NULL;
}

static void describe_record(struct reader *r, struct bfi *b)
{
	static const char *const standards[] = { NULL, "802.11ac", "802.11ax", "802.11ac and ax" };

	if (!b->standards)
		memcpy(b->first_addresses, b->name.addresses, ADDRESS_BYTES);
	if (memcmp(b->first_addresses, b->name.addresses, ADDRESS_BYTES) != 0)
		reader_note(r, "between other stations than the first report");
	b->standards |= 1 << b->name.he;
	r->summary.variant = standards[b->standards];
}

static int bfi_next(struct reader *r, struct error *err)
{
	struct bfi *b = r->state;
	struct reader_frame frame;
	int ret;

	while ((ret = reader_frame(r, &frame, err)) > 0) {
		struct segment segment;
		const char *fault = parse_segment(r->link_type, frame, &segment);

		if (!fault && !add_segment(r, b, &segment))
			continue;
		if (!fault)
			fault = make_record(&r->record, b, segment.maybe_fcs);
		if (fault) {
			reader_skip(r, fault);
		} else if (reader_take_sender(r, b->name.addresses + ADDRESS_BYTES / 2)) {
			r->record.time = frame.time;
			describe_record(r, b);
			return 1;
		}
	}
	give_up(r, b);
	return ret;
}

const struct capture_format bfi_format = {
	.name = "bfi",
	.steering = true,
	.relative_time = true,
	.senders = true,
	.state_size = sizeof(struct bfi),
	.next = bfi_next,
};
