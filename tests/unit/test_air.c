// SPDX-License-Identifier: GPL-2.0-or-later
/* The air against closed forms. */
#include "tests/unit/air_probe.h"

/* Clocks, carriers, chains and a line of sight in motion: only one constant phase is fitted. */
START_TEST(a_tone_arrives_as_the_closed_form_says)
{
	const double fast = 1 + 40e-6, doppler = 300, start = 1e6;
	const int from = _i / 2;

	if (!test_use_path(_i % 2))
		return;
	for (int k = -122; k <= 122; k += 61) {
		struct air *air = make(2, 3, "los", k, CLEAN "ppm=40 doppler=300 chain-delay=8");
		double f = k / 256.0, offset = (from ? 1 : -1) * CARRIER * (fast - 1);
		double complex chains = air_chain_response(air, from, 1, true, f) *
					air_chain_response(air, !from, 1, false, f + offset / RATE);
		double complex fit = 0;
		double energy = 0;

		exchange(air, from, 1, start, f);
		for (int n = EDGE; n < SPAN - EDGE; n++) {
			double t = (start + n) / (from ? RATE : RATE * fast);
			double turns = f * (t - PROPAGATION) * (from ? RATE * fast : RATE) +
				       (offset + 0.7 * doppler) * t;
			double complex ratio = sample(1, n) / (chains * phasor(2 * M_PI * turns));

			fit += ratio / INNER;
			energy += norm2(ratio) / INNER;
		}
		ck_assert_double_lt(to_db(energy - norm2(fit)), -60);
		ck_assert_double_eq_tol(cabs(fit), 1, 1e-3);
		air_destroy(air);
	}
}
END_TEST

/* At 1 MS/s the offset is 0.3 of the sample rate. Tuning the station makes up for it. */
START_TEST(carrier_offsets_are_right_at_any_sample_rate)
{
	static const double rates[] = { 1e6, 5e6, 160e6 };
	const double rate = rates[_i / 4], fast = 1 + (_i % 2 ? 50e-6 : -50e-6), start = 3e6;
	struct air_config config = { { 1, 1 }, "los", 0, rate, 6e9, 1 };
	struct air *air = make_from(&config, _i % 2 ? IDEAL "ppm=50" : IDEAL "ppm=-50");
	const int from = _i / 2 % 2;
	double offset = (from ? 1 : -1) * 6e9 * (fast - 1);
	double f = 0.1 * (from ? fast : 1 / fast), per_sample = offset / rate / (from ? 1 : fast);

	exchange(air, from, 0, start, 0.1);
	assert_close(norm2(tone(0, f + per_sample)), 1, -55);
	air_retune(air, 1, 6e9 / fast);
	exchange(air, from, 0, start + SPAN, 0.1);
	assert_close(norm2(tone(0, f)), 1, -55);
	air_destroy(air);
}
END_TEST

/* The taps reach past one window of the air. The truth is a plain sum over them. */
START_TEST(a_long_channel_arrives_whole)
{
	struct air *air =
		make(2, 2, _i ? "tdl-d" : "tdl-c", 1, CLEAN "ppm=0 propagation=0 delay-spread=1us");

	for (int i = 0; i < 6; i++) {
		double f = (48 * i - 122) / 256.0;
		double complex h[4];

		exchange(air, i % 2, 1, i * SPAN, f);
		air_channel(air, 1, i % 2, &f, 1, h);
		assert_close(tone(0, f) * sqrt(from_db(100)), h[1], -55);
	}
	air_destroy(air);
}
END_TEST

/* Without the chains, whose truth the air tells, both directions are the same matrix. */
START_TEST(the_channel_is_reciprocal)
{
	for (int k = -122; k <= 122; k += 122) {
		struct air *air = make(3, 2, "tgn-e", 1, CLEAN "ppm=0");
		double complex h[2], bare[2];
		double f = k / 256.0;

		for (int from = 0; from < 2; from++) {
			int tx = from ? 1 : 2, rx = from ? 2 : 1;

			exchange(air, from, tx, 0, f);
			h[from] = tone(rx, f);
			bare[from] = h[from] / air_chain_response(air, from, tx, true, f) /
				     air_chain_response(air, !from, rx, false, f);
		}
		assert_close(bare[0], bare[1], -60);
		ck_assert_double_gt(cabs(h[0] / h[1] - 1), 0.05);
		air_destroy(air);
	}
}
END_TEST

static const struct {
	const char *name;
	double spread; /* seconds, as the standards give it */
} models[] = {
	{ "flat", 0 },	    { "tdl-a", 50e-9 }, { "tdl-c", 50e-9 },  { "tdl-d", 50e-9 },
	{ "tgn-b", 15e-9 }, { "tgn-d", 50e-9 }, { "tgn-e", 100e-9 },
};

/* Between close tones, 1 - |correlation|^2 is (2 pi df spread)^2. */
START_TEST(models_have_unit_power_and_their_delay_spread)
{
	const double df = 1 / 256.0;
	double complex cross = 0;
	double low = 0, high = 0;
	int count = 0;

	for (int seed = 0; seed < 12; seed++) {
		struct air *air = make(4, 8, models[_i].name, seed, IDEAL);

		for (int tx = 0; tx < 4; tx++) {
			double complex h[MAX_CHAINS];

			exchange(air, 0, tx, 2 * tx * SPAN, 0);
			for (int rx = 0; rx < 8; rx++)
				h[rx] = sample(rx, 1024);
			exchange(air, 0, tx, (2 * tx + 1) * SPAN, df);
			for (int rx = 0; rx < 8; rx++, count++) {
				cross += sample(rx, 1024) * conj(h[rx]);
				low += norm2(h[rx]);
				high += norm2(sample(rx, 1024));
			}
		}
		air_destroy(air);
	}
	ck_assert_double_eq_tol(low / count, 1, 0.15);
	ck_assert_double_eq_tol(sqrt(fabs(1 - norm2(cross) / (low * high))) /
					(2 * M_PI * df * RATE),
				models[_i].spread, 0.15 * models[_i].spread + 1e-9);
}
END_TEST

START_TEST(fading_is_smooth_and_follows_the_bessel_function)
{
	static const int lags[] = { 1, 2000, 7655, 12000 };
	double complex cross[ARRAY_SIZE(lags)] = { 0 };
	double total = 0, jump = 0;

	for (int seed = 0; seed < 100; seed++) {
		struct air *air = make(1, 8, "tgn-d", seed, IDEAL "doppler=1000");

		exchange(air, 0, 0, 0, 0);
		for (int rx = 0; rx < 8; rx++) {
			total += norm2(sample(rx, EDGE));
			for (size_t i = 0; i < ARRAY_SIZE(lags); i++)
				cross[i] += sample(rx, EDGE + lags[i]) * conj(sample(rx, EDGE));
		}
		for (int n = EDGE; n < SPAN - EDGE; n++)
			jump = fmax(jump, norm2(sample(0, n + 1) - sample(0, n)));
		air_destroy(air);
	}
	for (size_t i = 0; i < ARRAY_SIZE(lags); i++)
		ck_assert_double_lt(cabs(cross[i] / total - j0(2 * M_PI * 1000 * lags[i] / RATE)),
				    0.08);
	ck_assert_double_lt(to_db(jump), -53);
}
END_TEST

START_TEST(noise_is_white_and_gaussian_at_the_snr_of_a_used_tone)
{
	struct air *air = make(1, 2, "los", 1, "snr=10");
	double expected = 0.1 * 256 / 242, fourth = 0;

	if (test_use_path(_i)) {
		listen_in_steps(air, 1, 0, 2048);
		ck_assert_double_eq_tol(power(0) / expected, 1, 0.025);
		ck_assert_double_lt(cabs(covariance(0, 1, 0)) / expected, 0.03);
		for (int lag = 1; lag <= 256; lag *= 2)
			ck_assert_double_lt(cabs(covariance(0, 0, lag)) / expected, 0.03);
		for (int n = 0; n < SPAN; n++)
			fourth += pow(norm2(sample(1, n)) / power(1), 2) / SPAN;
		ck_assert_double_eq_tol(fourth, 2, 0.07);
		for (int n = 0; n < 2 * SPAN; n++)
			if (heard[0][n] % 16)
				ck_abort_msg("%d has more than 12 bits", heard[0][n]);
	}
	air_destroy(air);
}
END_TEST

START_TEST(a_seed_repeats_however_the_requests_are_cut)
{
	static int16_t first[MAX_CHAINS][2 * SPAN];
	static const int steps[] = { 2048, 37, 2048 };

	for (int run = 0; run < 3; run++) {
		struct air *air = make(2, 2, "tgn-d", run / 2, "doppler=200 phase-noise=100");

		send_tone(air, 0, 0, 1001, 0.1);
		listen_in_steps(air, 1, 0, steps[run]);
		if (!run)
			memcpy(first, heard, sizeof(first));
		ck_assert_int_eq(!memcmp(first, heard, sizeof(first)), run < 2);
		air_destroy(air);
	}
}
END_TEST

/* The sender is as far ahead as it has promised, over the longest way that there is. */
START_TEST(a_limit_to_the_memory_changes_nothing)
{
	static int16_t first[MAX_CHAINS][2 * SPAN];
	const struct air_config config = { { 1, 1 }, "tdl-c", 0, _i ? 160e6 : RATE, CARRIER, 1 };

	for (int limited = 0; limited < 2; limited++) {
		struct air *air = make_from(&config, _i ? "propagation=100us delay-spread=320ns" :
							  "propagation=100us delay-spread=2.5us");

		if (limited)
			air_limit_memory(air, SPAN);
		for (int i = 0; i < 6; i++)
			exchange(air, 0, 0, i * SPAN, 0.1);
		if (!limited)
			memcpy(first, heard, sizeof(first));
		ck_assert(power(0) > 0.01 && !memcmp(first, heard, sizeof(first)));
		air_destroy(air);
	}
}
END_TEST

START_TEST(the_interferer_comes_from_one_direction)
{
	struct air *air = make(2, 2, "los", 1, "snr=30 interferer=20");
	double complex at_station;
	double noise = 1e-3 * 256 / 242;

	listen_in_steps(air, 1, 0, 2048);
	ck_assert_double_eq_tol(power(0) / noise, 101, 3);
	ck_assert_double_eq_tol(cabs(covariance(0, 1, 0)) / sqrt(power(0) * power(1)), 100 / 101.0,
				0.002);
	at_station = covariance(0, 1, 0) / power(0);
	listen_in_steps(air, 0, 0, 2048);
	ck_assert_double_gt(cabs(covariance(0, 1, 0) / power(0) - at_station), 0.1);
	assign(air, "interferer=off");
	listen_in_steps(air, 1, SPAN, 2048);
	ck_assert_double_eq_tol(power(0) / noise, 1, 0.05);
	air_destroy(air);
}
END_TEST

START_TEST(mixers_and_amplifiers_have_the_faults_asked_for)
{
	struct air *air = make(1, 1, "los", 1, IDEAL);
	double f = 1 / 16.0, gain = sqrt(from_db(1)), cosine = cos(5 * M_PI / 180);
	int peak = 0;

	/* The transmitter alone is unbalanced here, and then the receiver alone. */
	for (int i = 0; i < 2; i++) {
		assign(air, i ? "iq-gain=0 iq-phase=0" : "iq-gain=1 iq-phase=5");
		send_tone(air, 0, 0, i * SPAN, f);
		assign(air, i ? "iq-gain=1 iq-phase=5" : "iq-gain=0 iq-phase=0");
		listen_in_steps(air, 1, i * SPAN, 2048);
		assert_close(norm2(tone(0, -f) / tone(0, f)),
			     (1 - 2 * gain * cosine + gain * gain) /
				     (1 + 2 * gain * cosine + gain * gain),
			     -40);
	}
	assign(air, "iq-gain=0 iq-phase=0 dc-offset=0.1 clip=-6");
	exchange(air, 0, 0, 2 * SPAN, f);
	assert_close(cabs(tone(0, 0)), 0.1, -50);
	assert_close(norm2(tone(0, f)), from_db(-6), -50);

	assign(air, "clip=off level=30 bits=12");
	exchange(air, 0, 0, 3 * SPAN, f);
	for (int n = 0; n < 2 * SPAN; n++)
		peak = MAX(peak, heard[0][n]);
	ck_assert_int_eq(peak, 32752);
	air_destroy(air);
}
END_TEST

/* A Wiener process loses coherence as exp(-pi width t), and is common to a side's chains. */
START_TEST(phase_noise_has_its_line_width)
{
	struct air *air = make(1, 2, "los", 1, IDEAL "phase-noise=20k");
	double complex sum = 0;

	for (int i = 0; i < 20; i++) {
		exchange(air, 0, 0, i * SPAN, 0);
		sum += covariance(0, 0, 200) / 20;
	}
	assert_close(sum, exp(-M_PI * 20e3 * 200 / RATE), -22);
	ck_assert_double_gt(cabs(covariance(0, 1, 0)), 0.999);
	air_destroy(air);
}
END_TEST

START_TEST(steps_and_register_gains_reach_the_signal)
{
	struct air *air = make(2, 2, "los", 1, CLEAN "ppm=0");
	double f = 1 / 8.0, delay = air_chain_delay(air, 0, 1, true);
	double complex before[2];

	exchange(air, 0, 1, 0, f);
	before[0] = tone(0, f);
	before[1] = tone(1, f);
	assign(air, "phase-step=ap:1:90 delay-step=ap:1:tx:0.5 gain-step=sta:1:rx:-6dB");
	air_set_gains(air, 0, 1, 0.5, 1);
	air_set_gains(air, 1, 0, 1, 3);
	exchange(air, 0, 1, SPAN, f);
	assert_close(tone(0, f), before[0] * 1.5 * I * phasor(-M_PI * f), -60);
	assert_close(tone(1, f), before[1] * 0.5 * I * phasor(-M_PI * f) * sqrt(from_db(-6)), -60);
	ck_assert_double_eq_tol(air_chain_delay(air, 0, 1, true), delay + 0.5, 1e-12);
	air_destroy(air);
}
END_TEST

START_TEST(drift_has_its_rms_rate)
{
	double sum = 0;

	for (int seed = 0; seed < 40; seed++) {
		struct air *air = make(1, 8, "los", seed, IDEAL "drift=30");
		double complex before[MAX_CHAINS];

		exchange(air, 0, 0, 0, 0);
		for (int c = 0; c < 8; c++)
			before[c] = sample(c, EDGE);
		exchange(air, 0, 0, RATE / 2, 0);
		for (int c = 0; c < 8; c++) {
			double complex turn = sample(c, EDGE) / before[c];

			assert_close(turn,
				     air_chain_response(air, 0, 0, true, 0) *
					     air_chain_response(air, 1, c, false, 0),
				     -45);
			sum += pow(carg(air_chain_response(air, 1, c, false, 0)) * 180 / M_PI, 2);
		}
		air_destroy(air);
	}
	ck_assert_double_eq_tol(sqrt(sum / 320), 15, 1.5);
}
END_TEST

START_TEST(dead_chains_blackouts_and_other_frequencies_are_silent)
{
	struct air *air = make(2, 2, "los", 1, CLEAN "dead=sta:1:rx");
	double complex before = air_chain_response(air, 0, 0, true, 0);

	exchange(air, 0, 0, 0, 0.1);
	ck_assert(power(0) > 0.3 && power(1) < 1e-6);
	exchange(air, 1, 1, SPAN, 0.1);
	ck_assert(power(0) > 0.3);
	assign(air, "dead=none blackout=1ms");
	exchange(air, 0, 0, 2 * SPAN, 0.1);
	ck_assert(power(0) < 1e-6);
	exchange(air, 0, 0, 4 * SPAN, 0.1);
	ck_assert(power(0) > 0.3 && power(1) > 0.3);

	air_retune(air, 0, CARRIER + 20e6);
	exchange(air, 0, 0, 5 * SPAN, 0.1);
	ck_assert(power(0) < 1e-6);
	air_retune(air, 1, CARRIER + 20e6);
	exchange(air, 0, 0, 6 * SPAN, 0.1);
	ck_assert(power(0) > 0.3);
	ck_assert_double_gt(fabs(carg(air_chain_response(air, 0, 0, true, 0) / before)), 0.01);

	/* A burst is not heard again when the ring comes round. */
	listen_in_steps(air, 1, 6 * SPAN + AIR_MEMORY, 2048);
	ck_assert(power(0) < 1e-6);
	air_destroy(air);
}
END_TEST

START_TEST(a_change_of_ppm_keeps_the_clock_continuous)
{
	struct air *air = make(1, 1, "los", 1, "ppm=40");
	double before = air_seconds(air, 1, 2e7);

	ck_assert_double_eq_tol(before, 1 / (1 + 40e-6), 1e-12);
	listen_in_steps(air, 1, 2e7 - SPAN, 2048);
	assign(air, "ppm=-40");
	ck_assert_double_eq_tol(air_seconds(air, 1, 4e7), before + 1 / (1 - 40e-6), 1e-12);
	air_destroy(air);
}
END_TEST

START_TEST(wrong_keys_name_the_cause)
{
	static const char *const cases[][2] = {
		{ "snr", "KEY=VALUE" },		  { "noise=1", "delay-step" },
		{ "ppm=500", "-100 ppm to 100" }, { "dead=ap:2", "0 to 1" },
		{ "dead=ap", "ap|sta:CHAIN" },	  { "gain-step=ap:0:up:1", "rx, tx" },
		{ "phase-step=ap:0", ":AMOUNT" }, { "delay-spread=5us", "the limit is" },
	};
	struct air_config config = { { 2, 2 }, "tgn-x", 0, RATE, CARRIER, 1 };
	struct air *air = make(2, 2, "tdl-a", 1, "");
	struct error err;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		ck_assert_int_lt(air_assign(air, cases[i][0], &err), 0);
		ck_assert_msg(strstr(err.text, cases[i][1]), "%s", err.text);
	}
	air_destroy(air);
	ck_assert_ptr_null(air_create(&config, &err));
	ck_assert_ptr_nonnull(strstr(err.text, "tgn-e"));
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, a_tone_arrives_as_the_closed_form_says, 0, 4);
	tcase_add_loop_test(tests, carrier_offsets_are_right_at_any_sample_rate, 0, 12);
	tcase_add_loop_test(tests, a_long_channel_arrives_whole, 0, 2);
	tcase_add_test(tests, the_channel_is_reciprocal);
	tcase_add_loop_test(tests, models_have_unit_power_and_their_delay_spread, 0,
			    ARRAY_SIZE(models));
	tcase_add_test(tests, fading_is_smooth_and_follows_the_bessel_function);
	tcase_add_loop_test(tests, noise_is_white_and_gaussian_at_the_snr_of_a_used_tone, 0, 2);
	tcase_add_test(tests, a_seed_repeats_however_the_requests_are_cut);
	tcase_add_loop_test(tests, a_limit_to_the_memory_changes_nothing, 0, 2);
	tcase_add_test(tests, the_interferer_comes_from_one_direction);
	tcase_add_test(tests, mixers_and_amplifiers_have_the_faults_asked_for);
	tcase_add_test(tests, phase_noise_has_its_line_width);
	tcase_add_test(tests, steps_and_register_gains_reach_the_signal);
	tcase_add_test(tests, drift_has_its_rms_rate);
	tcase_add_test(tests, dead_chains_blackouts_and_other_frequencies_are_silent);
	tcase_add_test(tests, a_change_of_ppm_keeps_the_clock_continuous);
	tcase_add_test(tests, wrong_keys_name_the_cause);
}
