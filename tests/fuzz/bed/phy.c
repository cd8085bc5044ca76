// SPDX-License-Identifier: GPL-2.0-or-later
#include "tests/fuzz/bed/phy.h"

#include <string.h>

#include "mac/peer/data_part.h"
#include "mac/peer/measure.h"
#include "mac/peer/receive.h"
#include "tests/fuzz/bed/wrap.h"
#include "tests/fuzz/fuzz.h"

#define SNR_DB 30
/* Samples by which a part may be off its place. */
#define TOLERANCE 16

struct phy_state phy;

/* The part being made, the run that it is in, and the last part received. */
static struct sent_part making;
static int run_first, run_end;
static struct rx_control received;
static int received_index;
static float noise_power;

static void keep_plain(const uint8_t *data, int bytes, int at)
{
	memcpy(making.plain + at, data, bytes);
	making.bytes = at + bytes;
}

WRAP(void, secure_seal, const struct secure *secure, int block, const uint8_t *header,
     uint8_t *data, int size)
{
	/* part_receive() seals too, with keys that are no peer's. */
	if (phy.recording && block == SECURE_CONTROL && data != received.data) {
		const struct arq *arq = &container_of(secure, struct peer, secure)->arq;

		keep_plain(data, size - secure_overhead(secure), 0);
		making.secure = *secure;
		for (int i = 0; i < LCHAN_COUNT; i++)
			making.offset[i] = arq->tx[i].next - arq->tx[i].origin;
		making.signals = arq_under_way(arq) &&
				 arq->piece[(arq->next - 1) % ARQ_MAX_PIECES].burst == arq->burst;
	}
	__real_secure_seal(secure, block, header, data, size);
}

/* An answer waits for its frame, so each role's last message of a handshake is kept apart. */
static struct {
	struct noise_handshake handshake;
	uint8_t ephemeral[NOISE_RANDOM_BYTES], payload[JOIN_REQUEST_FIELD_BYTES];
} greeting[2];

static void keep_greeting(bool ap, const struct noise_handshake *noise, const uint8_t *random,
			  const uint8_t *payload, size_t size, const uint8_t *message)
{
	if (!phy.recording || message == received.data + 1)
		return;
	greeting[ap].handshake = *noise;
	memcpy(greeting[ap].ephemeral, random, NOISE_RANDOM_BYTES);
	memcpy(greeting[ap].payload, payload, size);
}

WRAP(int, noise_write_first, struct noise_handshake *noise,
     const uint8_t random[NOISE_RANDOM_BYTES], const uint8_t *payload, size_t size,
     uint8_t *message)
{
	keep_greeting(false, noise, random, payload, size, message);
	return __real_noise_write_first(noise, random, payload, size, message);
}

WRAP(int, noise_write_second, struct noise_handshake *noise,
     const uint8_t random[NOISE_RANDOM_BYTES], const uint8_t *payload, size_t size,
     uint8_t *message)
{
	keep_greeting(true, noise, random, payload, size, message);
	return __real_noise_write_second(noise, random, payload, size, message);
}

WRAP(void, tx_begin, struct transmitter *tx UNUSED, const struct tonemat *weights UNUSED,
     float gain, const struct tx_correction *correction)
{
	fuzz_assert(isfinite(gain + correction->carrier + correction->clock + correction->late));
	run_first = phy.script->count;
	run_end = 0;
}

static void occupy(int at, int samples)
{
	fuzz_assert(at >= run_end && at + samples <= TX_MAX_SAMPLES);
	run_end = at + samples;
}

static void record(int at, bool sync, const struct burst_header *header, const uint8_t *control)
{
	struct sent_part *part = malloc(sizeof(*part));

	fuzz_assert(part && phy.script->count < SCRIPT_PARTS);
	if (header->kind != BURST_LINK)
		keep_plain(control, header->control_bytes, 0);
	if (header->kind != BURST_LINK && header->control_bytes > NOISE_OVERHEAD) {
		making.handshake = greeting[phy.at_ap].handshake;
		memcpy(making.ephemeral, greeting[phy.at_ap].ephemeral, NOISE_RANDOM_BYTES);
		keep_plain(greeting[phy.at_ap].payload, header->control_bytes - 1 - NOISE_OVERHEAD,
			   1);
	}
	making.time = at;
	making.sync = sync;
	making.header = *header;
	*part = making;
	phy.script->part[phy.script->count++] = part;
	making = (struct sent_part){ 0 };
}

WRAP(void, tx_control, struct transmitter *tx UNUSED, int at, bool sync,
     const struct burst_header *header, const uint8_t *control)
{
	fuzz_assert(burst_header_valid(header));
	occupy(at, burst_control_samples(header));
	if (phy.recording)
		record(at, sync, header, control);
}

WRAP(void, tx_data, struct transmitter *tx UNUSED, int at, const struct tx_share *shares, int count)
{
	for (int i = 0; i < count; i++)
		fuzz_assert(burst_layout_valid(shares[i].layout, PHY_ANTENNAS));
	occupy(at, burst_data_samples(&shares->layout->shape));
}

WRAP(int, tx_finish, struct transmitter *tx UNUSED, int zeros, const int16_t *iq[MAX_CHAINS] UNUSED)
{
	occupy(run_end, zeros);
	return run_end;
}

void phy_transmit(uint64_t time)
{
	for (; run_first < phy.script->count; run_first++)
		phy.script->part[run_first]->time += time;
}

WRAP(void, frontend_add, struct frontend *fe, uint64_t time, const int16_t *const *iq UNUSED,
     int samples)
{
	fe->end = time + samples;
	fe->first = fe->end - MIN(fe->end, FRONTEND_HISTORY);
}

WRAP(void, noise_measure, struct noise *noise UNUSED, struct frontend *fe UNUSED,
     uint64_t time UNUSED, bool whiten UNUSED)
{
}

/* The index of a part for this end that starts from @from on and before @to, or -1. */
static int find(uint64_t from, uint64_t to, bool sync)
{
	for (int i = 0; i < phy.script->count; i++) {
		const struct sent_part *part = phy.script->part[i];

		if (part->time >= from && part->time < to &&
		    part->header.from_station == phy.at_ap && part->sync >= sync)
			return i;
	}
	return -1;
}

WRAP(bool, acquire, struct acquirer *acquirer UNUSED, const struct frontend *fe, uint64_t *cursor,
     uint64_t end, struct acquisition *found)
{
	uint64_t from = MAX(*cursor, fe->first + ACQUIRE_SILENCE);
	uint64_t to = MIN(end, fe->end - MIN(fe->end, ACQUIRE_LAG));
	int index = find(from + BURST_PREAMBLE_SYMBOL, to + BURST_PREAMBLE_SYMBOL, true);

	*cursor = index < 0 ? MAX(*cursor, to) : phy.script->part[index]->time;
	*found = (struct acquisition){ .start = *cursor };
	return index >= 0;
}

static int edit_number(int index)
{
	int number = index < phy.first_edited ? -1 : 0;

	for (int i = phy.first_edited; i < index; i++)
		number += phy.script->part[i]->header.from_station == phy.at_ap;
	return number;
}

WRAP(enum header_result, rx_header, struct receiver *rx UNUSED, const struct rx_place *place,
     const struct tracker *tracker)
{
	int index = find(place->start - TOLERANCE, place->start + TOLERANCE, false);

	if (index < 0)
		return HEADER_ABSENT;
	received_index = index;
	received.timing = (int64_t)(phy.script->part[index]->time - place->start) - place->late;
	received.snr_db = SNR_DB;
	received.tracker = *tracker;
	noise_power = place->noise->level.mean;
	return part_receive(phy.script->part[index], edit_number(index), phy.edits, &received);
}

WRAP(bool, rx_control, struct receiver *rx UNUSED)
{
	return true;
}

WRAP(const struct rx_control *, rx_control_result, const struct receiver *rx UNUSED)
{
	return &received;
}

/* The channel's two by two corner is symmetric, and so reciprocal. */
static const struct rx_estimate *estimate(int columns)
{
	static struct rx_estimate made[1 + MAX_CHAINS];
	struct rx_estimate *out = &made[columns];

	if (out->h.v)
		return out;
	fuzz_assert(!tonemat_init(&out->h, PHY_ANTENNAS, columns, OFDM_TONES));
	out->snr = from_db(SNR_DB);
	out->error = noise_power / 16;
	for (int r = 0; r < PHY_ANTENNAS; r++)
		for (int c = 0; c < columns; c++) {
			out->power[r][c] = noise_power * out->snr / (r == c ? 1 + r : 5);
			for (int t = 0; t < OFDM_TONES; t++)
				tonemat_set(&out->h, t, r, c, sqrtf(out->power[r][c]));
		}
	return out;
}

WRAP(void, rx_sounding, struct receiver *rx UNUSED)
{
	received.sounding = *estimate(received.header.antennas);
	received.sounding.hit = !phy.measures;
}

WRAP(const struct tonemat *, rx_all_columns, const struct receiver *rx UNUSED)
{
	return &estimate(MAX_CHAINS)->h;
}

WRAP(void, rx_sounding_images, struct receiver *rx UNUSED, struct sender_carrier carrier UNUSED,
     struct rx_images *images)
{
	*images = (struct rx_images){ 0 };
}

WRAP(void, rx_reference_images, struct receiver *rx UNUSED, struct sender_carrier carrier UNUSED,
     struct rx_images *images)
{
	*images = (struct rx_images){ 0 };
}

static void take_data(struct peer *peer)
{
	static struct burst_block blocks[BURST_MAX_BLOCKS];
	static struct rx_share_result result = { .blocks.block = blocks, .distortion = 1 };
	struct data_burst burst = peer_data_burst(peer);

	burst_data_blocks(&peer->heard.layout, &result.blocks);
	if (result.blocks.count)
		part_receive_block(phy.script->part[received_index], edit_number(received_index),
				   phy.edits, blocks);
	peer_take_data(&burst, &result);
}

WRAP(bool, data_part_advance, struct data_part *part, struct end *end UNUSED)
{
	for (int i = 0; i < part->count; i++) {
		const struct burst_layout *layout = &part->peer[i]->heard.layout;

		if (phy.measures)
			peer_take_reference(part->peer[i], estimate(layout->columns), part->start);
		if (layout->shape.data_symbols)
			take_data(part->peer[i]);
	}
	data_part_clear(part);
	return true;
}
