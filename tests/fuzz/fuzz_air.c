// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * What comes over the air behind a good CRC: a header, control fields, a message, or a block of
 * packet pieces, as the first byte says. Whatever is accepted must write back as it was read.
 */
#include <string.h>

#include "mac/message.h"
#include "tests/fuzz/fuzz.h"

enum part {
	PART_HEADER,
	PART_CONTROL,
	PART_MESSAGE,
	PART_PIECES,
	PARTS,
};

static union {
	struct burst_header header;
	struct control control;
	struct message message;
} value;
static struct burst_blocks blocks;
static uint8_t written[2][1 + LANE_MAX_PACKET];

static int pass(enum part part, struct wire wire)
{
	if (part == PART_HEADER)
		burst_wire_header(&wire, &value.header);
	else if (part == PART_CONTROL)
		control_wire(&wire, &value.control);
	else
		message_wire(&wire, &value.message);
	return wire_finish(&wire);
}

static int write_out(enum part part, uint8_t *out)
{
	memset(out, 0, sizeof(written[0]));
	out[0] = part;
	return pass(part, wire_writer(out + 1, LANE_MAX_PACKET));
}

static void check_blocks(int symbols)
{
	fuzz_assert(blocks.count <= BURST_MAX_BLOCKS);
	for (int i = 0; i < blocks.count; i++) {
		const struct fec_block *fec = &blocks.block[i].fec;

		fuzz_assert(fec->bytes >= 1 && fec->bytes <= FEC_MAX_BYTES);
		fuzz_assert(96 * (fec->bytes + FEC_CRC_BYTES) <=
			    11 * fec->symbols * fec->modulation);
		fuzz_assert(blocks.block[i].first + fec->symbols <= symbols * OFDM_DATA_TONES);
	}
}

static void check_layout(const struct burst_layout *layout)
{
	for (int antennas = 1; antennas <= MAX_CHAINS; antennas++) {
		struct burst_header header = { .antennas = antennas,
					       .control_symbols = 1,
					       .sounding = antennas == layout->columns };
		struct burst_map map;

		if (!burst_layout_valid(&header, layout))
			continue;
		burst_map(&header, layout, &map);
		fuzz_assert(map.symbols <= BURST_MAX_SYMBOLS);
		burst_data_blocks(layout, &blocks);
		check_blocks(layout->data_symbols);
	}
}

static void deliver(void *arg UNUSED, enum lane lane, const uint8_t *packet, int bytes)
{
	fuzz_assert(lane < LANE_COUNT && bytes >= 1 && bytes <= LANE_MAX_PACKET);
	memcpy(written[0], packet, bytes);
}

static void take_pieces(const uint8_t *data, int size)
{
	static struct arq arq;

	if (!arq.rx[0].ring.data)
		fuzz_assert(!arq_init(&arq));
	arq_restart(&arq);
	arq_take(&arq, data, size, deliver, NULL);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	enum part part = size ? data[0] % PARTS : PARTS;
	int bytes;

	memset(&value, 0, sizeof(value));
	if (part == PART_PIECES)
		take_pieces(data + 1, size - 1);
	if (part >= PART_PIECES || pass(part, wire_reader(data + 1, size - 1)) < 0)
		return 0;
	if (part == PART_CONTROL)
		check_layout(&value.control.layout);
	if (part == PART_HEADER && burst_header_valid(&value.header)) {
		burst_control_blocks(&value.header, &blocks);
		check_blocks(value.header.control_symbols);
	}
	bytes = write_out(part, written[0]);
	fuzz_assert(bytes > 0 && (part != PART_CONTROL || bytes <= CONTROL_MAX_FIELD_BYTES));
	fuzz_assert(pass(part, wire_reader(written[0] + 1, bytes)) == bytes);
	fuzz_assert(write_out(part, written[1]) == bytes);
	return 0;
}

void fuzz_seeds(void)
{
	static const uint8_t pieces[] = { PART_PIECES, 0, 0, 0, 4, 0x80, 2, 0, 'h', 'i' };
	uint8_t zeros[2200] = { 0 };

	fuzz_seed(pieces, sizeof(pieces));
	fuzz_seed(zeros, 1 + BURST_HEADER_BYTES);
	zeros[0] = PART_MESSAGE;
	for (; zeros[1] < MESSAGE_TYPES; zeros[1]++)
		fuzz_seed(zeros, zeros[1] == MESSAGE_SNAPSHOT ? sizeof(zeros) : 100);

	/* The longest control section there is. */
	value.control = (struct control){
		.layout = { .basis = BASIS_EIGEN, .columns = 8, .streams = 8, .data_symbols = 56 },
		.ack = { .receipts = 2, .receipt = { { .blocks = 128 }, { .blocks = 128 } } },
		.scheme.mode = MODE_EIGEN,
		.request = { .streams = 8, .scheme = { MODE_EIGEN, BASIS_EIGEN } },
	};
	fuzz_seed(written[0], 1 + write_out(PART_CONTROL, written[0]));
}
