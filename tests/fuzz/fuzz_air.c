// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Each format of the air interface by itself, as the first byte says. Whatever is accepted must
 * write back as it was read, and describe only code blocks that the PHY has room for.
 */
#include <string.h>

#include "mac/wire/join.h"
#include "mac/wire/message.h"
#include "tests/fuzz/fuzz.h"

enum format {
	FORMAT_HEADER,
	FORMAT_AP_CONTROL,
	FORMAT_STATION_CONTROL,
	FORMAT_MESSAGE,
	FORMAT_INVITATION,
	FORMAT_REQUEST,
	FORMAT_ANSWER,
	FORMAT_PIECES,
	FORMATS,
};

static union {
	struct burst_header header;
	struct control control;
	struct message message;
	struct invitation invitation;
	struct join_request request;
	struct join_answer answer;
} value;
static struct burst_block block[BURST_MAX_BLOCKS];
static struct burst_blocks blocks = { .block = block };
static uint8_t written[2][1 + LCHAN_MAX_PACKET];

static int pass(enum format format, struct wire wire)
{
	if (format == FORMAT_HEADER)
		burst_wire_header(&wire, &value.header);
	else if (format == FORMAT_MESSAGE)
		message_wire(&wire, &value.message);
	else if (format == FORMAT_INVITATION)
		join_wire_invitation(&wire, &value.invitation);
	else if (format == FORMAT_REQUEST)
		join_wire_request(&wire, &value.request);
	else if (format == FORMAT_ANSWER)
		join_wire_answer(&wire, &value.answer);
	else
		control_wire(&wire, &value.control, format == FORMAT_STATION_CONTROL);
	return wire_finish(&wire);
}

static int write_out(enum format format, uint8_t *out)
{
	memset(out, 0, sizeof(written[0]));
	out[0] = format;
	return pass(format, wire_writer(out + 1, LCHAN_MAX_PACKET));
}

static void check_blocks(int symbols)
{
	fuzz_assert(blocks.count <= BURST_MAX_BLOCKS);
	for (int i = 0; i < blocks.count; i++) {
		const struct fec_block *fec = &block[i].fec;

		fuzz_assert(fec->bytes >= 1 && fec->bytes <= FEC_MAX_BYTES);
		fuzz_assert(fec->symbols <= FEC_MAX_SYMBOLS);
		fuzz_assert(96 * (fec->bytes + FEC_CRC_BYTES) <=
			    11 * fec->symbols * fec->modulation);
		fuzz_assert(block[i].first + fec->symbols <= symbols * OFDM_DATA_TONES);
	}
}

static void check_layout(const struct burst_layout *layout)
{
	struct burst_map map;

	if (!layout->shape.columns || !burst_layout_valid(layout, MAX(layout->columns, 1)))
		return;
	burst_map(&layout->shape, &map);
	fuzz_assert(map.symbols <= BURST_MAX_SYMBOLS);
	fuzz_assert(burst_data_samples(&layout->shape) <= BURST_MAX_SAMPLES);
	burst_data_blocks(layout, &blocks);
	check_blocks(layout->shape.data_symbols);
}

static void deliver(void *arg UNUSED, enum lchan lchan, const uint8_t *packet, int bytes)
{
	fuzz_assert(lchan < LCHAN_COUNT && bytes >= 1 && bytes <= LCHAN_MAX_PACKET);
	memcpy(written[0], packet, bytes);
}

static void take_pieces(const uint8_t *data, int size)
{
	static struct arq arq;

	if (!arq.rx[0].ring.data)
		fuzz_assert(!arq_init(&arq));
	arq_restart(&arq, true);
	arq_take(&arq, data, size, deliver, NULL);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	enum format format = size ? data[0] % FORMATS : FORMATS;
	bool control = format == FORMAT_AP_CONTROL || format == FORMAT_STATION_CONTROL;
	int bytes;

	memset(&value, 0, sizeof(value));
	if (format == FORMAT_PIECES)
		take_pieces(data + 1, size - 1);
	if (format >= FORMAT_PIECES || pass(format, wire_reader(data + 1, size - 1)) < 0)
		return 0;
	if (control)
		check_layout(&value.control.layout);
	if (format == FORMAT_HEADER && burst_header_valid(&value.header)) {
		burst_control_blocks(&value.header, &blocks);
		check_blocks(value.header.control_symbols);
	}
	bytes = write_out(format, written[0]);
	fuzz_assert(bytes > 0 && (!control || bytes <= CONTROL_MAX_FIELD_BYTES));
	fuzz_assert(pass(format, wire_reader(written[0] + 1, bytes)) == bytes);
	fuzz_assert(write_out(format, written[1]) == bytes);
	return 0;
}

/* The AP's fields with the most of everything, from which a mutation can only take away. */
static void seed_longest_control(void)
{
	const struct burst_shape shape = { BURST_MIN_PREFIX, MAX_CHAINS, 0, 280 };
	struct control *control = &value.control;

	*control = (struct control){
		.prefix = BURST_MIN_PREFIX,
		.layout = { shape, 0, MAX_CHAINS, BASIS_EIGEN, .streams = MAX_CHAINS },
		.ack.receipts = ARQ_MAX_RECEIPTS,
		.mode.mode = MODE_EIGEN,
		.request = { .streams = MAX_CHAINS, .mode = { MODE_EIGEN, BASIS_EIGEN } },
		.ap = { .frame_ticks = 1, .grants = CONTROL_MAX_GRANTS },
	};
	/* Runs of two take the most bits for each block. */
	for (int i = 0; i < ARQ_MAX_RECEIPTS; i++) {
		control->ack.receipt[i].blocks = BURST_MAX_BLOCKS;
		for (int n = 0; n < BURST_MAX_BLOCKS; n++)
			control->ack.receipt[i].good[n] = n & 2;
	}
	for (int i = 0; i < CONTROL_MAX_GRANTS; i++)
		control->ap.grant[i] =
			(struct grant){ .shared = true, .share = { shape, .columns = MAX_CHAINS } };
	fuzz_seed(written[0], 1 + write_out(FORMAT_AP_CONTROL, written[0]));
}

void fuzz_seeds(void)
{
	static const uint8_t pieces[] = { FORMAT_PIECES, 0, 0, 0, 4, 0x80, 2, 0, 'h', 'i' };
	uint8_t zeros[2200] = { 0 };

	fuzz_seed(pieces, sizeof(pieces));
	for (; zeros[0] < FORMAT_PIECES; zeros[0]++)
		fuzz_seed(zeros, 80);
	zeros[0] = FORMAT_MESSAGE;
	for (; zeros[1] < MESSAGE_TYPES; zeros[1]++)
		fuzz_seed(zeros, zeros[1] == MESSAGE_SNAPSHOT ? sizeof(zeros) : 100);
	seed_longest_control();
}
