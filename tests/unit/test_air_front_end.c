// SPDX-License-Identifier: GPL-2.0-or-later
/* The impairments of a low-cost front end, each against its closed form. */
#include "tests/unit/air_probe.h"

#define RADIANS (M_PI / 180)

/* The image of one mixer alone: the keys hold only while sending, or only while receiving. */
static double complex measure_image(struct air *air, bool tx, const char *keys, int round, double f)
{
	static const char none[] =
		"iq-gain-spread=0 iq-phase-spread=0 iq-gain-slope=0 iq-phase-slope=0";
	double complex wanted;

	assign(air, tx ? keys : none);
	send_tone(air, 0, 0, (uint64_t)round * SPAN, -f);
	assign(air, tx ? none : keys);
	listen_in_steps(air, 1, (uint64_t)round * SPAN, 2048);
	assign(air, keys);
	wanted = tone(0, -f);
	return tone(0, f) / (tx ? wanted : conj(wanted));
}

/* An image i comes from a gain of (1 - i) / (1 + i) on Q. */
START_TEST(each_mixer_has_an_imbalance_of_its_own)
{
	double most_db = 0, most_degrees = 0, mean_db = 0;
	const int seeds = 30;

	for (int seed = 0; seed < seeds; seed++) {
		struct air *air = make(1, 1, "los", seed, IDEAL "level=18");
		double complex image =
			measure_image(air, _i, "iq-gain-spread=0.3 iq-phase-spread=2", 0, 0.125);
		double complex q = (1 - image) / (1 + image);

		ck_assert_double_lt(cabs(image - air_chain_image(air, !_i, 0, _i, 0.125)), 1e-4);
		ck_assert_double_gt(cabs(image - air_chain_image(air, !_i, 0, !_i, 0.125)), 1e-4);
		most_db = fmax(most_db, fabs(to_db(norm2(q))));
		most_degrees = fmax(most_degrees, fabs(carg(q)) / RADIANS);
		mean_db += fabs(to_db(norm2(q))) / seeds;
		air_destroy(air);
	}
	ck_assert(most_db > 0.26 && most_db < 0.301 && most_degrees > 1.7 && most_degrees < 2.01);
	ck_assert_double_eq_tol(mean_db, 0.15, 0.04);
}
END_TEST

START_TEST(the_imbalance_changes_across_the_band)
{
	static const double f[] = { 1 / 256.0, 96 / 256.0, 122 / 256.0, -96 / 256.0 };
	double most_db = 0, most_degrees = 0;

	if (!test_use_path(_i / 2))
		return;
	for (int seed = 0; seed < 20; seed++) {
		struct air *air = make(1, 1, "los", seed, IDEAL "level=18");
		double complex q[ARRAY_SIZE(f)];
		bool tx = _i % 2;

		for (size_t i = 0; i < ARRAY_SIZE(f); i++) {
			double complex image = measure_image(
				air, tx, "iq-gain-slope=0.3 iq-phase-slope=2", i, f[i]);

			ck_assert_double_lt(cabs(image - air_chain_image(air, !tx, 0, tx, f[i])),
					    2e-4);
			q[i] = (1 - image) / (1 + image);
		}
		ck_assert_double_lt(cabs(q[0] - 1), 1e-3);
		/* A real filter in one branch. */
		ck_assert_double_lt(cabs(q[1] - conj(q[3])), 5e-4);
		most_degrees = fmax(most_degrees, fabs(carg(q[1])) / RADIANS);
		most_db = fmax(most_db, fabs(to_db(norm2(q[2]))));
		air_destroy(air);
	}
	ck_assert(most_db > 0.25 && most_db < 0.303 && most_degrees > 1.7 && most_degrees < 2.02);
}
END_TEST

/* Both are over a chain's share of the power, follow its gain, and end with the burst. */
START_TEST(a_transmitter_leaks_its_carrier_and_adds_noise)
{
	struct air *air = make(2, 1, "los", 1, IDEAL "leakage=-35 tx-noise=-38");

	air_set_gains(air, 0, 1, 0, 1);
	for (int i = 0; i < 2; i++) {
		double share = (i ? 4 : 1) / 2.0;

		air_set_gains(air, 0, 0, i ? 2 : 1, 1);
		exchange(air, 0, 1, i * SPAN, 0.125);
		ck_assert_double_eq_tol(to_db(norm2(tone(0, 0)) / share), -35, 0.1);
		ck_assert_double_eq_tol(to_db((power(0) - norm2(tone(0, 0))) / share), -38, 0.1);
	}
	listen_in_steps(air, 1, 2 * SPAN, 2048);
	ck_assert_double_lt(to_db(power(0) + 1e-20), -70);
	air_destroy(air);
}
END_TEST

START_TEST(the_amplifier_follows_rapp_after_the_gain)
{
	struct air *air = make(1, 1, "los", 1, IDEAL "saturation=10");

	if (test_use_path(_i)) {
		for (int i = 0; i < 8; i++) {
			double gain = sqrt(from_db(4 * i - 8));

			air_set_gains(air, 0, 0, gain, 1);
			exchange(air, 0, 0, i * SPAN, 0.125);
			assert_close(cabs(tone(0, 0.125)),
				     gain / pow(1 + pow(gain / sqrt(10), 6), 1 / 6.0), -65);
		}
	}
	air_destroy(air);
}
END_TEST

/* One end has a single chain, so that what is measured is the other end's crosstalk. */
START_TEST(neighbouring_chains_leak_into_each_other)
{
	double complex leak[2];

	for (int tx = 0; tx < 2; tx++) {
		struct air *air = make(3, 1, "los", 1, IDEAL);
		double complex h[2][3];

		for (int i = 0; i < 6; i++) {
			assign(air, i < 3 ? "crosstalk=off" : "crosstalk=-35");
			exchange(air, !tx, tx ? i % 3 : 0, i * SPAN, 0.125);
			h[i / 3][i % 3] = tone(tx ? 0 : i % 3, 0.125);
		}
		for (int c = 0; c < 3; c += 2)
			ck_assert_double_eq_tol(to_db(norm2((h[1][c] - h[0][c]) / h[0][1])), -35,
						0.1);
		leak[tx] = (h[1][0] - h[0][0]) / h[0][1];
		air_destroy(air);
	}
	ck_assert_double_gt(cabs(leak[0] / leak[1] - 1), 0.1);
}
END_TEST

START_TEST(the_passband_droops)
{
	static const int tones[] = { -122, 0, 61, 122 };
	struct air *air = make(1, 1, "los", 1, IDEAL "droop=3");

	for (size_t i = 0; i < ARRAY_SIZE(tones); i++) {
		double loss = 2 * to_db(1 + (from_db(1.5) - 1) * pow(tones[i] / 122.0, 4));

		exchange(air, 0, 0, i * SPAN, tones[i] / 256.0);
		ck_assert_double_eq_tol(to_db(power(0)), abs(tones[i]) == 122 ? -3 : -loss, 0.01);
	}
	air_destroy(air);
}
END_TEST

/* At 12 bits, a level of -50 dB leaves less than one step of the converter. */
START_TEST(the_receive_gain_undoes_the_level)
{
	struct air *air = make(1, 1, "los", 1, IDEAL "bits=12");

	for (int i = 0; i < 4; i++) {
		double db = i / 2 ? 30 : -50, gain = i % 2 ? sqrt(from_db(-db)) : 1, wanted;

		assign(air, i / 2 ? "level=30" : "level=-50");
		air_set_gains(air, 1, 0, 1, gain);
		exchange(air, 0, 0, i * SPAN, 61 / 256.0);
		wanted = norm2(tone(0, 61 / 256.0));
		if (i % 2)
			ck_assert(fabs(wanted - 1) < 0.01 && power(0) - wanted < 2e-5);
		else
			ck_assert(wanted <= 100 * (power(0) - wanted));
	}
	air_destroy(air);
}
END_TEST

START_TEST(each_gain_step_has_a_phase_of_its_own)
{
	struct air *air = make(1, 1, "los", 1, IDEAL "gain-resolution=1 gain-phase=180");
	double complex first = 0, channel = 0, mean = 0;
	const int steps = 24;

	for (int i = 0; i <= steps; i++) {
		double gain = sqrt(from_db(-(i % steps)));
		double complex heard_now, told;

		air_set_gains(air, !_i, 0, gain, gain);
		exchange(air, 0, 0, i * SPAN, 0.125);
		heard_now = tone(0, 0.125);
		told = air_chain_response(air, !_i, 0, _i, 0.125);
		if (!i) {
			first = heard_now;
			channel = heard_now / told;
		}
		assert_close(heard_now, channel * told, -50);
		assert_close(cabs(heard_now), gain, -50);
		mean += heard_now / gain / steps;
	}
	assert_close(tone(0, 0.125), first, -80);
	ck_assert_double_lt(cabs(mean), 0.45);
	air_destroy(air);
}
END_TEST

/* Pulses of 400 samples in every 2000, over a steady interferer from the same direction. */
START_TEST(the_interferer_comes_in_pulses)
{
	struct air *air = make(1, 2, "los", 1, "snr=40 bits=16 ppm=0 pulse=100us:20us:30");
	double noise = 1e-4 * 256 / 242, steady = _i ? 10 : 0, sum[2] = { 0 };
	double complex cross = 0;

	assign(air, _i ? "interferer=10" : "");
	listen_in_steps(air, 1, 0, 2048);
	for (int n = 0; n < 16000; n++) {
		sum[n % 2000 < 400] += norm2(sample(0, n)) / noise;
		cross += sample(0, n) * conj(sample(1, n)) / noise;
	}
	ck_assert_double_eq_tol(sum[0] / 12800 / (1 + steady), 1, 0.03);
	ck_assert_double_eq_tol(sum[1] / 3200 / (1001 + steady), 1, 0.05);
	ck_assert_double_gt(cabs(cross) / (sum[0] + sum[1]), 0.99);
	assign(air, "pulse=off");
	listen_in_steps(air, 1, SPAN, 2048);
	ck_assert_double_eq_tol(power(0) / noise / (1 + steady), 1, 0.03);
	air_destroy(air);
}
END_TEST

static void run_with(const char *keys, int16_t (*result)[2 * SPAN], struct air_radio *radio)
{
	struct air *air = make(2, 2, "tgn-d", 1, keys);

	air_set_gains(air, 1, 0, 1, 10);
	exchange(air, 0, 0, 0, 0.1);
	memcpy(result, heard, 2 * sizeof(*heard));
	memcpy(radio, air_radio(air, 0), sizeof(*radio));
	air_destroy(air);
}

START_TEST(a_radio_is_the_sum_of_its_keys)
{
	static const char *const same[][2] = {
		{ "radio=sdr",
		  "iq-gain-spread=0.3 iq-phase-spread=2 iq-gain-slope=0.3 iq-phase-slope=2 "
		  "dc-offset=0.1 leakage=-35 saturation=10 tx-noise=-38 crosstalk=-35 "
		  "phase-noise=100 ppm=20 droop=3 level=-25 gain-resolution=1 gain-phase=180 "
		  "rf-delay=100 turnaround=20us tx-lead=2ms" },
		{ "radio=sdr radio=card", "" },
		{ "level=3 radio=sdr level=-25", "radio=sdr" },
	};
	static int16_t result[2][2][2 * SPAN];
	struct air_radio radio[2];

	for (int i = 0; i < 2; i++)
		run_with(same[_i][i], result[i], &radio[i]);
	ck_assert(!memcmp(result[0], result[1], sizeof(result[0])));
	ck_assert(radio[0].tx_lead == radio[1].tx_lead && radio[0].rf_delay == radio[1].rf_delay &&
		  radio[0].turnaround == radio[1].turnaround);
	run_with("radio=sdr tx-noise=off", result[1], &radio[1]);
	ck_assert(memcmp(result[0], result[1], sizeof(result[0])) != 0);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, each_mixer_has_an_imbalance_of_its_own, 0, 2);
	tcase_add_loop_test(tests, the_imbalance_changes_across_the_band, 0, 4);
	tcase_add_test(tests, a_transmitter_leaks_its_carrier_and_adds_noise);
	tcase_add_loop_test(tests, the_amplifier_follows_rapp_after_the_gain, 0, 2);
	tcase_add_test(tests, neighbouring_chains_leak_into_each_other);
	tcase_add_test(tests, the_passband_droops);
	tcase_add_test(tests, the_receive_gain_undoes_the_level);
	tcase_add_loop_test(tests, each_gain_step_has_a_phase_of_its_own, 0, 2);
	tcase_add_loop_test(tests, the_interferer_comes_in_pulses, 0, 2);
	tcase_add_loop_test(tests, a_radio_is_the_sum_of_its_keys, 0, 3);
}
