// SPDX-License-Identifier: GPL-2.0-or-later
/* Subcarrier groups: their layout, their MCSs, and the requests that carry those. */
#include <string.h>

#include "base/rng.h"
#include "mac/peer/classes.h"
#include "mac/peer/group_rates.h"
#include "mac/peer/updates.h"
#include "phy/fec/rates.h"
#include "tests/support/test.h"

#define SYMBOLS 20

static struct burst_block room[BURST_MAX_BLOCKS];

static void draw_allocations(struct rng *rng, struct allocations *allocations)
{
	*allocations = (struct allocations){ .count = 2 + rng_below(rng, MAX_ALLOCATIONS - 1) };
	for (int i = 0; i < allocations->count; i++)
		allocations->rate[i] = 8 + rng_below(rng, RATE_COUNT - 8);
	for (int g = 0; g < SUBCARRIER_GROUPS; g++)
		allocations->of_group[g] =
			g < allocations->count ? g : (int)rng_below(rng, allocations->count);
}

static struct burst_layout plain_layout(int streams)
{
	struct burst_layout layout = { .shape = { 32, streams, 0, SYMBOLS },
				       .columns = streams,
				       .streams = streams };

	for (int i = 0; i < streams; i++)
		layout.stream[i] = (struct burst_stream){ .column = i, .rate = 20 + i };
	return layout;
}

START_TEST(blocks_cover_each_tone_of_their_groups_once)
{
	static float stream[SYMBOLS * OFDM_DATA_TONES], packed[FEC_MAX_SYMBOLS];
	struct rng rng = rng_seed(1, _i);
	struct burst_layout layout = plain_layout(1);
	struct burst_blocks blocks = { .block = room };

	draw_allocations(&rng, &layout.stream[0].allocations);
	ck_assert(burst_layout_valid(&layout, 1));
	burst_data_blocks(&layout, &blocks);
	for (int i = 0; i < SYMBOLS * OFDM_DATA_TONES; i++)
		stream[i] = i;
	for (const struct burst_block *block = room; block < room + blocks.count; block++) {
		allocation_gather(packed, stream, OFDM_DATA_TONES, block->groups, block->first,
				  block->fec.symbols);
		for (int i = 0; i < block->fec.symbols; i++) {
			int at = packed[i];

			if (at < 0 || !(block->groups >> at % OFDM_DATA_TONES / GROUP_TONES & 1) ||
			    at / OFDM_DATA_TONES != burst_block_symbol(block, i))
				ck_abort_msg("value %d of a block lies at %d", i, at);
			packed[i] = -1;
		}
		allocation_scatter(stream, packed, block->groups, block->first, block->fec.symbols);
	}
	for (int i = 0; i < SYMBOLS * OFDM_DATA_TONES; i++)
		if (stream[i] != -1)
			ck_abort_msg("no block has value %d", i);
	/* An allocation that is too small for a block makes the layout invalid. */
	layout.stream[0].allocations.count = 2;
	memset(layout.stream[0].allocations.of_group, 0, SUBCARRIER_GROUPS);
	ck_assert(!burst_layout_valid(&layout, 1));
}

START_TEST(each_group_gets_the_mcs_of_its_own_snr)
{
	struct allocations allocations;
	float sinr[OFDM_DATA_TONES];

	for (int t = 0; t < OFDM_DATA_TONES; t++)
		sinr[t] = from_db(t / GROUP_TONES % 2 ? 10.5 : 30.5);
	group_rates_choose(&allocations, sinr,
			   rate_for_snr(rate_effective_snr(sinr, OFDM_DATA_TONES)));
	ck_assert_int_ge(allocations.count, 2);
	ck_assert_double_eq_tol(
		allocations_bits(&allocations),
		(rate_bits(rate_for_snr(10.5f)) + rate_bits(rate_for_snr(30.5f))) / 2, 0.01);
	for (int t = 0; t < OFDM_DATA_TONES; t++)
		sinr[t] = from_db(20);
	group_rates_choose(&allocations, sinr, rate_for_snr(20));
	ck_assert_int_eq(allocations.count, 0);
}

static void note_class(void *arg, enum lchan lchan, const uint8_t *packet UNUSED, int bytes UNUSED)
{
	*(unsigned int *)arg |= 1U << lchan;
}

START_TEST(each_class_has_its_own_stream_groups_and_mcs)
{
	static struct arq sending, receiving;
	struct burst_layout layout = plain_layout(4);
	struct burst_blocks blocks = { .block = room };
	const uint8_t packet[100] = { 0 };
	unsigned int streams = 0, all = 0;
	struct classes classes = { 0 };

	ck_assert(!arq_init(&sending) && !arq_init(&receiving));
	for (int lchan = 0; lchan < LCHAN_COUNT; lchan++)
		ck_assert(tx_lchan_queue(&sending.tx[lchan], packet, sizeof(packet)));
	classes_choose(&classes, &sending, SYMBOLS);
	classes_allocate(&classes, &sending, &layout, 0);
	ck_assert(burst_layout_valid(&layout, 4));
	burst_data_blocks(&layout, &blocks);
	for (int i = 0; i < blocks.count; i++) {
		const struct burst_stream *stream = &layout.stream[room[i].stream];
		int used = classes_fill(&classes, &sending, &room[i], i, room[i].fec.bytes);
		unsigned int seen = 0;

		ck_assert_int_eq(arq_take(&receiving, room[i].data, used, note_class, &seen), 0);
		all |= seen;
		if (!(seen & ~(1U << LCHAN_BULK)))
			continue;
		ck_assert(!(streams >> room[i].stream & 1));
		streams |= 1U << room[i].stream;
		ck_assert_int_le(allocation_tones(room[i].groups), OFDM_DATA_TONES / 4);
		ck_assert(rates[stream->allocations.rate[1]].threshold_db <=
			  rates[stream->rate].threshold_db - 3);
	}
	ck_assert(all == (1U << LCHAN_COUNT) - 1 && streams == 0xe);
	arq_free(&sending);
	arq_free(&receiving);
}

static int write_request(struct request request, uint8_t bytes[256])
{
	struct wire wire = wire_writer(bytes, 256);

	control_wire_request(&wire, &request);
	return wire_finish(&wire);
}

START_TEST(differences_give_the_very_request_or_none)
{
	static struct control control;
	const struct link_settings settings = { .snr_differential = true,
						.eigenvalue_period = 1,
						.feedback_restart = 32 };
	struct request request = { .streams = 2,
				   .mode = { MODE_EIGEN, BASIS_EIGEN },
				   .detail = SNR_PER_TONE,
				   .snr_db = { 20, 10 } },
		       taken;
	struct updates encoder = { 0 }, decoder = { 0 };
	struct rng rng = rng_seed(2, 0);
	int changes = 0, refused = 0;

	for (int round = 0; round < 500; round++) {
		uint8_t wanted[256], got[256];

		request.snr_db[round % 2] = 15 + rng_normal(&rng);
		request.power_db[round % 2] = 0.3 * rng_normal(&rng);
		if (round % 50 == 0)
			draw_allocations(&rng, &request.allocations[0]);
		control = (struct control){ 0 };
		updates_encode(&encoder, &settings, &request, decoder.out_of_step, &control);
		if (!rng_below(&rng, 10))
			continue;
		if (!updates_decode(&decoder, &control, &taken)) {
			refused++;
			continue;
		}
		changes += control.update.form == UPDATE_CHANGE;
		ck_assert_int_eq(write_request(taken, got), write_request(request, wanted));
		ck_assert_mem_eq(got, wanted, write_request(request, wanted));
	}
	ck_assert(changes > 250 && refused > 10 && refused < 60);
}

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, blocks_cover_each_tone_of_their_groups_once, 0, 10);
	tcase_add_test(tests, each_group_gets_the_mcs_of_its_own_snr);
	tcase_add_test(tests, each_class_has_its_own_stream_groups_and_mcs);
	tcase_add_test(tests, differences_give_the_very_request_or_none);
}
