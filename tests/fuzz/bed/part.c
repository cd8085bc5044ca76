// SPDX-License-Identifier: GPL-2.0-or-later
#include "tests/fuzz/bed/part.h"

#include <string.h>

#define MAX_PLAIN (BURST_MAX_CONTROL_BYTES - NOISE_OVERHEAD)
#define DENSEST_MODULATION 10

struct edit {
	int place, length;
	const uint8_t *data;
};

/* Moves @edits past the next one of this @kind and part. */
static bool next_edit(struct edits *edits, enum edit_kind kind, int number, struct edit *edit)
{
	while (edits->size >= EDIT_HEADER_BYTES) {
		const uint8_t *at = edits->data;
		size_t length = at[3] | at[4] << 8;

		length = MIN(length, edits->size - EDIT_HEADER_BYTES);
		*edit = (struct edit){ at[1] | at[2] << 8, length, at + EDIT_HEADER_BYTES };
		edits->data += EDIT_HEADER_BYTES + length;
		edits->size -= EDIT_HEADER_BYTES + length;
		if ((at[0] & 15) % EDIT_KINDS == kind && at[0] >> 4 == number)
			return true;
	}
	return false;
}

static void flip(uint8_t *data, int bytes, struct edits edits, enum edit_kind kind, int number)
{
	struct edit edit;

	while (next_edit(&edits, kind, number, &edit))
		for (int i = 0, at = edit.place % bytes; i < edit.length && at < bytes; i++)
			data[at++] ^= edit.data[i];
}

static int cut(uint8_t *data, int bytes, struct edits edits, int number)
{
	struct edit edit;

	while (next_edit(&edits, EDIT_CUT, number, &edit)) {
		bytes = CLAMP(edit.place, 1, bytes);
		edit.length = MIN(edit.length, MAX_PLAIN - bytes);
		memcpy(data + bytes, edit.data, edit.length);
		bytes += edit.length;
	}
	return bytes;
}

static int add_packets(const struct sent_part *part, uint8_t *data, int bytes, struct edits edits,
		       int number)
{
	uint32_t added[LCHAN_COUNT] = { 0 };
	struct edit edit;

	while (next_edit(&edits, EDIT_PACKET, number, &edit)) {
		int lchan = edit.place % LCHAN_COUNT, piece = LCHAN_LENGTH_BYTES + edit.length;
		struct bit_writer header = { .data = data + bytes, .size = ARQ_PIECE_HEADER };

		if (bytes + ARQ_PIECE_HEADER + piece > MAX_PLAIN)
			break;
		bits_put(&header, part->offset[lchan] + added[lchan], LCHAN_OFFSET_BITS);
		bits_put(&header, piece, 14);
		bits_put(&header, lchan, 2);
		bytes += ARQ_PIECE_HEADER;
		data[bytes] = edit.length;
		data[bytes + 1] = edit.length >> 8;
		memcpy(data + bytes + LCHAN_LENGTH_BYTES, edit.data, edit.length);
		bytes += piece;
		added[lchan] += piece;
	}
	return bytes;
}

static bool has_handshake(const struct sent_part *part)
{
	return part->handshake.step != NOISE_UNUSED;
}

/* Makes room for a section that has grown, and then lets the input change anything. */
static enum header_result make_header(const struct sent_part *part, int bytes, int number,
				      struct edits edits, struct rx_control *rx)
{
	struct wire wire = wire_writer(rx->packed, sizeof(rx->packed));

	rx->header = part->header;
	rx->header.control_bytes = bytes;
	for (; !burst_header_valid(&rx->header); rx->header.control_modulation = DENSEST_MODULATION)
		rx->header.control_symbols += rx->header.control_modulation == DENSEST_MODULATION;
	memset(rx->packed, 0, sizeof(rx->packed));
	burst_wire_header(&wire, &rx->header);
	flip(rx->packed, sizeof(rx->packed), edits, EDIT_HEADER, number);

	wire = wire_reader(rx->packed, sizeof(rx->packed));
	burst_wire_header(&wire, &rx->header);
	if (rx->header.version != BURST_VERSION)
		return HEADER_OTHER_VERSION;
	return wire_finish(&wire) >= 0 && burst_header_valid(&rx->header) ? HEADER_GOOD :
									    HEADER_DAMAGED;
}

/* The byte before a message of the handshake is in the clear. */
static void shake_hands(const struct sent_part *part, uint8_t *data, int bytes)
{
	struct noise_handshake handshake = part->handshake;
	uint8_t payload[MAX_PLAIN];

	memcpy(payload, data + 1, bytes - 1);
	(part->header.kind == BURST_REQUEST ? noise_write_first : noise_write_second)(
		&handshake, part->ephemeral, payload, bytes - 1, data + 1);
}

enum header_result part_receive(const struct sent_part *part, int number, struct edits edits,
				struct rx_control *rx)
{
	int overhead = has_handshake(part) ? NOISE_OVERHEAD : secure_overhead(&part->secure);
	int bytes = part->bytes;
	enum header_result result;

	memset(rx->data, 0, sizeof(rx->data));
	memcpy(rx->data, part->plain, bytes);
	bytes = add_packets(part, rx->data, cut(rx->data, bytes, edits, number), edits, number);
	flip(rx->data, bytes, edits, EDIT_PLAIN, number);
	result = make_header(part, bytes + overhead, number, edits, rx);
	if (result != HEADER_GOOD)
		return result;
	if (has_handshake(part))
		shake_hands(part, rx->data, bytes);
	else
		secure_seal(&part->secure, SECURE_CONTROL, rx->packed, rx->data,
			    rx->header.control_bytes);
	flip(rx->data, rx->header.control_bytes, edits, EDIT_SEALED, number);
	return HEADER_GOOD;
}

void part_receive_block(const struct sent_part *part, int number, struct edits edits,
			struct burst_block *block)
{
	struct edit edit;

	block->good = next_edit(&edits, EDIT_BLOCK, number, &edit);
	if (!block->good)
		return;
	memset(block->data, 0, block->fec.bytes);
	memcpy(block->data, edit.data, MIN(edit.length, block->fec.bytes));
	secure_seal(&part->secure, 0, NULL, block->data, block->fec.bytes);
}
