// SPDX-License-Identifier: GPL-2.0-or-later
#include "base/bits.h"
#include "base/rng.h"
#include "tests/support/test.h"

START_TEST(fields_are_packed_lsb_first)
{
	uint8_t data[2] = { 0xff, 0xff };
	struct bit_writer w = { .data = data, .size = sizeof(data) };

	bits_put(&w, 0x5, 3);
	bits_put(&w, 0x41, 7);
	ck_assert_uint_eq(data[0], 0x0d);
	ck_assert_uint_eq(data[1], 0x02);
	bits_put(&w, 0, 7);
	ck_assert(w.overrun);
}
END_TEST

START_TEST(fields_of_every_width_come_back)
{
	uint8_t data[66];
	uint32_t sent[33];
	struct bit_writer w = { .data = data, .size = sizeof(data) };
	struct bit_reader r = { .data = data, .size = sizeof(data) };
	struct rng rng = rng_seed(1, 0);

	for (int width = 1; width <= 32; width++) {
		sent[width] = (uint32_t)rng_next(&rng) >> (32 - width);
		bits_put(&w, sent[width], width);
	}
	for (int width = 1; width <= 32; width++)
		ck_assert_uint_eq(bits_get(&r, width), sent[width]);
	ck_assert(!r.overrun);
	ck_assert_uint_eq(bits_get(&r, 1), 0);
	ck_assert(r.overrun);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_test(tests, fields_are_packed_lsb_first);
	tcase_add_test(tests, fields_of_every_width_come_back);
}
