// SPDX-License-Identifier: GPL-2.0-or-later
/* The search for a burst of unknown time and carrier offset. */
#include <endian.h>
#include <stdio.h>

#include "tests/support/bursts.h"
#include "tests/support/test.h"

/* 50 ppm at 6 GHz and 1 MS/s, in cycles per sample. */
#define WIDEST 0.3
#define LATER 6000

static void send_greeting(struct bursts *b, const struct ether_path *path)
{
	struct burst_header header = bursts_header(path->senders, 32, 4);

	bursts_clear(b, LATER + 1000 + burst_control_samples(&header));
	bursts_begin(b, path->senders, NULL);
	tx_control(b->tx, BURSTS_AT + LATER, true, &header, b->control);
	bursts_send(b, path);
}

START_TEST(acquisition_finds_the_time_and_any_carrier)
{
	static const double offsets[] = { 0, 0.0052, -0.031, 0.1234, -WIDEST, WIDEST };
	struct bursts *b = bursts_create(2, _i, NULL);
	struct ether_path path = ether_draw(&b->ether, 2, 0);
	struct acquisition found;

	path.carrier = offsets[_i];
	path.delay = 13.3 * _i;
	send_greeting(b, &path);
	ether_finish(&b->ether, 6);
	ck_assert_int_eq(bursts_search(b, WIDEST, &found), HEADER_GOOD);
	ck_assert_double_eq_tol(found.start + found.late, BURSTS_AT + LATER + path.delay, 1);
	ck_assert_double_eq_tol(found.offset, path.carrier, 0.05 / OFDM_SIZE);
	bursts_destroy(b);
}
END_TEST

/* One antenna cannot tell directions apart, and so shows what happens with no whitening. */
START_TEST(acquisition_bears_an_interferer_10_db_above_the_signal)
{
	const int antennas = 1 << _i % 4;
	struct bursts *b = bursts_create(antennas, 10 + _i, NULL);
	struct ether_path path = ether_draw(&b->ether, 2, 4);
	struct acquisition found;

	for (int a = 0; a < antennas; a++)
		b->ether.interferer_delay[a] = _i / 4 * (a * 3 % 7);
	path.carrier = 0.01;
	send_greeting(b, &path);
	ether_interfere(&b->ether, 10, 0, b->ether.samples);
	ether_finish(&b->ether, 25);
	ck_assert_int_eq(bursts_search(b, 0.02, &found) == HEADER_GOOD, antennas > 1);
	bursts_destroy(b);
}
END_TEST

/* The file holds the start of a burst that release c961e8b received on two antennas. */
START_TEST(the_version_of_the_first_release_is_read)
{
	struct bursts *b = bursts_create(2, 7, NULL);
	FILE *file = fopen("tests/unit/version1_burst.ci16", "rb");
	struct acquisition found;
	int16_t sample[2][2];

	ck_assert(file);
	for (; fread(sample, sizeof(sample), 1, file) == 1; b->ether.samples++)
		for (int i = 0; i < 4; i++)
			b->ether.iq[i / 2][2 * b->ether.samples + i % 2] =
				(int16_t)le16toh(sample[i / 2][i % 2]);
	fclose(file);
	ck_assert_int_eq(bursts_search(b, 0.02, &found), HEADER_OTHER_VERSION);
	ck_assert_int_eq(rx_control_result(b->rx)->header.version, 1);
	bursts_destroy(b);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, acquisition_finds_the_time_and_any_carrier, 0, 6);
	tcase_add_loop_test(tests, acquisition_bears_an_interferer_10_db_above_the_signal, 0, 8);
	tcase_add_test(tests, the_version_of_the_first_release_is_read);
}
