// SPDX-License-Identifier: GPL-2.0-or-later
/* A radio's lead, turnaround and filter delay. */
#include "tests/unit/air_probe.h"

#define BURST 3000

static int16_t ramp(int n)
{
	return 1000 + n;
}

/* Sends a ramp from the AP as a card does, in pieces of @step. */
static void send_burst(struct air *air, uint64_t start, int step)
{
	for (int n = 0; n < BURST; n += step) {
		int16_t *iq[] = { sent[0] };
		int count = MIN(step, BURST - n);

		for (int i = 0; i < count; i++) {
			sent[0][2 * i] = ramp(n + i);
			sent[0][2 * i + 1] = 0;
		}
		air_switch_on(air, 0, start + n, iq, count);
		air_transmit(air, 0, start + n, (const int16_t *const *)iq, count);
	}
}

START_TEST(the_radio_is_described_in_samples)
{
	struct air *air = make(1, 1, "los", 1, "");
	const struct air_radio *radio = air_radio(air, 1);

	ck_assert(radio->tx_lead == 10240 && !radio->turnaround && !radio->rf_delay);
	assign(air, "tx-lead=8ms turnaround=50us rf-delay=160 gain-resolution=1dB");
	ck_assert(radio->tx_lead == 160000 && radio->turnaround == 1000 && radio->rf_delay == 160);
	ck_assert_double_eq(radio->gain_step, 1);
	air_destroy(air);
}
END_TEST

static const struct {
	const char *keys;
	int delay, first, step;
} bursts[] = {
	{ IDEAL, 0, 0, 2048 },
	{ IDEAL "rf-delay=160", 160, 160, 2048 },
	{ IDEAL "rf-delay=160", 160, 160, 37 },
	{ IDEAL "turnaround=50us", 0, 1000, 700 },
	{ IDEAL "turnaround=50us rf-delay=160", 160, 1000, 2048 },
};

/* The second burst shows that nothing of the first is left in the filters. */
START_TEST(a_burst_is_delayed_and_loses_both_ends)
{
	const int starts[] = { 1000, 4001 };
	struct air *air = make(1, 1, "los", 1, bursts[_i].keys);

	for (int b = 0; b < 2; b++)
		send_burst(air, starts[b], bursts[_i].step);
	listen_in_steps(air, 1, 0, 2048);
	for (int n = 0; n < SPAN; n++) {
		int at = n - starts[n >= starts[1]];
		bool on = at >= bursts[_i].first && at < BURST;

		if (fabs(cabs(sample(0, n)) * AIR_TX_RMS - (on ? ramp(at - bursts[_i].delay) : 0)) >
		    3)
			ck_abort_msg("sample %d is wrong", n);
	}
	air_destroy(air);
}
END_TEST

START_TEST(a_receiver_is_deaf_for_the_turnaround)
{
	struct air *air = make(1, 1, "los", 1, _i ? IDEAL "turnaround=50us" : IDEAL);
	int deaf = 0, last = 0;

	send_burst(air, 1000, 2048);
	exchange(air, 1, 0, 0, 0.1);
	for (int n = 1000 + BURST; n < SPAN - EDGE; n++) {
		if (cabs(sample(0, n)) < 0.5) {
			deaf++;
			last = n;
		}
	}
	ck_assert_int_eq(deaf, _i ? 1000 : 0);
	ck_assert_int_eq(last, _i ? 1000 + BURST + 999 : 0);
	air_destroy(air);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_test(tests, the_radio_is_described_in_samples);
	tcase_add_loop_test(tests, a_burst_is_delayed_and_loses_both_ends, 0, ARRAY_SIZE(bursts));
	tcase_add_loop_test(tests, a_receiver_is_deaf_for_the_turnaround, 0, 2);
}
