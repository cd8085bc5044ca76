// SPDX-License-Identifier: GPL-2.0-or-later
/* Whole parts of bursts, from the transmitter through a plain channel to the receiver. */
#include <stdlib.h>

#include "dsp/matrix/algebra.h"
#include "phy/fec/rates.h"
#include "phy/rx/prefix.h"
#include "phy/rx/timing.h"
#include "tests/support/bursts.h"
#include "tests/support/matrices.h"
#include "tests/support/test.h"

/* 40 ppm at 5.18 GHz, and a line 100 Hz wide, at 20 MS/s. */
#define CLOCK 40e-6
#define CARRIER (CLOCK * 5180 / 20)
#define LINE_WIDTH (100 / 20e6)

static const int prefixes[] = { 16, 17, 32, 64, 127, 128 };

START_TEST(every_prefix_bears_echoes_of_half_its_length)
{
	const int prefix = prefixes[_i];
	struct bursts *b = bursts_create(4, _i, NULL);
	struct burst_header header = bursts_header(2, prefix, 5);
	struct burst_layout layout = bursts_layout((struct burst_shape){ prefix, 2, _i % 3, 30 }, 0,
						   2, rate_for_snr(15));
	struct tx_share share = bursts_share(b, &layout, NULL);
	struct ether_path path = ether_draw(&b->ether, 2, prefix / 2);
	const struct rx_control *control = rx_control_result(b->rx);
	int data = BURSTS_AT + burst_control_samples(&header);
	struct tracker tracker = bursts_tracker();
	struct rx_place place = bursts_place(b, BURSTS_AT);

	bursts_clear(b, burst_control_samples(&header) + burst_data_samples(&layout.shape));
	bursts_begin(b, 2, NULL);
	tx_control(b->tx, BURSTS_AT, true, &header, b->control);
	tx_data(b->tx, data, &share, 1);
	bursts_send(b, &path);
	bursts_listen(b, 30);

	bursts_feed(b, BURSTS_AT + RX_HEADER_SAMPLES);
	ck_assert_int_eq(rx_header(b->rx, &place, &tracker), HEADER_GOOD);
	ck_assert(control->header.prefix == prefix && control->header.cell == header.cell);
	bursts_feed(b, data + RX_MARGIN);
	ck_assert(rx_control(b->rx));
	ck_assert_mem_eq(control->data, b->control, header.control_bytes);
	rx_sounding(b->rx);
	ck_assert_int_eq(bursts_receive(b, data, &(struct rx_share){ &layout, &tracker, 0, NULL },
					1, _i % 3),
			 0);
	ck_assert_double_lt(bursts_evm_db(rx_share_result(b->rx, 0), 2), -21);
	ck_assert_double_lt(rx_share_result(b->rx, 0)->distortion, 2.5);
	bursts_destroy(b);
}
END_TEST

/* Sends the longest data part with the shortest prefix, and returns the blocks that failed. */
static int longest_part(struct bursts *b, const struct ether_path *path,
			const struct tx_correction *correction, struct tracker *tracker,
			double time)
{
	struct burst_shape shape = { BURST_MIN_PREFIX, 1, 0, 0 };
	struct burst_layout layout;
	struct tx_share share;

	shape.data_symbols = burst_data_room(&shape, BURST_MAX_SAMPLES);
	layout = bursts_layout(shape, 0, 1, rate_for_snr(26));
	share = bursts_share(b, &layout, NULL);
	bursts_clear(b, BURST_MAX_SAMPLES);
	bursts_begin(b, 1, correction);
	tx_data(b->tx, BURSTS_AT, &share, 1);
	bursts_send(b, path);
	bursts_listen(b, 35);
	return bursts_receive(b, time, &(struct rx_share){ &layout, tracker, 0, NULL }, 1,
			      RECEIVER_MMSE);
}

/* At 100 ppm the clock slips by half of the prefix within the part. */
START_TEST(a_station_that_sends_with_its_tracker_arrives_with_no_offset)
{
	const double scale = _i ? -2.5 : 1;
	struct bursts *b = bursts_create(2, 1, NULL);
	struct ether_path down = ether_draw(&b->ether, 1, 2), up = down;
	struct tracker station, ap = bursts_tracker();
	struct tx_correction correction;

	down.clock = scale * CLOCK;
	down.carrier = copysign(CARRIER, scale);
	tracker_start(&station, down.carrier + 0.002 / OFDM_SIZE);
	station.clock.value = 0.9 * down.clock;
	ck_assert_int_eq(longest_part(b, &down, NULL, &station, BURSTS_AT * (1 + down.clock)), 0);
	ck_assert_double_lt(bursts_evm_db(rx_share_result(b->rx, 0), 1), -30);

	up.clock = 1 / (1 + down.clock) - 1;
	correction = (struct tx_correction){ station.carrier.value, station.clock.value, 0.6 };
	up.carrier = -down.carrier / (1 + up.clock);
	ck_assert_int_eq(longest_part(b, &up, &correction, &ap, BURSTS_AT + 0.6), 0);
	ck_assert_double_lt(bursts_evm_db(rx_share_result(b->rx, 0), 1), -30);
	ck_assert_double_eq_tol(ap.carrier.value * OFDM_SIZE, 0, 1e-4);
	ck_assert_double_eq_tol(ap.clock.value, 0, 0.1e-6);
	ck_assert_double_eq_tol(timing_centre(rx_all_columns(b->rx)), 0.2, 0.5);
	bursts_destroy(b);
}
END_TEST

static void true_channel(struct tonemat *h, const struct ether_path *path, int rows, double gain)
{
	tonemat_shape(h, rows, path->senders);
	for (int t = 0; t < OFDM_TONES; t++)
		for (int r = 0; r < rows; r++)
			for (int c = 0; c < path->senders; c++) {
				double complex sum = 0;

				for (int e = 0; e < ETHER_ECHOES; e++)
					sum += path->gain[e][r][c] *
					       phasor(-2 * M_PI * ofdm_freq[t] * path->echo[e]);
				tonemat_set(h, t, r, c, gain * sum);
			}
}

/* A station's first bursts can be this far off, while it hardly knows the AP's clock. */
START_TEST(an_arrival_is_not_mistaken_by_a_turn_of_the_lag)
{
	struct tonemat h = matrices_create(OFDM_TONES);

	tonemat_shape(&h, 1, 1);
	for (int delay = -56; delay <= 56; delay += 7) {
		for (int t = 0; t < OFDM_TONES; t++)
			tonemat_set(&h, t, 0, 0, phasor(-2 * M_PI * ofdm_freq[t] * delay));
		ck_assert_double_eq_tol(timing_arrival(&h), delay, 0.01);
		ck_assert_int_eq(fabs(timing_centre(&h) - delay) > 40, abs(delay) > 21);
	}
	tonemat_free(&h);
}
END_TEST

/* Columns that were parted by their phases from symbol to symbol would leak by about -22 dB. */
START_TEST(a_reference_bears_phase_noise)
{
	const int size = 4 << _i / 2, trials = 8;
	const bool noisy = _i % 2;
	struct bursts *b = bursts_create(size, 2, NULL);
	struct burst_layout layout =
		bursts_layout((struct burst_shape){ 32, size, 0, 0 }, 0, size, 0);
	struct tonemat truth = matrices_create(OFDM_TONES);
	double error = 0, reported = 0, power = 0;

	for (int i = 0; i < trials; i++) {
		struct tx_share share = bursts_share(b, &layout, NULL);
		struct ether_path path = ether_draw(&b->ether, size, 4);
		struct tracker tracker = bursts_tracker();
		const struct tonemat *h = rx_all_columns(b->rx);

		path.line_width = noisy * LINE_WIDTH;
		bursts_clear(b, burst_data_samples(&layout.shape));
		bursts_begin(b, size, NULL);
		tx_data(b->tx, BURSTS_AT, &share, 1);
		bursts_send(b, &path);
		bursts_listen(b, 25);
		bursts_receive(b, BURSTS_AT, &(struct rx_share){ &layout, &tracker, 0, NULL }, 1,
			       0);
		true_channel(&truth, &path, size, ETHER_PATH_GAIN / sqrt(size));
		timing_align(&truth, h);
		power += creal(tonemat_inner(&truth, &truth));
		tonemat_blend(&truth, 1, &truth, -1, h);
		error += creal(tonemat_inner(&truth, &truth));
		reported += rx_share_result(b->rx, 0)->reference.error * size * size;
	}
	ck_assert_double_lt(to_db(error / power), noisy ? -31 : -35);
	ck_assert_double_eq_tol(to_db(reported / error), 0, noisy ? 4 : 1.5);
	tonemat_free(&truth);
	bursts_destroy(b);
}
END_TEST

/* The AP's nulls are off, so the station has to cancel the others' streams itself. */
START_TEST(a_station_decodes_its_share_of_the_downlink)
{
	const struct burst_shape shape = { 16, 4, 1, 40 };
	struct bursts *b = bursts_create(3, 3, NULL);
	struct burst_layout layout[2] = { bursts_layout(shape, 0, 2, 0),
					  bursts_layout(shape, 2, 2, rate_for_snr(10)) };
	struct tonemat columns[2] = { matrices_create(OFDM_TONES), matrices_create(OFDM_TONES) };
	struct ether_path path = ether_draw(&b->ether, 4, 4);
	struct tracker tracker = bursts_tracker();
	struct tx_share share[2];

	for (int s = 0; s < 2; s++) {
		tonemat_shape(&columns[s], 4, 2);
		tonemat_zero(&columns[s]);
		for (int t = 0; t < OFDM_TONES; t++)
			for (int c = 0; c < 2; c++)
				tonemat_set(&columns[s], t, 2 * s + c, c, s || c ? 0.5 : 0.005);
		layout[s].basis = BASIS_EIGEN;
		share[s] = bursts_share(b, &layout[s], &columns[s]);
	}
	path.line_width = LINE_WIDTH / 4;
	bursts_clear(b, burst_data_samples(&shape));
	bursts_begin(b, 4, NULL);
	tx_data(b->tx, BURSTS_AT, share, 2);
	bursts_send(b, &path);
	bursts_listen(b, 30);
	ck_assert_int_eq(bursts_receive(b, BURSTS_AT,
					&(struct rx_share){ &layout[1], &tracker, 0, NULL }, 1, _i),
			 0);
	ck_assert_double_lt(bursts_evm_db(rx_share_result(b->rx, 0), 2), -13);
	ck_assert_int_eq(rx_all_columns(b->rx)->cols, 4);
	ofdm_matrices_free(columns, 2);
	bursts_destroy(b);
}
END_TEST

START_TEST(the_ap_follows_each_station_of_an_uplink_on_its_own)
{
	static const int first[] = { 0, 2, 3, 4 };
	static const double residue[] = { 0.004, -0.006, 0.001 }, late[] = { -1.3, 0.4, 2.1 };
	const struct burst_shape shape = { 24, 4, _i % 2 * 2, 100 };
	struct error err;
	struct pool *pool = pool_create(1 + _i / 2, &err);
	struct bursts *b = bursts_create(6, 4, pool);
	struct burst_layout layout[3];
	struct tracker tracker[3];
	struct rx_share share[3];

	bursts_clear(b, burst_data_samples(&shape));
	for (int s = 0; s < 3; s++) {
		struct ether_path path = ether_draw(&b->ether, first[s + 1] - first[s], 4);
		struct tx_share sent;

		layout[s] = bursts_layout(shape, first[s], path.senders, rate_for_snr(16));
		sent = bursts_share(b, &layout[s], NULL);
		path.carrier = residue[s] / OFDM_SIZE;
		path.clock = (s - 1) * 3e-6;
		path.delay = late[s];
		path.line_width = LINE_WIDTH;
		bursts_begin(b, path.senders, NULL);
		tx_data(b->tx, BURSTS_AT, &sent, 1);
		bursts_send(b, &path);
		tracker[s] = bursts_tracker();
		share[s] = (struct rx_share){ &layout[s], &tracker[s], late[s], NULL };
	}
	bursts_listen(b, 25);
	ck_assert_int_eq(bursts_receive(b, BURSTS_AT, share, 3, _i), 0);
	for (int s = 0; s < 3; s++) {
		const struct rx_share_result *result = rx_share_result(b->rx, s);

		ck_assert_double_lt(bursts_evm_db(result, layout[s].streams), -19);
		/* Cancellation promises more, but cannot take out what phase noise has spread. */
		if (_i != RECEIVER_SIC)
			ck_assert_double_eq_tol(result->sinr_db[0], -to_db(result->evm[0]), 3);
		ck_assert_double_eq_tol(tracker[s].carrier.value * OFDM_SIZE, residue[s], 0.004);
		ck_assert_double_eq_tol(tracker[s].clock.value, (s - 1) * 3e-6, 1e-6);
		ck_assert_double_eq_tol(timing_centre(&result->reference.h), 0.4, 0.6);
	}
	bursts_destroy(b);
	pool_destroy(pool);
}
END_TEST

/* Eight antennas that each hear the header 8.5 dB below the noise hear it at 0.5 dB together. */
START_TEST(the_weakest_header_is_read_and_noise_is_no_header)
{
	const int antennas = _i ? 8 : 1;
	struct bursts *b = bursts_create(antennas, 5, NULL);
	struct burst_header header = bursts_header(1, 32, 1);
	struct ether_path path = { .senders = 1 };
	struct tracker tracker = bursts_tracker();
	int read = 0, absent = 0;

	for (int a = 0; a < antennas; a++)
		path.gain[0][a][0] = phasor(a);
	for (int i = 0; i < 40; i++) {
		struct rx_place place = bursts_place(b, BURSTS_AT);

		bursts_clear(b, burst_control_samples(&header));
		bursts_begin(b, 1, NULL);
		tx_control(b->tx, BURSTS_AT, false, &header, b->control);
		bursts_send(b, &path);
		bursts_listen(b, 0.5 - to_db(antennas));
		bursts_feed(b, b->ether.samples);
		read += rx_header(b->rx, &place, &tracker) == HEADER_GOOD;
		for (place.start = 0; place.start < 10 * OFDM_SIZE; place.start += OFDM_SIZE)
			absent += rx_header(b->rx, &place, &tracker) == HEADER_ABSENT;
	}
	ck_assert_int_ge(read, 36);
	ck_assert_int_eq(absent, 400);
	bursts_destroy(b);
}
END_TEST

static struct burst_layout random_layout(struct rng *rng)
{
	struct burst_layout layout;

	do {
		uint8_t bytes[32];
		struct wire wire = wire_reader(bytes, sizeof(bytes));

		for (size_t i = 0; i < sizeof(bytes); i++)
			bytes[i] = rng_next(rng);
		burst_wire_layout(&wire, &layout);
		if (rng_below(rng, 4))
			layout.shape.data_symbols %= 12;
		for (int i = 0; layout.columns < layout.shape.columns && i < layout.streams; i++)
			layout.stream[i] =
				(struct burst_stream){ .column = i, .rate = layout.stream[i].rate };
	} while (!layout.shape.columns || !burst_layout_valid(&layout, layout.columns));
	return layout;
}

/* On zeros, then on full-scale noise, and with a noise that was never measured. */
START_TEST(any_layout_on_any_samples_gives_finite_results)
{
	struct bursts *b = bursts_create(_i ? 3 : 1, 8, NULL);

	ether_clear(&b->ether, b->ether.antennas, BURST_MAX_SAMPLES + BURSTS_TAIL);
	if (_i == 2)
		ether_finish(&b->ether, -40);
	for (int i = 0; i < 24; i++) {
		struct burst_layout layout = random_layout(&b->ether.rng);
		const struct rx_share_result *result = rx_share_result(b->rx, 0);
		struct tracker tracker = bursts_tracker();
		struct rx_place place = bursts_place(b, 0);
		double sum;

		b->frontend.end = 0;
		bursts_share(b, &layout, NULL);
		for (int k = 0; k < b->blocks[layout.first_column].count; k++)
			b->sent[layout.first_column][k].fec.bytes = 0;
		bursts_receive(b, 0, &(struct rx_share){ &layout, &tracker, 0, NULL }, 1, i % 4);
		sum = result->distortion + result->change + result->reference.error +
		      tracker.carrier.value + tracker.carrier.variance + tracker.clock.value +
		      tracker.clock.variance;
		for (int k = 0; k < layout.streams; k++)
			sum += result->evm[k] + result->sinr_db[k] +
			       cabsf(result->constellation[k][0]);
		ck_assert(isfinite(sum) && matrices_finite(rx_all_columns(b->rx)));
		ck_assert_int_eq(rx_header(b->rx, &place, &tracker), HEADER_ABSENT);
	}
	bursts_destroy(b);
}
END_TEST

START_TEST(the_prefix_follows_the_echoes_that_matter)
{
	static const struct {
		int spread;
		double snr_db;
		int least, most;
	} cases[] = {
		{ 4, 25, 16, 16 }, { 40, 30, 48, 64 }, { 90, 35, 104, 128 }, { 90, 0, 16, 16 }
	};
	static struct ether ether = { .antennas = 4 };
	struct ether_path path = ether_draw(&ether, 4, cases[_i].spread);
	struct tonemat h = matrices_create(OFDM_TONES);
	int prefix;

	true_channel(&h, &path, 4, 0.5);
	prefix = prefix_choose(&h, 0, from_db(-cases[_i].snr_db), 32);
	ck_assert_int_ge(prefix, cases[_i].least);
	ck_assert_int_le(prefix, cases[_i].most);
	tonemat_free(&h);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_test(tests, an_arrival_is_not_mistaken_by_a_turn_of_the_lag);
	tcase_add_loop_test(tests, every_prefix_bears_echoes_of_half_its_length, 0,
			    ARRAY_SIZE(prefixes));
	tcase_add_loop_test(tests, a_station_that_sends_with_its_tracker_arrives_with_no_offset, 0,
			    2);
	tcase_add_loop_test(tests, a_reference_bears_phase_noise, 0, 4);
	tcase_add_loop_test(tests, a_station_decodes_its_share_of_the_downlink, 0, 4);
	tcase_add_loop_test(tests, the_ap_follows_each_station_of_an_uplink_on_its_own, 0, 4);
	tcase_add_loop_test(tests, the_weakest_header_is_read_and_noise_is_no_header, 0, 2);
	tcase_add_loop_test(tests, any_layout_on_any_samples_gives_finite_results, 0, 3);
	tcase_add_loop_test(tests, the_prefix_follows_the_echoes_that_matter, 0, 4);
}
