// SPDX-License-Identifier: GPL-2.0-or-later
/* The cancellation of the inter-carrier interference that phase noise makes. */
#include "dsp/matrix/algebra.h"
#include "tests/support/bursts.h"
#include "tests/support/matrices.h"
#include "tests/support/test.h"

#define SIZE 4
#define LINE_WIDTH (100 / 20e6)
#define PARTS 40

/* The mean squared distance of QPSK points from the nearest that can have been sent. */
static double point_error(const struct rx_share_result *result)
{
	double error = 0;

	for (int i = 0; i < SIZE; i++)
		for (int k = 0; k < RX_CONSTELLATION_POINTS; k++) {
			float complex z = result->constellation[i][k];

			error += norm2(fabsf(crealf(z)) + I * fabsf(cimagf(z)) -
				       M_SQRT1_2 * (1 + I));
		}
	return error / (SIZE * RX_CONSTELLATION_POINTS);
}

/* The receiver looks for phase noise only from a sender whose soundings were distorted. */
static double error_db(float distortion)
{
	struct bursts *b = bursts_create(SIZE, 1, NULL);
	struct burst_layout layout =
		bursts_layout((struct burst_shape){ 16, SIZE, 0, 20 }, 0, SIZE, 0);
	struct ether_path path = { .senders = SIZE, .line_width = LINE_WIDTH };
	struct tonemat columns = matrices_create(OFDM_TONES), truth = matrices_create(OFDM_TONES);
	double error = 0;

	layout.basis = BASIS_EIGEN;
	tonemat_identity(&columns, SIZE, SIZE);
	tonemat_scale(&columns, 1 / sqrt(SIZE));
	tonemat_copy(&truth, &columns);
	tonemat_scale(&truth, ETHER_PATH_GAIN);
	for (int a = 0; a < SIZE; a++)
		path.gain[0][a][a] = 1;
	for (int i = 0; i < PARTS; i++) {
		struct tx_share share = bursts_share(b, &layout, &columns);
		struct tracker tracker = bursts_tracker();

		tracker.distortion = distortion;
		bursts_clear(b, burst_data_samples(&layout.shape));
		bursts_begin(b, SIZE, NULL);
		tx_data(b->tx, BURSTS_AT, &share, 1);
		bursts_send(b, &path);
		bursts_listen(b, 50);
		bursts_receive(b, BURSTS_AT, &(struct rx_share){ &layout, &tracker, 0, &truth }, 1,
			       RECEIVER_MMSE);
		error += point_error(rx_share_result(b->rx, 0)) / PARTS;
	}
	tonemat_free(&columns);
	tonemat_free(&truth);
	bursts_destroy(b);
	return to_db(error);
}

/* A line of width b leaves pi * b * T / 3 after the common phase, and two harmonics a quarter. */
START_TEST(two_harmonics_take_most_of_it)
{
	double left;

	if (!test_use_path(_i))
		return;
	left = error_db(0);
	ck_assert_double_eq_tol(left, to_db(M_PI * LINE_WIDTH * OFDM_SIZE / 3), 1.5);
	ck_assert_double_lt(error_db(1e-3f), left - 3.5);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, two_harmonics_take_most_of_it, 0, 2);
}
