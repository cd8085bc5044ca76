// SPDX-License-Identifier: GPL-2.0-or-later
/* The drivers' RX quirks. Where a setting turns the handling off, the test shows the fault. */
#include <errno.h>
#include <poll.h>

#include "radio/soapy.h"
#include "tests/radios/rig.h"

#define BURST 9000

START_TEST(reads_do_not_span_two_buffers)
{
	rig_start(M2SDR, "");
	ck_assert(!rig.gaps && !rig.wrong[0]);
	rig_close();
	rig_refused(rig_try_start(M2SDR ",rx_mtu=2048", ""), "do not follow its samples");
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

static void publish(const char *state)
{
	ck_assert_int_eq(
		radio_publish(rig.radio, &(struct radio_link_status){ .state = state }, NULL), 0);
	rig_run(RIG_MS);
}

/* The sample rate is low, to make a quarter of a second cheap. */
START_TEST(a_link_that_has_lost_its_peer_gets_true_timestamps_again)
{
	ck_assert_int_eq(rig_open(_i ? M2SDR ",realign=off" : M2SDR, ""), 0);
	rig_set(RADIO_SAMPLE_RATE, 0, 2e6);
	rig_set(RADIO_FREQUENCY, 0, 2.45e9);
	ck_assert_int_eq(radio_start(rig.radio, &rig.err), 0);
	rig_run(1);
	publish("locked");
	double_inject("lose=2044");
	publish("searching");
	ck_assert(rig.wrong[0] && !rig.gaps);
	rig_run(600000);
	rig.wrong[0] = 0;
	rig_run(RIG_MS);
	ck_assert_int_eq(rig.wrong[0] > 0, _i);
	ck_assert_double_eq(rig_get(RADIO_RX_LOST, 0), 0);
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
	rig_close();
}

void add_tests(TCase *tests)
{
	tcase_add_checked_fixture(tests, rig_prepare, NULL);
	tcase_add_test(tests, reads_do_not_span_two_buffers);
	tcase_add_loop_test(tests, a_limesdr_stamps_by_the_rate_asked_for, 0, 2);
	tcase_add_loop_test(tests, a_late_start_is_tried_again, 0, 3);
	tcase_add_loop_test(tests, the_drivers_get_buffers_for_a_stall, 0, 4);
	tcase_add_loop_test(tests, channels_are_aligned_again_after_an_overflow, 0, RIG_RADIOS);
	tcase_add_test(tests, without_a_restart_a_channel_stays_behind);
	tcase_add_loop_test(tests, a_link_that_has_lost_its_peer_gets_true_timestamps_again, 0, 2);
	tcase_add_test(tests, the_meters_leave_out_the_own_burst);
	tcase_add_test(tests, a_radio_that_vanishes_ends_the_run);
}
