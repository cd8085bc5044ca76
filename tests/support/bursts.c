// SPDX-License-Identifier: GPL-2.0-or-later
#include "tests/support/bursts.h"

#include <check.h>
#include <stdlib.h>

#include "phy/fec/rates.h"

struct bursts *bursts_create(int antennas, uint64_t seed, struct pool *pool)
{
	struct bursts *b = alloc_aligned(1, sizeof(*b));

	ck_assert(b);
	b->ether.rng = rng_seed(seed, 0);
	b->ether.antennas = antennas;
	b->tx = transmitter_create(MAX_CHAINS, pool);
	b->rx = receiver_create(antennas, pool);
	ck_assert(b->tx && b->rx && !frontend_init(&b->frontend, antennas) &&
		  !noise_init(&b->noise, antennas) && !ofdm_matrices_init(&b->weights, 1, 1));
	for (size_t i = 0; i < sizeof(b->control); i++)
		b->control[i] = rng_next(&b->ether.rng);
	return b;
}

void bursts_destroy(struct bursts *b)
{
	transmitter_destroy(b->tx);
	receiver_destroy(b->rx);
	frontend_free(&b->frontend);
	noise_free(&b->noise);
	tonemat_free(&b->weights);
	free(b);
}

struct burst_layout bursts_layout(struct burst_shape shape, int first_column, int columns, int rate)
{
	struct burst_layout layout = {
		.shape = shape, .first_column = first_column, .columns = columns, .streams = columns
	};

	for (int i = 0; i < columns; i++)
		layout.stream[i] = (struct burst_stream){ .column = i, .rate = rate };
	ck_assert(burst_layout_valid(&layout, columns));
	return layout;
}

struct burst_header bursts_header(int antennas, int prefix, int symbols)
{
	return (struct burst_header){ .version = BURST_VERSION,
				      .cell = 0x1234,
				      .counter = 77,
				      .antennas = antennas,
				      .prefix = prefix,
				      .control_bytes = burst_control_room(symbols, 1),
				      .control_symbols = symbols,
				      .control_modulation = 2,
				      .sounding = true };
}

void bursts_begin(struct bursts *b, int antennas, const struct tx_correction *correction)
{
	static const struct tx_correction none;

	tonemat_shape(&b->weights, antennas, 1);
	for (int t = 0; t < OFDM_TONES; t++)
		for (int a = 0; a < antennas; a++)
			tonemat_set(&b->weights, t, a, 0, 1);
	tx_begin(b->tx, &b->weights, 1, correction ? correction : &none);
}

struct tx_share bursts_share(struct bursts *b, const struct burst_layout *layout,
			     const struct tonemat *reference)
{
	struct burst_blocks *blocks = &b->blocks[layout->first_column];

	blocks->block = b->sent[layout->first_column];
	burst_data_blocks(layout, blocks);
	for (int i = 0; i < blocks->count; i++)
		for (int k = 0; k < blocks->block[i].fec.bytes; k++)
			blocks->block[i].data[k] = rng_next(&b->ether.rng);
	return (struct tx_share){ layout, reference, blocks };
}

void bursts_send(struct bursts *b, const struct ether_path *path)
{
	const int16_t *iq[MAX_CHAINS];
	int samples = tx_finish(b->tx, 0, iq);

	ether_add(&b->ether, path, iq, samples);
}

void bursts_feed(struct bursts *b, int end)
{
	ck_assert_int_le(end, b->ether.samples);
	while (b->frontend.end < (uint64_t)end) {
		int at = b->frontend.end;
		const int16_t *iq[MAX_CHAINS];

		for (int a = 0; a < b->ether.antennas; a++)
			iq[a] = b->ether.iq[a] + 2 * at;
		frontend_add(&b->frontend, at, iq, MIN(end - at, FRONTEND_MAX_ADD));
		rx_keep_up(b->rx);
	}
}

void bursts_listen(struct bursts *b, double snr_db)
{
	ether_finish(&b->ether, snr_db);
	b->frontend.first = b->frontend.end = 0;
	b->noise.count = 0;
	bursts_feed(b, BURSTS_SILENT_SYMBOLS * NOISE_SAMPLES);
	for (int i = 0; i < BURSTS_SILENT_SYMBOLS; i++)
		noise_measure(&b->noise, &b->frontend, i * NOISE_SAMPLES, true);
}

struct rx_place bursts_place(const struct bursts *b, double time)
{
	return (struct rx_place){ &b->frontend, &b->noise, lround(time), time - round(time) };
}

int bursts_receive(struct bursts *b, double time, const struct rx_share *shares, int count,
		   enum receiver_kind kind)
{
	struct rx_place place = bursts_place(b, time);
	struct filter_choice choice = { .kind = kind };
	int failed = 0;

	bursts_feed(b, place.start + rx_begin_data(b->rx, &place, shares, count));
	rx_reference(b->rx);
	bursts_feed(b, place.start + burst_data_samples(&shares->layout->shape) + RX_MARGIN);
	rx_data(b->rx, shares, &choice);
	for (int s = 0; s < count; s++) {
		const struct burst_blocks *sent = &b->blocks[shares[s].layout->first_column];
		const struct burst_blocks *got = &rx_share_result(b->rx, s)->blocks;

		ck_assert_int_eq(got->count, sent->count);
		for (int i = 0; i < got->count; i++) {
			failed += !got->block[i].good;
			if (got->block[i].good)
				ck_assert_mem_eq(got->block[i].data, sent->block[i].data,
						 sent->block[i].fec.bytes);
		}
	}
	return failed;
}

void bursts_clear(struct bursts *b, int samples)
{
	ether_clear(&b->ether, b->ether.antennas, BURSTS_AT + samples + BURSTS_TAIL);
}

struct tracker bursts_tracker(void)
{
	struct tracker tracker;

	tracker_start_corrected(&tracker);
	return tracker;
}

double bursts_evm_db(const struct rx_share_result *result, int streams)
{
	double worst = 0;

	for (int i = 0; i < streams; i++)
		worst = fmax(worst, result->evm[i]);
	return to_db(worst);
}

enum header_result bursts_search(struct bursts *b, double max_offset, struct acquisition *found)
{
	struct acquirer *acquirer = acquirer_create(b->ether.antennas, max_offset);
	uint64_t cursor = 0;
	struct tracker tracker;
	struct rx_place place;
	bool any = false;

	while (!any && b->frontend.end < (uint64_t)b->ether.samples) {
		bursts_feed(b, MIN((int)b->frontend.end + 500, b->ether.samples));
		any = acquire(acquirer, &b->frontend, &cursor, UINT64_MAX, found);
	}
	acquirer_destroy(acquirer);
	if (!any)
		return HEADER_ABSENT;
	b->noise.count = 0;
	noise_measure(&b->noise, &b->frontend,
		      found->start - BURST_PREAMBLE_SYMBOL - ACQUIRE_SILENCE, true);
	tracker_start(&tracker, found->offset);
	place = bursts_place(b, found->start + found->late);
	bursts_feed(b, place.start + RX_HEADER_SAMPLES);
	return rx_header(b->rx, &place, &tracker);
}
