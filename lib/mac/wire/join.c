// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/wire/join.h"

/* As low a rate as a header has, so that whoever can read one can join. */
#define JOIN_BITS 0.4

void join_wire_invitation(struct wire *wire, struct invitation *invitation)
{
	uint32_t low = invitation->slots, high = invitation->slots >> 32;

	wire_flag(wire, &invitation->keyed);
	wire_bits(wire, &invitation->challenge, 32);
	wire_bits(wire, &invitation->tick, 32);
	wire_bits(wire, &low, 32);
	wire_bits(wire, &high, 32);
	invitation->slots = (uint64_t)high << 32 | low;
	wire_int(wire, &invitation->before, 0, UINT16_MAX);
	control_wire_samples(wire, &invitation->lead, 512, MAX_LEAD_SAMPLES);
	wire_flag(wire, &invitation->has_aes);
}

void join_wire_request(struct wire *wire, struct join_request *request)
{
	for (int i = 0; i < LINK_ADDRESS_BYTES; i++) {
		uint32_t byte = request->address[i];

		wire_bits(wire, &byte, 8);
		request->address[i] = byte;
	}
	wire_bits(wire, &request->session, 32);
	wire_flag(wire, &request->resumes);
	wire_bits(wire, &request->token, 16);
	control_wire_samples(wire, &request->lead, 512, MAX_LEAD_SAMPLES);
	control_wire_samples(wire, &request->turnaround, 16, JOIN_MAX_TURNAROUND);
	control_wire_samples(wire, &request->rf_delay, 8, JOIN_MAX_RF_DELAY);
}

void join_wire_answer(struct wire *wire, struct join_answer *answer)
{
	wire_int(wire, &answer->station, 0, BURST_MAX_STATIONS - 1);
	wire_bits(wire, &answer->token, 16);
	wire_flag(wire, &answer->resumed);
}

void join_start_handshake(struct noise_handshake *handshake, enum join_protection protection,
			  const uint8_t key[CIPHER_KEY_BYTES], uint32_t challenge, uint32_t slot)
{
	uint8_t prologue[17] = "mimolink";
	struct bit_writer rest = { .data = prologue + 8, .size = sizeof(prologue) - 8 };

	bits_put(&rest, BURST_VERSION, 8);
	bits_put(&rest, challenge, 32);
	bits_put(&rest, slot, 32);
	noise_start(handshake, protection == JOIN_AESGCM ? CIPHER_AESGCM : CIPHER_CHACHAPOLY, key,
		    prologue, sizeof(prologue));
}

struct burst_header join_header(enum burst_kind kind, int bytes, int antennas, bool other_version)
{
	struct burst_header header = {
		.version = other_version ? 0 : BURST_VERSION,
		.from_station = kind == BURST_REQUEST,
		.kind = kind,
		.antennas = antennas,
		.prefix = BURST_PREAMBLE_PREFIX,
		.control_bytes = bytes,
		.control_symbols = 1,
		.control_modulation = 2,
	};

	while (burst_control_room(header.control_symbols, JOIN_BITS) < bytes)
		header.control_symbols++;
	return header;
}
