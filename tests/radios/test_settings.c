// SPDX-License-Identifier: GPL-2.0-or-later
/* What the table of drivers sets on each double, and the arguments that override it. */
#include <sched.h>
#include <stdlib.h>
#include <string.h>

#include "radio/soapy.h"
#include "tests/radios/rig.h"

static void open_radio(const char *arguments)
{
	ck_assert_msg(!rig_open(arguments, ""), "%s", rig.err.text);
}

static void check_text(char *text, const char *expected)
{
	ck_assert_str_eq(text, expected);
	free(text);
}

START_TEST(each_radio_gets_its_antennas_gains_and_filters)
{
	static const struct {
		const char *rx_antenna;
		bool reciprocal;
		double lead_ms, bandwidth, tx_step;
	} expected[RIG_RADIOS] = {
		{ "TX/RX", true, 2, 20e6, 0.25 },      { "TX/RX", true, 1, 160e6, 0.5 },
		{ "RX", false, 3, 20e6, 1 },	       { "LNAW", false, 3, 20e6, 1 },
		{ "A_BALANCED", false, 1.5, 20e6, 1 },
	};

	open_radio(rig_radios[_i]);
	ck_assert_int_eq(rig.info->tx_lead, expected[_i].lead_ms * RIG_MS);
	ck_assert_int_eq(!*rig.info->not_reciprocal, expected[_i].reciprocal);
	ck_assert_double_eq(rig.info->tx_gain.step, expected[_i].tx_step);
	for (int k = 0; k < RIG_CHAINS; k++) {
		check_text(SoapySDRDevice_getAntenna(rig_device(), SOAPY_SDR_RX, k),
			   expected[_i].rx_antenna);
		ck_assert_double_eq_tol(rig_get(RADIO_TX_GAIN, k), rig.info->tx_gain.max - 20, 4.1);
		ck_assert(rig_get(RADIO_RX_GAIN, k) > rig.info->rx_gain.min + 10 &&
			  rig_get(RADIO_RX_GAIN, k) < rig.info->rx_gain.max - 10);
		for (int direction = 0; direction < 2; direction++)
			ck_assert_double_eq(SoapySDRDevice_getBandwidth(rig_device(), direction, k),
					    expected[_i].bandwidth);
	}
}

START_TEST(separate_sockets_are_named_unless_the_user_has_joined_them)
{
	open_radio(B210 ",rx_antenna=rx2");
	ck_assert_str_eq(rig.info->not_reciprocal,
			 "the radio sends and receives on separate sockets, TX/RX and RX2");
	rig_close();
	open_radio(BLADERF ",reciprocal=on");
	ck_assert_str_eq(rig.info->not_reciprocal, "");
	rig_close();
	open_radio(B210 ",reciprocal=off");
	ck_assert_str_ne(rig.info->not_reciprocal, "");
}

START_TEST(more_gain_is_stronger_on_an_m2sdr)
{
	open_radio(_i ? M2SDR ",tx_attenuation=off" : M2SDR);
	rig_set(RADIO_TX_GAIN, 1, 0);
	ck_assert_double_eq(SoapySDRDevice_getGain(rig_device(), SOAPY_SDR_TX, 1), _i ? 0 : 89);
	ck_assert_double_eq(rig_get(RADIO_TX_GAIN, 1), 0);
}

START_TEST(the_information_follows_the_rate_and_the_band)
{
	open_radio(BLADERF);
	ck_assert(rig.info->rx_gain.min == -15 && rig.info->tx_gain.min == -23);
	ck_assert(rig_get(RADIO_FREQUENCY_MIN, 0) == 70e6 &&
		  rig_get(RADIO_FREQUENCY_MAX, 0) == 6e9);
	rig_set(RADIO_FREQUENCY, 0, 5.8e9);
	rig_set(RADIO_SAMPLE_RATE, 0, 10e6);
	ck_assert(rig.info->rx_gain.min == -12 && rig.info->tx_lead == 30000);
	ck_assert_int_eq(rig.info->turnaround, 250);
	ck_assert_double_eq(SoapySDRDevice_getBandwidth(rig_device(), SOAPY_SDR_TX, 1), 10e6);
	rig_set(RADIO_SAMPLE_RATE, 0, 1e6);
	ck_assert_int_eq(rig.info->tx_lead, 14000);
	rig_close();
	open_radio(X310);
	rig_refused(radio_set(rig.radio, RADIO_SAMPLE_RATE, 0, 30e6, &rig.err),
		    "offers 28571428.6");
}

START_TEST(arguments_override_the_table)
{
	open_radio(B210 ",TX-Lead=3.5 ms, turnaround=300,bandwidth=25MHz,clock_source=external,"
			"time_source=external,dc_removal=off,iq_balance=off,setting.biastee=true,"
			"initial_tx_gain=10dB,serial=31AB");
	ck_assert(rig.info->tx_lead == 70000 && rig.info->turnaround == 300);
	ck_assert_double_eq(rig_get(RADIO_TX_GAIN, 1), 10);
	ck_assert_double_eq(SoapySDRDevice_getBandwidth(rig_device(), SOAPY_SDR_RX, 1), 25e6);
	ck_assert(!SoapySDRDevice_getDCOffsetMode(rig_device(), SOAPY_SDR_RX, 1));
	ck_assert(!SoapySDRDevice_getIQBalanceMode(rig_device(), SOAPY_SDR_RX, 1));
	check_text(SoapySDRDevice_getClockSource(rig_device()), "external");
	check_text(SoapySDRDevice_getTimeSource(rig_device()), "external");
	check_text(SoapySDRDevice_readSetting(rig_device(), "biastee"), "true");
	check_text(SoapySDRDevice_readSetting(rig_device(), "serial"), "31AB");
	check_text(SoapySDRDevice_readSetting(rig_device(), "turnaround"), "");
}

START_TEST(stream_arguments_reach_their_stream)
{
	struct soapy_facts facts;

	rig_start(LIME ",rx.latency=0.5", "");
	soapy_get_facts(rig.radio, &facts);
	ck_assert(facts.tx_mtu == 510 && facts.rx_mtu == 8160);
}

START_TEST(bad_arguments_are_refused_with_the_valid_ones)
{
	rig_refused(rig_open(B210 ",rx_antenna=RX1", ""), "no 'RX1'; valid: TX/RX, RX2");
	rig_refused(rig_open(B210 ",clock_source=gps", ""), "valid: internal, external");
	rig_refused(rig_open(B210 ",tx_lead=1.5", ""), "tx_lead: '1.5' is neither");
	rig_refused(rig_open(B210 ",tx_lead=2s", ""), "up to 20ms");
	rig_refused(rig_open(B210 ",bandwidth=wide", ""), "auto, rate or a width");
	rig_refused(rig_open(B210 ",realign=maybe", ""), "realign");
	rig_refused(rig_open(B210 ",initial_tx_gain=95", ""), "0 to 89.75");
	rig_refused(rig_open(BLADERF ",dc_removal=on", ""), "cannot switch it");
}

START_TEST(a_requested_gain_is_no_event)
{
	rig_start(B210, "");
	ck_assert_int_eq(radio_request(rig.radio, RADIO_RX_GAIN, 1, 52), 0);
	while (radio_requests_pending(rig.radio))
		sched_yield();
	ck_assert(radio_sync(rig.radio) == 0 && rig_get(RADIO_RX_GAIN, 1) == 52);
	rig_set(RADIO_RX_GAIN, 1, 50);
	ck_assert_int_eq(radio_sync(rig.radio), RADIO_GAIN_CHANGED);
}

START_TEST(settings_can_be_read_while_the_driver_is_busy)
{
	rig_start(BLADERF, "");
	pthread_mutex_lock(&rig.radio->lock);
	ck_assert(rig_get(RADIO_FREQUENCY, 0) == 2.45e9 && rig_get(RADIO_RX_GAIN, 1) == 30);
	pthread_mutex_unlock(&rig.radio->lock);
}

START_TEST(a_radio_that_only_listens_needs_no_frequency)
{
	open_radio(BLADERF ",transmit=off");
	ck_assert_int_eq(radio_start(rig.radio, &rig.err), 0);
	rig_run(1);
	rig_set(RADIO_FREQUENCY, 0, 2.45e9);
	ck_assert_int_eq(radio_tx_room(rig.radio), 0);
}

void add_tests(TCase *tests)
{
	tcase_add_checked_fixture(tests, rig_prepare, NULL);
	tcase_add_loop_test(tests, each_radio_gets_its_antennas_gains_and_filters, 0, RIG_RADIOS);
	tcase_add_test(tests, separate_sockets_are_named_unless_the_user_has_joined_them);
	tcase_add_loop_test(tests, more_gain_is_stronger_on_an_m2sdr, 0, 2);
	tcase_add_test(tests, the_information_follows_the_rate_and_the_band);
	tcase_add_test(tests, arguments_override_the_table);
	tcase_add_test(tests, stream_arguments_reach_their_stream);
	tcase_add_test(tests, bad_arguments_are_refused_with_the_valid_ones);
	tcase_add_test(tests, a_requested_gain_is_no_event);
	tcase_add_test(tests, settings_can_be_read_while_the_driver_is_busy);
	tcase_add_test(tests, a_radio_that_only_listens_needs_no_frequency);
}
