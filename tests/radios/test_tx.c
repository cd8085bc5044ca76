// SPDX-License-Identifier: GPL-2.0-or-later
/* The drivers' TX quirks. Where a setting turns the handling off, the test shows the fault. */
#include <limits.h>
#include <sched.h>

#include "tests/radios/rig.h"

#define BURST 9000

static bool burst_survives(const char *arguments, const char *conditions, struct rig_burst burst)
{
	bool whole;

	rig_start(arguments, conditions);
	burst.time = rig.now + rig.info->tx_lead + rig.info->turnaround;
	rig_send(&burst);
	whole = rig_delay_of(&burst) >= 0;
	rig_close();
	return whole;
}

static bool survives(const char *arguments, const char *conditions)
{
	return burst_survives(arguments, conditions, (struct rig_burst){ .samples = BURST });
}

START_TEST(long_bursts_leave_whole_and_on_time)
{
	struct rig_burst burst;
	int calls, delay;

	rig_start(rig_radios[_i], "");
	calls = double_calls_here();
	burst = rig_send_soon(4 * RIG_MS);
	delay = rig_delay_of(&burst);
	ck_assert(delay > 0 && delay <= rig.info->rf_delay);
	ck_assert_int_eq(rig_radiated(burst.time - 3 * RIG_MS, burst.time + 5 * RIG_MS),
			 4 * RIG_MS);
	ck_assert(!rig.gaps && !rig.wrong[0] && !rig.wrong[1] && rig_get(RADIO_TX_LATE, 0) == 0);
	ck_assert_msg(double_calls_here() == calls, "the user's thread called the driver");
	rig_close();
	ck_assert_int_eq(double_log.endless_waits, 0);
}

START_TEST(zeros_keep_a_switch_from_cutting_a_burst)
{
	ck_assert(!survives(B210 ",rf_delay=0", ""));
	ck_assert(!survives(B210 ",turnaround=0", ""));
	ck_assert(!survives(X310 ",turnaround=25us", ""));
}

START_TEST(a_full_driver_takes_the_rest_later)
{
	ck_assert(burst_survives(B210 ",num_send_frames=16", "latency=4000",
				 (struct rig_burst){ .samples = 3 * RIG_MS }));
}

START_TEST(a_b210_holds_a_whole_burst_through_a_stall)
{
	struct rig_burst burst;

	rig_start(_i ? B210 ",num_send_frames=16" : B210, "");
	burst = rig_send_soon(4 * RIG_MS);
	rig_run(2 * RIG_MS);
	double_inject("stall=60000");
	ck_assert_int_eq(rig_delay_of(&burst) < 0, _i);
}

START_TEST(writes_to_a_bladerf_do_not_hold_up_reception)
{
	rig_start(_i ? BLADERF ",tx_lead=8ms,tx.buffers=32" : BLADERF ",tx_lead=8ms", "");
	rig_send_soon(4 * RIG_MS);
	rig_run(RIG_MS);
	rig_close();
	ck_assert_int_eq(double_log.blocked_writes > 0, _i);
}

START_TEST(a_burst_does_not_end_on_a_write_that_is_cut_short)
{
	/* With its zeros, the last slot holds more than a packet. */
	const struct rig_burst burst = { .samples = 2 * 2048 + 1200 };

	ck_assert(burst_survives(M2SDR ",continuous=off", "", burst));
	ck_assert(!burst_survives(M2SDR ",continuous=off,tx_mtu=2048", "", burst));
}

static int spread_of_delays(const char *arguments)
{
	int least = INT_MAX, most = 0;

	rig_start(arguments, "");
	for (int i = 0; i < 6; i++) {
		struct rig_burst burst = rig_send_soon(BURST);
		int delay = rig_delay_of(&burst);

		ck_assert(delay > 0 && delay <= rig.info->rf_delay);
		least = MIN(least, delay);
		most = MAX(most, delay);
	}
	rig_close();
	return most - least;
}

START_TEST(a_radio_with_no_timed_tx_keeps_time_by_never_stopping)
{
	ck_assert_int_eq(spread_of_delays(M2SDR), 0);
	ck_assert_int_gt(spread_of_delays(M2SDR ",continuous=off"), 30);
}

START_TEST(a_continuous_stream_outlasts_a_stall_of_its_user)
{
	const struct soapy_exchange *shared;

	rig_start(M2SDR ",rx_queue=32", "");
	shared = &to_soapy(rig.radio)->shared;
	while (shared->rx_filled - shared->rx_freed < 32)
		sched_yield();
	rig_run(5 * RIG_MS);
	ck_assert_int_eq(shared->missed_deadlines, 0);
}

START_TEST(a_continuous_stream_finds_its_time_again_after_it_ran_dry)
{
	struct rig_burst burst;

	rig_start(_i ? M2SDR ",stamp_all=off" : M2SDR, "");
	double_inject("stall=40000");
	rig_run(5 * RIG_MS);
	burst = rig_send_soon(BURST);
	ck_assert_int_eq(rig_delay_of(&burst) < 0, _i);
}

static bool close_bursts_survive(const char *arguments, int gap)
{
	struct rig_burst first, second;
	bool whole;

	rig_start(arguments, "");
	first = rig_send_soon(BURST);
	second = first;
	second.time += BURST + rig.info->rf_delay + gap + rig.info->turnaround;
	/* The second is queued as late as it may be. */
	rig_run(second.time - first.time - 2048);
	rig_send(&second);
	whole = rig_delay_of(&first) >= 0 && rig_delay_of(&second) >= 0;
	rig_close();
	return whole;
}

START_TEST(a_burst_close_behind_another_is_not_lost_in_its_padding)
{
	for (int i = 0; i < RIG_RADIOS; i++)
		ck_assert_msg(close_bursts_survive(rig_radios[i], 20), "%s", rig_radios[i]);
	ck_assert(close_bursts_survive(BLADERF ",chains=1", 2000));
	ck_assert(!close_bursts_survive(BLADERF ",join=0", 20));
	ck_assert(!close_bursts_survive(LIME ",join=0", 20));
}

START_TEST(a_delay_line_may_reach_into_the_next_burst)
{
	struct rig_burst first, second;

	rig_start(BLADERF, "");
	for (int k = 0; k < RIG_CHAINS; k++)
		rig_set(RADIO_TX_DELAY, k, 63);
	second = first = rig_send_soon(BURST);
	second.time += BURST + rig.info->rf_delay + rig.info->turnaround;
	rig_send(&second);
	ck_assert(rig_delay_of(&first) == 110 + 63 && rig_delay_of(&second) == 110 + 63);
	ck_assert_double_eq(rig_get(RADIO_TX_LATE, 0), 0);
}

START_TEST(every_write_to_a_limesdr_has_a_time)
{
	const struct rig_burst burst = { .samples = BURST, .first_slot = 100 };

	ck_assert(burst_survives(LIME, "", burst));
	ck_assert(!burst_survives(LIME ",stamp_all=off", "", burst));
}

static int radiated_of_a_late_burst(const char *arguments, int samples)
{
	int radiated;

	rig_start(arguments, "");
	rig_send(&(struct rig_burst){ .time = rig.now + 5000, .samples = samples });
	radiated = rig_radiated(rig.now, rig.now + 3 * RIG_MS);
	ck_assert_double_eq(rig_get(RADIO_TX_LATE, 0), 1);
	rig_close();
	return radiated;
}

START_TEST(no_part_of_a_late_burst_goes_out_at_another_time)
{
	ck_assert_int_eq(radiated_of_a_late_burst(B210, 2 * RIG_MS), 0);
	ck_assert_int_eq(radiated_of_a_late_burst(B210 ",tx.underflow_policy=next_packet", BURST),
			 0);
	ck_assert_int_gt(radiated_of_a_late_burst(
				 B210 ",stamp_all=off,tx.underflow_policy=next_packet", BURST),
			 5000);
}

START_TEST(late_bursts_that_the_driver_hides_are_counted)
{
	struct rig_burst burst;

	ck_assert_int_eq(radiated_of_a_late_burst(BLADERF, BURST), 0);
	rig_start(BLADERF ",late_reports=on,tx_lead=5000", "");
	burst = rig_send_soon(BURST);
	ck_assert(rig_delay_of(&burst) < 0 && rig_get(RADIO_TX_LATE, 0) == 0);
}

static void send_frames(int frames)
{
	for (int i = 0; i < frames; i++) {
		rig_send_soon(3000);
		rig_run(RIG_MS);
	}
}

START_TEST(a_bladerf_is_seldom_asked_for_the_time_and_never_without_a_timeout)
{
	rig_start(BLADERF, "");
	send_frames(60);
	rig_close();
	ck_assert(double_log.round_trips < 60 && double_log.unread_statuses < 25);
	ck_assert_int_eq(double_log.endless_waits, 0);
	rig_start(BLADERF ",late_reports=on,write_timeout=0", "");
	send_frames(10);
	rig_close();
	ck_assert(double_log.round_trips > 100 && double_log.endless_waits);
}

START_TEST(the_lead_rises_until_bursts_are_on_time)
{
	struct rig_burst burst;
	int first;

	rig_start(rig_radios[_i], "latency=70000");
	first = rig.info->tx_lead;
	for (int i = 0; i < 110 && rig.info->tx_lead < 82000; i++)
		send_frames(1);
	ck_assert(rig_get(RADIO_TX_LATE, 0) > 0 && first < 70000);
	rig_run(8 * RIG_MS);
	burst = rig_send_soon(BURST);
	ck_assert_int_gt(rig_delay_of(&burst), 0);
	ck_assert_int_le(rig.info->tx_lead, 8 * RIG_MS);
}

START_TEST(the_lead_has_a_limit_and_one_stall_leaves_it_alone)
{
	rig_start(B210, "");
	for (int i = 0; i < 3; i++) {
		rig_send(&(struct rig_burst){ .time = rig.now + 1000, .samples = 1000 });
		rig_run(RIG_MS);
	}
	ck_assert(rig_get(RADIO_TX_LATE, 0) == 3 && rig.info->tx_lead == 2 * RIG_MS);
	rig_close();
	rig_start(B210 ",max_tx_lead=2.5ms", "latency=70000");
	send_frames(50);
	ck_assert_int_eq(rig.info->tx_lead, 2.5 * RIG_MS);
}

static double late_while_idle(const char *arguments)
{
	double late;

	rig_start(arguments, "");
	rig_send_soon(BURST);
	rig_run(110 * RIG_MS);
	late = rig_get(RADIO_TX_LATE, 0);
	rig_close();
	return late;
}

START_TEST(an_idle_limesdr_is_not_late)
{
	ck_assert_double_eq(late_while_idle(LIME), 0);
	ck_assert_double_gt(late_while_idle(LIME ",idle_underflows=off"), 0);
}

START_TEST(a_bladerf_that_cannot_keep_time_is_refused)
{
	rig_refused(rig_try_start(BLADERF, "library=2022.11"), "libbladeRF 2024.05 or later");
	rig_close();
	ck_assert(!survives(BLADERF ",checks=off", "library=2022.11"));
	ck_assert(survives(BLADERF ",chains=1", "library=2022.11,fpga=0.14.0"));
	rig_refused(rig_try_start(BLADERF, "fpga=0.14.0"), "and it has 0.14.0");
	rig_close();
	ck_assert(survives(BLADERF, "module=head"));
	rig_refused(rig_try_start(BLADERF ",stream.meta=auto", "module=head"), "cannot keep time");
}

START_TEST(full_scale_does_not_wrap_on_a_bladerf)
{
	ck_assert(burst_survives(BLADERF, "",
				 (struct rig_burst){ .samples = BURST, .level = INT16_MAX }));
}

/* However slow the host is, no burst goes missing without a trace. */
START_TEST(on_a_free_clock_a_burst_is_on_time_or_counted)
{
	rig_start(_i ? LIME : B210, "clock=free,speed=0.1,jitter=4000");
	for (int whole = 0; whole < 3;) {
		const double troubles = rig_get(RADIO_TX_LATE, 0) + rig.gaps;
		const struct rig_burst burst = rig_send_soon(BURST);

		if (rig_delay_of(&burst) >= 0)
			whole++;
		else
			ck_assert_double_gt(rig_get(RADIO_TX_LATE, 0) + rig.gaps, troubles);
	}
}

void add_tests(TCase *tests)
{
	tcase_add_checked_fixture(tests, rig_prepare, NULL);
	tcase_add_loop_test(tests, long_bursts_leave_whole_and_on_time, 0, RIG_RADIOS);
	tcase_add_test(tests, zeros_keep_a_switch_from_cutting_a_burst);
	tcase_add_test(tests, a_full_driver_takes_the_rest_later);
	tcase_add_loop_test(tests, a_b210_holds_a_whole_burst_through_a_stall, 0, 2);
	tcase_add_loop_test(tests, writes_to_a_bladerf_do_not_hold_up_reception, 0, 2);
	tcase_add_test(tests, a_burst_does_not_end_on_a_write_that_is_cut_short);
	tcase_add_test(tests, a_radio_with_no_timed_tx_keeps_time_by_never_stopping);
	tcase_add_test(tests, a_continuous_stream_outlasts_a_stall_of_its_user);
	tcase_add_loop_test(tests, a_continuous_stream_finds_its_time_again_after_it_ran_dry, 0, 2);
	tcase_add_test(tests, a_delay_line_may_reach_into_the_next_burst);
	tcase_add_test(tests, a_burst_close_behind_another_is_not_lost_in_its_padding);
	tcase_add_test(tests, every_write_to_a_limesdr_has_a_time);
	tcase_add_test(tests, no_part_of_a_late_burst_goes_out_at_another_time);
	tcase_add_test(tests, late_bursts_that_the_driver_hides_are_counted);
	tcase_add_test(tests, a_bladerf_is_seldom_asked_for_the_time_and_never_without_a_timeout);
	tcase_add_loop_test(tests, the_lead_rises_until_bursts_are_on_time, 0, RIG_RADIOS);
	tcase_add_test(tests, the_lead_has_a_limit_and_one_stall_leaves_it_alone);
	tcase_add_test(tests, an_idle_limesdr_is_not_late);
	tcase_add_test(tests, a_bladerf_that_cannot_keep_time_is_refused);
	tcase_add_test(tests, full_scale_does_not_wrap_on_a_bladerf);
	tcase_add_loop_test(tests, on_a_free_clock_a_burst_is_on_time_or_counted, 0, 2);
}
