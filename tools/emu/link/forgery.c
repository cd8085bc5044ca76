// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/link/forgery.h"

#include <string.h>

#include "mac/wire/message.h"
#include "tools/emu/air/air.h"
#include "tools/emu/link/traffic.h"

/* Information bits a tone: few enough to be read on top of the burst that it covers. */
#define ROBUST_BITS 1.0
#define COUNTER_LEAP 10000
#define PACKET_BYTES 60
#define FORGED_SETTING "mode=diversity\n"

static void renew_header(struct burst_header *header, int bytes, uint32_t counter)
{
	header->counter = counter & 0xffff;
	header->control_bytes = bytes;
	header->control_modulation = 2;
	header->sounding = false;
	for (header->control_symbols = 1;
	     burst_control_room(header->control_symbols, ROBUST_BITS) < bytes &&
	     header->control_symbols < BURST_MAX_CONTROL_SYMBOLS;)
		header->control_symbols++;
	while (!burst_header_valid(header))
		header->control_modulation += 2;
}

/* The fields as they are on an open link, and otherwise as they may well be. */
static void guess_fields(struct control *control, const struct control_part *part, bool keyed)
{
	struct wire wire = wire_reader(part->data, part->header.control_bytes);

	*control = (struct control){ .hearing = true,
				     .prefix = BURST_MIN_PREFIX,
				     .layout.shape.prefix = BURST_MIN_PREFIX,
				     .mode = { MODE_EIGEN, BASIS_EIGEN },
				     .calibration = { .aligned = true, .valid = true } };
	if (!part->header.from_station)
		control->ap.frame_ticks = MIN_FRAME_TICKS;
	if (!keyed && part->header.control_bytes)
		control_wire(&wire, control, part->header.from_station);
}

static int write_fields(uint8_t data[CONTROL_MAX_FIELD_BYTES], struct control *control,
			bool from_station)
{
	struct wire wire = wire_writer(data, CONTROL_MAX_FIELD_BYTES);

	memset(data, 0, CONTROL_MAX_FIELD_BYTES);
	control_wire(&wire, control, from_station);
	return MAX(wire_finish(&wire), 0);
}

/* A bit that is flipped in a stream cipher's output is flipped in the plaintext too. */
static void flip_fields(struct control_part *part, const struct disguise *disguise, bool stale)
{
	uint8_t before[CONTROL_MAX_FIELD_BYTES], after[CONTROL_MAX_FIELD_BYTES];
	struct control control;

	guess_fields(&control, part, disguise->keyed);
	control.tick = disguise->old_tick;
	write_fields(before, &control, part->header.from_station);
	control.tick = disguise->tick;
	control.calibration.valid &= !stale;
	for (int i = write_fields(after, &control, part->header.from_station); i--;)
		part->data[i] ^= before[i] ^ after[i];
}

void forgery_splice(struct control_part *part, const struct disguise *disguise)
{
	flip_fields(part, disguise, false);
	renew_header(&part->header, part->header.control_bytes, disguise->counter + COUNTER_LEAP);
}

void forgery_alter(struct control_part *part, const struct disguise *disguise)
{
	flip_fields(part, disguise, true);
	renew_header(&part->header, part->header.control_bytes, disguise->counter);
}

/* Writes one piece that holds the whole of @packet, and returns its length. */
static int write_piece(uint8_t *data, enum lchan lchan, uint32_t offset, const uint8_t *packet,
		       int bytes)
{
	struct bit_writer header = { .data = data, .size = ARQ_PIECE_HEADER };

	bits_put(&header, offset, LCHAN_OFFSET_BITS);
	bits_put(&header, LCHAN_LENGTH_BYTES + bytes, 14);
	bits_put(&header, lchan, 2);
	data[ARQ_PIECE_HEADER] = bytes;
	data[ARQ_PIECE_HEADER + 1] = bytes >> 8;
	memcpy(data + ARQ_PIECE_HEADER + LCHAN_LENGTH_BYTES, packet, bytes);
	return ARQ_PIECE_HEADER + LCHAN_LENGTH_BYTES + bytes;
}

static int write_setting(uint8_t *data, uint32_t offset)
{
	/* A station that has changed nothing has sent one message, its greeting. */
	struct message message = { MESSAGE_SETTINGS,
				   .settings = { .sequence = 1,
						 .length = sizeof(FORGED_SETTING) - 1,
						 .text = FORGED_SETTING } };
	uint8_t packed[2 * sizeof(FORGED_SETTING)] = { 0 };
	struct wire wire = wire_writer(packed, sizeof(packed));

	message_wire(&wire, &message);
	return write_piece(data, LCHAN_SIGNALLING, offset, packed, MAX(wire_finish(&wire), 0));
}

void forgery_invent(struct control_part *part, const struct disguise *disguise,
		    const struct control_part *reply, struct rng *rng)
{
	uint8_t packet[PACKET_BYTES] = { 0 };
	struct control control, answer;
	int bytes, tag = disguise->keyed ? CIPHER_TAG_BYTES : 0;

	guess_fields(&control, part, disguise->keyed);
	guess_fields(&answer, reply, disguise->keyed);
	control.tick = disguise->tick;
	control.layout = (struct burst_layout){ .shape.prefix = BURST_MIN_PREFIX };
	control.ack.receipts = control.request.streams = control.report_bytes = 0;
	flow_address(!part->header.from_station, packet);
	flow_address(AIR_STRANGER, packet + FLOW_ADDRESS_BYTES);

	memset(part->data, 0, sizeof(part->data));
	bytes = write_fields(part->data, &control, part->header.from_station);
	bytes += write_setting(part->data + bytes, answer.ack.offset[LCHAN_SIGNALLING]);
	bytes += write_piece(part->data + bytes, LCHAN_URGENT, answer.ack.offset[LCHAN_URGENT],
			     packet, sizeof(packet));
	rng_fill(rng, part->data + bytes, tag);
	renew_header(&part->header, bytes + tag, disguise->counter);
}

void forgery_request(struct control_part *part, uint32_t cell, bool keyed, struct rng *rng)
{
	struct join_request request = { .session = rng_next(rng), .lead = TICK_SAMPLES };
	struct wire wire = wire_writer(part->data + 1, JOIN_REQUEST_FIELD_BYTES);

	part->header = join_header(BURST_REQUEST, JOIN_REQUEST_BYTES(keyed), 1, false);
	part->header.cell = cell;
	part->header.token = rng_next(rng) & 0xffff;
	memset(part->data, 0, JOIN_REQUEST_BYTES(true));
	part->data[0] = keyed;
	rng_fill(rng, request.address + 1, LINK_ADDRESS_BYTES - 1);
	if (keyed)
		rng_fill(rng, part->data + 1, JOIN_REQUEST_BYTES(true) - 1);
	else
		join_wire_request(&wire, &request);
}
