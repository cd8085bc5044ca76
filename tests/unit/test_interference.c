// SPDX-License-Identifier: GPL-2.0-or-later
/* The noise estimate and the receiver under steady and pulsed interference. */
#include "phy/fec/rates.h"
#include "tests/support/bursts.h"
#include "tests/support/test.h"

#define SNR_DB 25
#define FRAME 12000

static struct burst_layout send_data(struct bursts *b, int streams, int symbols)
{
	struct burst_layout layout = bursts_layout((struct burst_shape){ 24, streams, 0, symbols },
						   0, streams, rate_for_snr(14));
	struct tx_share share = bursts_share(b, &layout, NULL);
	struct ether_path path = ether_draw(&b->ether, streams, 2);

	bursts_clear(b, burst_data_samples(&layout.shape));
	bursts_begin(b, streams, NULL);
	tx_data(b->tx, BURSTS_AT, &share, 1);
	bursts_send(b, &path);
	return layout;
}

/*
 * An interferer 20 dB above the noise takes one of eight dimensions, which is 0.6 dB. It reaches
 * the antennas at once, or up to six samples apart.
 */
START_TEST(one_silent_symbol_is_enough_to_cancel_an_interferer)
{
	double evm_db[3];

	for (int trial = 0; trial < 3; trial++) {
		struct bursts *b = bursts_create(8, 1, NULL);
		struct burst_layout layout = send_data(b, 1, 60);
		struct tracker tracker = bursts_tracker();

		for (int a = 0; a < 8; a++)
			b->ether.interferer_delay[a] = _i * (a * 3 % 7);
		if (trial)
			ether_interfere(&b->ether, 20 - SNR_DB, 0, b->ether.samples);
		ether_finish(&b->ether, SNR_DB);
		bursts_feed(b, BURSTS_AT);
		noise_measure(&b->noise, &b->frontend, 100, trial < 2);
		bursts_receive(b, BURSTS_AT, &(struct rx_share){ &layout, &tracker, 0, NULL }, 1,
			       RECEIVER_MMSE);
		evm_db[trial] = bursts_evm_db(rx_share_result(b->rx, 0), 1);
		bursts_destroy(b);
	}
	ck_assert_double_lt(evm_db[1] - evm_db[0], 2);
	ck_assert_double_gt(evm_db[2] - evm_db[0], 8);
}
END_TEST

START_TEST(the_noise_ignores_a_pulse_and_follows_a_jammer)
{
	/* In each frame: whether the interferer is on, and whether the estimate should show it. */
	static const bool on[] = { 0, 1, 0, 1, 1, 1, 0 }, shown[] = { 0, 0, 0, 0, 1, 1, 0 };
	struct bursts *b = bursts_create(2, 2, NULL);
	float quiet = 0;

	ether_clear(&b->ether, 2, ARRAY_SIZE(on) * FRAME);
	for (size_t i = 0; i < ARRAY_SIZE(on); i++)
		ether_interfere(&b->ether, 20 - SNR_DB, i * FRAME, i * FRAME + on[i] * 1000);
	ether_finish(&b->ether, SNR_DB);
	for (size_t i = 0; i < ARRAY_SIZE(on); i++) {
		bursts_feed(b, i * FRAME + 1000);
		noise_measure(&b->noise, &b->frontend, i * FRAME, true);
		noise_measure(&b->noise, &b->frontend, i * FRAME + NOISE_SAMPLES, true);
		if (!i)
			quiet = b->noise.level.mean;
		ck_assert_int_eq(b->noise.coloured, shown[i]);
		ck_assert_double_eq_tol(to_db(b->noise.level.mean / quiet), shown[i] * 20, 1);
	}
	bursts_destroy(b);
}
END_TEST

/* A signal would show the rounding that silence does not: a twelfth of the squared step. */
START_TEST(noise_below_one_step_counts_as_the_quantisation_noise)
{
	const int step = _i ? 256 : 4;
	struct bursts *b = bursts_create(2, 3, NULL);
	float rounding;

	ether_clear(&b->ether, 2, 4000);
	for (int i = 0; i < 2 * 100; i++)
		b->ether.iq[0][i] = step * (i % 5);
	bursts_feed(b, 4000);
	noise_measure(&b->noise, &b->frontend, 1000, true);
	rounding = 2.0 * step * step / 12 / (OFDM_TX_RMS * OFDM_TX_RMS) * OFDM_TONES / OFDM_SIZE;
	ck_assert_double_eq_tol(b->noise.level.mean / rounding, 1, 0.01);
	ck_assert(!b->noise.coloured);
	bursts_destroy(b);
}
END_TEST

START_TEST(a_pulse_costs_only_the_blocks_that_it_hits)
{
	const int symbol = OFDM_SIZE + 24, first = 60, last = 74;
	struct bursts *b = bursts_create(2, 4, NULL);
	struct burst_layout layout = send_data(b, 2, 150);
	const struct rx_share_result *result = rx_share_result(b->rx, 0);
	struct tracker tracker = bursts_tracker();

	ether_interfere(&b->ether, 0, BURSTS_AT + (2 + first) * symbol,
			BURSTS_AT + (3 + last) * symbol);
	bursts_listen(b, 30);
	ck_assert_int_gt(bursts_receive(b, BURSTS_AT,
					&(struct rx_share){ &layout, &tracker, 0, NULL }, 1,
					RECEIVER_MMSE),
			 0);
	for (int i = 0; i < result->blocks.count; i++) {
		const struct burst_block *block = &result->blocks.block[i];
		int from = block->first / OFDM_DATA_TONES,
		    to = (block->first + block->fec.symbols - 1) / OFDM_DATA_TONES;

		ck_assert_int_eq(result->hit[i], from <= last && to >= first);
		/* With their soft bits weighed down, the code makes up for one or two symbols. */
		if (to < first + 2 || from > last - 2)
			ck_assert(block->good);
	}
	ck_assert_double_lt(result->distortion, 1.4);
	ck_assert_double_eq_tol(tracker.clock.value, 0, 0.1e-6);
	bursts_destroy(b);
}
END_TEST

START_TEST(a_reference_that_a_pulse_hits_says_so)
{
	struct bursts *b = bursts_create(2, 5, NULL);
	struct tracker tracker = bursts_tracker();

	for (int i = 0; i < 5; i++) {
		struct burst_layout layout = send_data(b, 2, 4);

		if (i == 2)
			ether_interfere(&b->ether, 20 - SNR_DB, BURSTS_AT, BURSTS_AT + 200);
		bursts_listen(b, SNR_DB);
		bursts_receive(b, BURSTS_AT, &(struct rx_share){ &layout, &tracker, 0, NULL }, 1,
			       RECEIVER_MMSE);
		ck_assert_int_eq(rx_share_result(b->rx, 0)->reference.hit, i == 2);
	}
	bursts_destroy(b);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, one_silent_symbol_is_enough_to_cancel_an_interferer, 0, 2);
	tcase_add_test(tests, the_noise_ignores_a_pulse_and_follows_a_jammer);
	tcase_add_loop_test(tests, noise_below_one_step_counts_as_the_quantisation_noise, 0, 2);
	tcase_add_test(tests, a_pulse_costs_only_the_blocks_that_it_hits);
	tcase_add_test(tests, a_reference_that_a_pulse_hits_says_so);
}
