// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdio.h>

#include "dsp/matrix/algebra.h"
#include "dsp/calibration/follow.h"
#include "tests/support/matrices.h"
#include "tests/support/reciprocal.h"
#include "tests/support/test.h"

#define DEGREES (M_PI / 180)
#define MAX_TONES 62

/* Two ends whose calibrations are off by @q, on independent tones. */
struct scene {
	int own, peer, modes;
	struct cal_model q[2]; /* this end's, then the peer's */
	double freq[MAX_TONES], noise, peer_noise;
	struct tonemat air, channel, sent, answer, gain, a, b;
	struct tonevals values;
	struct follow_input input;
	struct follow_result result;
	struct follower *follower;
	struct rng rng;
};

static struct scene s;

static void set_up(int own, int peer, int tones, double snr_db)
{
	struct tonemat *all[] = { &s.air, &s.channel, &s.sent, &s.answer, &s.gain, &s.a, &s.b };

	follower_destroy(s.follower);
	tonevals_free(&s.values);
	for (size_t i = 0; i < ARRAY_SIZE(all); i++)
		tonemat_free(all[i]);
	s = (struct scene){ .own = own, .peer = peer, .modes = MIN(own, peer) };
	for (size_t i = 0; i < ARRAY_SIZE(all); i++)
		*all[i] = matrices_create(tones);
	for (int t = 0; t < tones; t++)
		s.freq[t] = ((t + 0.5) / tones - 0.5) * 245 / 256;
	s.noise = s.peer_noise = from_db(-snr_db);
	s.input = (struct follow_input){ &s.channel, &s.sent, &s.answer, s.freq, s.noise, false };
	ck_assert_int_eq(tonevals_init(&s.values, tones), 0);
	s.follower = follower_create(tones);
	s.rng = rng_seed(2, 0);
}

static void draw_errors(double phase, double gain, double delay)
{
	for (int side = 0; side < 2; side++) {
		s.q[side] = (struct cal_model){ .chains = side ? s.peer : s.own };
		for (int i = 0; i < s.q[side].chains; i++) {
			s.q[side].term[i][0] = gain * rng_normal(&s.rng);
			s.q[side].term[i][0] += I * phase * rng_normal(&s.rng);
			s.q[side].delay[i] = delay * rng_normal(&s.rng);
		}
	}
}

/* out = channel * Q * weights + noise, where @weights is used up. */
static void transmit(struct tonemat *out, const struct tonemat *channel, const struct cal_model *q,
		     struct tonemat *weights, double noise)
{
	tonemat_shape(&s.gain, q->chains, 1);
	for (int t = 0; t < s.gain.tones; t++)
		for (int i = 0; i < q->chains; i++)
			tonemat_set(&s.gain, t, i, 0, cal_model_value(q, i, s.freq[t]));
	tonemat_scale_rows(weights, &s.gain);
	tonemat_mul(out, channel, weights);
	add_noise(out, noise, &s.rng);
}

static void exchange(void)
{
	static const int order[MAX_CHAINS] = { 0, 1, 2, 3, 4, 5, 6, 7 };

	matrices_draw(&s.air, s.own, s.peer, &s.rng);
	tonemat_identity(&s.a, s.peer, s.peer);
	transmit(&s.channel, &s.air, &s.q[1], &s.a, s.noise);
	tonemat_transpose(&s.a, &s.channel);
	tonemat_svd(&s.a, NULL, &s.values, &s.b);
	tonemat_pick_columns(&s.sent, &s.b, order, NULL, s.modes);

	tonemat_transpose(&s.a, &s.air);
	tonemat_copy(&s.b, &s.sent);
	transmit(&s.answer, &s.a, &s.q[0], &s.b, s.peer_noise);
	tonemat_copy(&s.b, &s.answer);
	tonemat_orthonormalise(&s.b);
	tonemat_conjugate(&s.b);
	transmit(&s.answer, &s.air, &s.q[1], &s.b, s.noise);
	tonemat_scale(&s.answer, phasor(rng_uniform(&s.rng, 0, 2 * M_PI)));
}

static double error(void)
{
	struct cal_model own = { .chains = s.own }, peer = { .chains = s.peer };

	return (cal_model_error(&s.q[0], &own) + cal_model_error(&s.q[1], &peer)) / 2;
}

static enum follow_verdict follow(enum follow_method method)
{
	follower_solve(s.follower, method, &s.input, &s.result);
	if (s.result.verdict == FOLLOW_ACCEPTED) {
		cal_model_multiply(&s.q[0], &s.result.own, -1);
		cal_model_multiply(&s.q[1], &s.result.peer, -1);
	}
	return s.result.verdict;
}

static const struct follow_case {
	int own, peer, modes, tones;
	double snr_db, gain, delay, reach_db;
} cases[] = {
	{ 4, 4, 4, 16, 30, 0, 0, -38.8 },   { 4, 4, 4, 16, 30, 0.1, 0, -35 },
	{ 4, 4, 4, 62, 30, 0.1, 0.1, -35 }, { 4, 4, 4, 62, 20, 0, 0, -30 },
	{ 4, 4, 2, 62, 30, 0, 0, -35 },	    { 4, 4, 1, 62, 30, 0, 0, -30 },
	{ 2, 2, 2, 62, 30, 0, 0, -35 },	    { 4, 2, 2, 62, 30, 0, 0, -35 },
	{ 2, 4, 2, 62, 30, 0, 0, -35 },	    { 8, 8, 8, 16, 30, 0, 0, -35 },
};

START_TEST(one_update_mends_ten_degrees)
{
	const struct follow_case *c = &cases[_i / 2];
	int trials = _i < 2 ? 200 : 20;
	double before = 0, after = 0;

	set_up(c->own, c->peer, c->tones, c->snr_db);
	s.modes = c->modes;
	for (int n = 0; n < trials; n++) {
		draw_errors(10 * DEGREES, c->gain, c->delay);
		before += error() / trials;
		exchange();
		follow(_i % 2);
		after += error() / trials;
	}
	printf("%s, %dx%d, %d modes, %d tones, %g dB: from %.1f to %.1f dB\n",
	       _i % 2 ? "descent" : "gauss-newton", c->own, c->peer, c->modes, c->tones, c->snr_db,
	       to_db(before), to_db(after));
	ck_assert_double_gt(to_db(before), -21);
	ck_assert_double_le(to_db(after), c->reach_db);
}
END_TEST

START_TEST(one_side_alone_is_followed)
{
	if (!test_use_path(_i))
		return;
	set_up(4, 4, 62, 30);
	s.input.own_side_only = true;
	draw_errors(10 * DEGREES, 0.05, 0.05);
	s.q[1] = (struct cal_model){ .chains = 4 };
	exchange();
	ck_assert_double_gt(to_db(error()), -25);
	ck_assert_int_eq(follow(FOLLOW_GAUSS_NEWTON), FOLLOW_ACCEPTED);
	ck_assert_double_lt(to_db(error()), -42);
	ck_assert_double_lt(s.result.after, s.result.before);
	ck_assert_double_lt(cal_model_error(&s.q[1], &(struct cal_model){ .chains = 4 }), 1e-12);
}
END_TEST

/* Few tones or much noise say too little, and following them would do harm. */
START_TEST(a_good_calibration_is_left_alone)
{
	static const int tones[] = { 1, 16, 62, 62 }, snr_db[] = { 20, 20, 10, 20 };
	double before = 0, after = 0;
	int lost = 0;

	set_up(4, 4, tones[_i], snr_db[_i]);
	for (int n = 0; n < 100; n++) {
		draw_errors(1 * DEGREES, 0, 0);
		before += error();
		exchange();
		lost += follow(FOLLOW_GAUSS_NEWTON) == FOLLOW_LOST;
		after += error();
	}
	printf("%d tones, %d dB: from %.1f to %.1f dB, %d lost\n", tones[_i], snr_db[_i],
	       to_db(before / 100), to_db(after / 100), lost);
	ck_assert_double_le(to_db(after / before), 1);
	ck_assert_int_le(lost, tones[_i] == 1 ? 10 : 0);
}
END_TEST

START_TEST(a_retune_is_lost_or_mended)
{
	int lost = 0;

	set_up(4, 4, 62, 25);
	for (int n = 0; n < 40; n++) {
		draw_errors(0, 0, 0);
		for (int i = 0; i < 4; i++)
			s.q[n % 2].term[i][0] = I * rng_uniform(&s.rng, 0, 2 * M_PI);
		exchange();
		if (follow(_i) == FOLLOW_LOST)
			lost++;
		else
			ck_assert_double_lt(to_db(error()), -25);
	}
	ck_assert_int_ge(lost, 30);
}
END_TEST

START_TEST(useless_input_changes_nothing)
{
	set_up(_i == 0 ? 1 : 4, 4, 16, 30);
	draw_errors(10 * DEGREES, 0, 0);
	exchange();
	if (_i == 1)
		tonemat_zero(&s.answer);
	if (_i == 2)
		tonemat_set(&s.channel, 3, 0, 0, INFINITY);
	if (_i == 3)
		tonemat_set(&s.sent, 3, 0, 0, NAN);
	ck_assert_int_eq(follow(FOLLOW_GAUSS_NEWTON), FOLLOW_REJECTED);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, one_update_mends_ten_degrees, 0, 2 * ARRAY_SIZE(cases));
	tcase_add_loop_test(tests, one_side_alone_is_followed, 0, 2);
	tcase_add_loop_test(tests, a_good_calibration_is_left_alone, 0, 4);
	tcase_add_loop_test(tests, a_retune_is_lost_or_mended, 0, 2);
	tcase_add_loop_test(tests, useless_input_changes_nothing, 0, 4);
}
