// SPDX-License-Identifier: GPL-2.0-or-later
/* Each driver's quirks. Where a setting turns the handling off, the test also shows the fault. */
#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <stdlib.h>

#include "radio/soapy.h"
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

START_TEST(a_burst_does_not_end_on_a_write_that_is_cut_short)
{
	/* With its zeros, the last slot holds more than a packet. */
	const struct rig_burst burst = { .samples = 2 * 2048 + 1200 };

	ck_assert(burst_survives(M2SDR ",continuous=off", "", burst));
	ck_assert(!burst_survives(M2SDR ",continuous=off,tx_mtu=2048", "", burst));
}

START_TEST(reads_do_not_span_two_buffers)
{
	rig_start(M2SDR, "");
	ck_assert(!rig.gaps && !rig.wrong[0]);
	rig_close();
	rig_refused(rig_try_start(M2SDR ",rx_mtu=2048", ""), "do not follow its samples");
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

START_TEST(every_write_to_a_limesdr_has_a_time)
{
	const struct rig_burst burst = { .samples = BURST, .first_slot = 100 };

	ck_assert(burst_survives(LIME, "", burst));
	ck_assert(!burst_survives(LIME ",stamp_all=off", "", burst));
}

static int radiated_of_a_late_burst(const char *arguments)
{
	int radiated;

	rig_start(arguments, "");
	rig_send(&(struct rig_burst){ .time = rig.now + 5000, .samples = BURST });
	radiated = rig_radiated(rig.now, rig.now + 3 * RIG_MS);
	ck_assert_double_eq(rig_get(RADIO_TX_LATE, 0), 1);
	rig_close();
	return radiated;
}

START_TEST(no_part_of_a_late_burst_goes_out_at_another_time)
{
	ck_assert_int_eq(radiated_of_a_late_burst(B210), 0);
	ck_assert_int_gt(
		radiated_of_a_late_burst(B210 ",stamp_all=off,tx.underflow_policy=next_packet"),
		5000);
}

START_TEST(late_bursts_that_the_driver_hides_are_counted)
{
	struct rig_burst burst;

	ck_assert_int_eq(radiated_of_a_late_burst(BLADERF), 0);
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

/* The error is 240 times the real one, which takes half a minute to show. */
START_TEST(a_limesdr_stamps_by_the_rate_asked_for)
{
	rig_start(_i ? LIME ",nominal_rate=off" : LIME, "rate_error=-9e-7");
	rig_run(120 * RIG_MS);
	ck_assert_int_eq(rig.gaps > 0, _i);
	ck_assert_double_eq(rig_get(RADIO_SAMPLE_RATE, 0), 20e6);
}

START_TEST(a_late_start_is_tried_again)
{
	static const char *const radios[] = { B210, BLADERF, LIME };

	rig_start(radios[_i], "start_delay=450000");
	ck_assert(!rig.gaps && !rig.wrong[0]);
	rig_close();
	ck_assert_int_ge(double_log.rx_starts, 2);
}

static uint64_t overflows_after(const char *arguments, const char *conditions, const char *fault)
{
	struct soapy_facts facts;

	rig_start(arguments, conditions);
	double_inject(fault);
	rig_run(40 * RIG_MS);
	soapy_get_facts(rig.radio, &facts);
	ck_assert(rig.gaps == (int)facts.overflows && !facts.jumps);
	ck_assert_int_eq(rig_get(RADIO_RX_LOST, 0) > 0, rig.gaps);
	return facts.overflows;
}

START_TEST(the_drivers_get_buffers_for_a_stall)
{
	static const char *const radios[] = { B210, BLADERF, B210 ",num_recv_frames=16",
					      BLADERF ",rx.buffers=32" };

	ck_assert_int_eq(overflows_after(radios[_i], "", "stall=100000"), _i / 2);
}

START_TEST(channels_are_aligned_again_after_an_overflow)
{
	struct rig_burst burst;

	ck_assert_int_eq(overflows_after(rig_radios[_i], "slip=7", "stall=300000"), 1);
	rig_run(4 * RIG_MS);
	ck_assert(!rig.wrong[0] && !rig.wrong[1]);
	burst = rig_send_soon(BURST);
	ck_assert_int_gt(rig_delay_of(&burst), 0);
}

START_TEST(without_a_restart_a_channel_stays_behind)
{
	overflows_after(B210 ",realign=off", "slip=7", "stall=300000");
	ck_assert(!rig.wrong[0] && rig.wrong[1]);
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

/* With no zeros at its end, the burst is still in the filters when the blanking ends. */
START_TEST(the_meters_leave_out_the_own_burst)
{
	struct radio_slot slot;
	double quiet;

	rig_start(LIME, "signal=noise,leak=10");
	rig_run(20 * RIG_MS);
	quiet = rig_get(RADIO_RX_POWER, 0);
	for (int i = 0; i < 100; i++) {
		ck_assert(radio_tx_claim(rig.radio, &slot));
		slot.time = rig.now + rig.info->tx_lead;
		slot.samples = 2048;
		slot.flags = RADIO_BURST_START | RADIO_BURST_END;
		for (int n = 0; n < 2 * slot.samples; n++)
			slot.iq[0][n] = slot.iq[1][n] = 20000;
		radio_tx_commit(rig.radio, &slot);
		rig_run(4096);
	}
	ck_assert_double_eq_tol(rig_get(RADIO_RX_POWER, 0), quiet, 0.3);
	ck_assert(rig_get(RADIO_RX_CLIPPED, 0) == 0 && rig_get(RADIO_TX_LATE, 0) == 0);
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

START_TEST(a_radio_that_vanishes_ends_the_run)
{
	struct radio_slot slot;
	int ret;

	rig_start(B210, "");
	double_inject("vanish=1");
	while ((ret = radio_sync(rig.radio)) >= 0) {
		poll(&(struct pollfd){ radio_fd(rig.radio), POLLIN, 0 }, 1, -1);
		if (radio_rx_peek(rig.radio, &slot))
			radio_rx_release(rig.radio);
	}
	ck_assert_int_eq(ret, -ENODEV);
}

void add_tests(TCase *tests)
{
	tcase_add_checked_fixture(tests, rig_prepare, NULL);
	tcase_add_loop_test(tests, long_bursts_leave_whole_and_on_time, 0, RIG_RADIOS);
	tcase_add_test(tests, zeros_keep_a_switch_from_cutting_a_burst);
	tcase_add_test(tests, a_full_driver_takes_the_rest_later);
	tcase_add_test(tests, a_burst_does_not_end_on_a_write_that_is_cut_short);
	tcase_add_test(tests, reads_do_not_span_two_buffers);
	tcase_add_test(tests, a_radio_with_no_timed_tx_keeps_time_by_never_stopping);
	tcase_add_test(tests, a_burst_close_behind_another_is_not_lost_in_its_padding);
	tcase_add_test(tests, every_write_to_a_limesdr_has_a_time);
	tcase_add_test(tests, no_part_of_a_late_burst_goes_out_at_another_time);
	tcase_add_test(tests, late_bursts_that_the_driver_hides_are_counted);
	tcase_add_test(tests, a_bladerf_is_seldom_asked_for_the_time_and_never_without_a_timeout);
	tcase_add_loop_test(tests, the_lead_rises_until_bursts_are_on_time, 0, RIG_RADIOS);
	tcase_add_test(tests, the_lead_has_a_limit_and_one_stall_leaves_it_alone);
	tcase_add_test(tests, an_idle_limesdr_is_not_late);
	tcase_add_loop_test(tests, a_limesdr_stamps_by_the_rate_asked_for, 0, 2);
	tcase_add_loop_test(tests, a_late_start_is_tried_again, 0, 3);
	tcase_add_loop_test(tests, the_drivers_get_buffers_for_a_stall, 0, 4);
	tcase_add_loop_test(tests, channels_are_aligned_again_after_an_overflow, 0, RIG_RADIOS);
	tcase_add_test(tests, without_a_restart_a_channel_stays_behind);
	tcase_add_test(tests, a_bladerf_that_cannot_keep_time_is_refused);
	tcase_add_test(tests, full_scale_does_not_wrap_on_a_bladerf);
	tcase_add_test(tests, the_meters_leave_out_the_own_burst);
	tcase_add_loop_test(tests, on_a_free_clock_a_burst_is_on_time_or_counted, 0, 2);
	tcase_add_test(tests, a_radio_that_vanishes_ends_the_run);
}
