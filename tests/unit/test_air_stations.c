// SPDX-License-Identifier: GPL-2.0-or-later
/* Several stations and a stranger on one air. */
#include <unistd.h>

#include "tests/unit/air_probe.h"

#define F 0.125

static struct air *make_cell(int stations, int antennas, const char *channel, const char *keys)
{
	struct air_config config = { { 2 }, channel, 0, RATE, CARRIER, 1 };

	for (int side = 1; side <= stations; side++)
		config.antennas[side] = antennas;
	config.antennas[AIR_STRANGER] = 1;
	return make_from(&config, keys);
}

static double complex hear(struct air *air, int side, uint64_t start)
{
	listen_in_steps(air, side, start, 2048);
	return tone(0, F);
}

/* The values are those of release c961e8b. Further sides do not change them. */
START_TEST(a_seed_keeps_its_channel_and_chains)
{
	const char *keys = CLEAN "ppm=0";
	struct air *air = _i ? make_cell(17, 2, "tgn-d", keys) : make(2, 2, "tgn-d", 1, keys);

	exchange(air, 0, 1, 0, F);
	assert_close(tone(1, F), 1.264681 + 0.350516 * I, -70);
	air_retune(air, 1, CARRIER);
	exchange(air, 1, 0, SPAN, F);
	assert_close(tone(0, F), -0.589190 + 0.545466 * I, -70);
	air_destroy(air);
}
END_TEST

START_TEST(the_ap_hears_the_sum_and_stations_do_not_hear_each_other)
{
	struct air *air = make_cell(16, 2, "tgn-d", CLEAN "ppm=0 level=-6");
	double complex sum = 0, last = 0;

	for (int side = 1; side <= 16; side++) {
		double complex alone;

		send_tone(air, side, 0, (side - 1) * SPAN, F);
		alone = hear(air, 0, (side - 1) * SPAN);
		ck_assert_double_gt(cabs(alone - last), 0.01);
		ck_assert_double_lt(cabs(hear(air, side % 16 + 1, (side - 1) * SPAN)), 1e-4);
		sum += alone;
		last = alone;
	}
	for (int side = 1; side <= 16; side++)
		send_tone(air, side, 0, 16 * SPAN, F);
	assert_close(hear(air, 0, 16 * SPAN), sum, -60);
	air_destroy(air);
}
END_TEST

START_TEST(the_stranger_hears_all_and_is_heard_by_all)
{
	struct air *air = make_cell(2, 1, "los", IDEAL "stranger.snr=94");

	for (int side = 0; side <= 2; side++) {
		send_tone(air, side, 0, side * SPAN, F);
		assert_close(norm2(hear(air, AIR_STRANGER, side * SPAN)), from_db(-6), -50);
	}
	send_tone(air, AIR_STRANGER, 0, 3 * SPAN, F);
	for (int side = 0; side <= 2; side++)
		assert_close(norm2(hear(air, side, 3 * SPAN)), from_db(-6), -50);
	air_destroy(air);
}
END_TEST

/* Each station's tone turns as its own oscillator, motion and distance say, in both directions. */
START_TEST(a_station_has_settings_of_its_own)
{
	const double fast = 1 - 30e-6, start = 1e6, delay = 100e-6;
	const char *keys = IDEAL "sta1.snr=90 sta1.ppm=-30 sta1.doppler=100 sta1.propagation=100us";
	struct air *air = make_cell(3, 1, "los", keys), *plain = make_cell(3, 1, "los", IDEAL);
	int from = _i ? 2 : 0, to = 2 - from;
	double complex channel;

	send_tone(plain, from, 0, 0, F);
	channel = hear(plain, to, 0) * sqrt(from_db(-10));
	send_tone(air, from, 0, start, F);
	listen_in_steps(air, to, start, 2048);
	ck_assert_double_lt(cabs(sample(0, 1900)), 1e-3);
	for (int n = 2500; n < SPAN - EDGE; n += 100) {
		double t = (start + n) / (from ? RATE : RATE * fast);
		double turns = F * (t - delay) * (from ? RATE * fast : RATE) +
			       ((from ? 1 : -1) * CARRIER * (fast - 1) + 70) * t;

		assert_close(sample(0, n), channel * phasor(2 * M_PI * turns), -50);
	}
	send_tone(air, 3, 0, 100 * SPAN, F);
	assert_close(cabs(hear(air, 0, 100 * SPAN)), 1, -60);
	air_destroy(air);
	air_destroy(plain);
}
END_TEST

START_TEST(the_oscillators_differ_within_the_error)
{
	struct air *air = make_cell(16, 1, "los", "ppm=40");
	double low = 0, high = 0;

	ck_assert(air_ppm(air, 0) == 0 && air_ppm(air, 1) == 40);
	for (int side = 2; side <= 16; side++) {
		double ppm = 1e6 * (1 / air_seconds(air, side, RATE) - 1);

		ck_assert_double_eq_tol(ppm, air_ppm(air, side), 1e-6);
		low = fmin(low, ppm);
		high = fmax(high, ppm);
	}
	ck_assert(low > -40 && low < -20 && high > 20 && high < 40);
	air_destroy(air);
}
END_TEST

START_TEST(two_stations_can_share_a_channel)
{
	struct air *air = make_cell(2, 2, "tgn-d", IDEAL "doppler=50");

	for (int i = 0; i < 3; i++) {
		assign(air, i == 1 ? "sta1.channel=sta0" : "sta1.channel=sta1");
		send_tone(air, 0, 0, i * SPAN, F);
		ck_assert_int_eq(cabs(hear(air, 1, i * SPAN) - hear(air, 2, i * SPAN)) < 1e-3,
				 i == 1);
	}
	air_destroy(air);
}
END_TEST

START_TEST(an_event_falls_on_one_station)
{
	static const char *const events[][2] = {
		{ "off=sta1", "on=sta1" },
		{ "dead=sta1:0", "dead=none" },
		{ "sta1.blackout=1", "sta1.blackout=0" },
	};
	struct air *air = make_cell(2, 1, "los", IDEAL);

	for (int mended = 0; mended < 2; mended++) {
		uint64_t start = 2 * mended * SPAN;

		assign(air, events[_i][mended]);
		send_tone(air, 0, 0, start, F);
		ck_assert_double_eq_tol(cabs(hear(air, 1, start)), 1, 1e-3);
		ck_assert_double_eq_tol(cabs(hear(air, 2, start)), mended, 1e-3);
		send_tone(air, 2, 0, start + SPAN, F);
		ck_assert_double_eq_tol(cabs(hear(air, 0, start + SPAN)), mended, 1e-3);
	}
	air_destroy(air);
}
END_TEST

/* At receive antenna r, the second transmit antenna leads the first by r / 2 radians. */
START_TEST(stations_take_the_antennas_of_a_capture_in_turn)
{
	char path[] = "/tmp/mimolink-test-XXXXXX";
	struct air_config config = { { 2, 1, 2, 1 }, path, 0, RATE, CARRIER, 1 };
	static const int first[] = { 0, 0, 1, 0 };
	FILE *file = fdopen(mkstemp(path), "w");
	struct air *air;

	fputs("freq_hz,rx,tx,re,im\n", file);
	for (int k = -30; k <= 30; k++)
		for (int rx = 0; rx < 3; rx++)
			fprintf(file, "%f,%d,0,1,0\n%f,%d,1,%f,%f\n", k * 312500.0, rx,
				k * 312500.0, rx, cos(0.5 * rx), sin(0.5 * rx));
	fclose(file);
	air = make_from(&config, IDEAL);
	unlink(path);
	for (int side = 1; side <= 3; side++) {
		for (int c = 0; c < config.antennas[side]; c++) {
			uint64_t start = (2 * side + c) * SPAN;

			send_tone(air, side, c, start, F);
			listen_in_steps(air, 0, start, 2048);
			assert_close(tone(1, F) / tone(0, F), phasor(0.5 * (first[side] + c)), -50);
		}
	}
	air_destroy(air);
}
END_TEST

START_TEST(wrong_sides_are_named)
{
	static const char *const cases[][2] = {
		{ "sta3.snr=1", "sta0 to sta2" },    { "off=sta3", "sta0 to sta2" },
		{ "sta1.level=1", "propagation" },   { "ap.snr=1", "ap has no key" },
		{ "sta1.channel=ap", "stations" },   { "sta1.ppm=500", "to 100" },
		{ "pulse=1ms", "PERIOD:LENGTH:DB" }, { "pulse=1ms:2ms:3", "0.001 s" },
		{ "radio=usb", "card, sdr" },
	};
	struct air *air = make_cell(3, 1, "los", "");
	struct error err;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		ck_assert_int_lt(air_assign(air, cases[i][0], &err), 0);
		ck_assert_msg(strstr(err.text, cases[i][1]), "%s", err.text);
	}
	air_destroy(air);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, a_seed_keeps_its_channel_and_chains, 0, 2);
	tcase_add_test(tests, the_ap_hears_the_sum_and_stations_do_not_hear_each_other);
	tcase_add_test(tests, the_stranger_hears_all_and_is_heard_by_all);
	tcase_add_loop_test(tests, a_station_has_settings_of_its_own, 0, 2);
	tcase_add_test(tests, the_oscillators_differ_within_the_error);
	tcase_add_test(tests, two_stations_can_share_a_channel);
	tcase_add_loop_test(tests, an_event_falls_on_one_station, 0, 3);
	tcase_add_test(tests, stations_take_the_antennas_of_a_capture_in_turn);
	tcase_add_test(tests, wrong_sides_are_named);
}
