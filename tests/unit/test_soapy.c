// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The soapy: back end on a mock radio that is not in its table of drivers. tests/radios has those
 * that are, and tests/cli/test_soapy.py runs it on the card.
 */
#include <SoapySDR/Modules.h>
#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/samples.h"
#include "node/node.h"
#include "tests/support/mock_sdr.h"
#include "tests/support/test.h"

#define CHAINS 2
#define SPAN (14 * 2048)
#define BURST_AT 9000
#define BURST 3000
/* The back end spends two packets on checking the timestamps. */
#define FIRST (2 * MOCK_PACKET)

static struct radio *radio;
static struct error err;
static int16_t heard[CHAINS][SPAN][2];
static int gaps;

/* Some of them search the network. */
static void hide_installed_modules(void)
{
	size_t modules;

	setenv("SOAPY_SDR_ROOT", "/nonexistent", 1);
	unsetenv("SOAPY_SDR_PLUGIN_PATH");
	free(SoapySDR_listModules(&modules));
	ck_assert_uint_eq(modules, 0);
}

static int open_mock(const char *arguments)
{
	char spec[100];

	snprintf(spec, sizeof(spec), "soapy:driver=mock,%s", arguments);
	return radio_open(spec, 0, &radio, &err);
}

static void set(enum radio_param param, int chain, double value)
{
	ck_assert_msg(!radio_set(radio, param, chain, value, &err), "%s", err.text);
}

static double get(enum radio_param param, int chain)
{
	double value;

	ck_assert_msg(!radio_get(radio, param, chain, &value, &err), "%s", err.text);
	return value;
}

static void start_mock(const char *arguments)
{
	ck_assert_msg(!open_mock(arguments), "%s", err.text);
	set(RADIO_FREQUENCY, 0, 2.45e9);
	ck_assert_msg(!radio_start(radio, &err), "%s", err.text);
}

static void check_refusal(int result, const char *cause)
{
	ck_assert_int_lt(result, 0);
	ck_assert_msg(strstr(err.text, cause), "%s", err.text);
}

/* Returns 0, or how radio_sync() failed. */
static int listen_until(uint64_t end)
{
	struct radio_slot slot = { 0 };

	while (slot.time + slot.samples < end) {
		int events = radio_sync(radio);

		if (events < 0)
			return events;
		ck_assert_int_eq(poll(&(struct pollfd){ radio_fd(radio), POLLIN, 0 }, 1, 60000), 1);
		for (; radio_rx_peek(radio, &slot); radio_rx_release(radio)) {
			ck_assert_int_eq(slot.samples, radio_info(radio)->slot_samples);
			gaps += !!(slot.flags & RADIO_GAP);
			for (int k = 0;
			     k < radio_info(radio)->chains && slot.time + slot.samples <= SPAN; k++)
				memcpy(heard[k][slot.time], slot.iq[k],
				       slot.samples * sizeof(heard[k][0]));
		}
	}
	return 0;
}

static int burst_value(int chain, int sample)
{
	return sample >= 0 && sample < BURST ? (chain ? -1 : 1) * (sample + 1) : 0;
}

static void send_burst(uint64_t time)
{
	struct radio_slot slot;

	for (int at = 0; at < BURST; at += slot.samples) {
		ck_assert(radio_tx_claim(radio, &slot));
		slot.time = time + at;
		slot.samples = MIN(BURST - at, radio_info(radio)->slot_samples);
		slot.flags = (at ? 0 : RADIO_BURST_START) |
			     (at + slot.samples == BURST ? RADIO_BURST_END : 0);
		for (int k = 0; k < CHAINS; k++)
			for (int i = 0; i < 2 * slot.samples; i++)
				slot.iq[k][i] = burst_value(k, at + i / 2);
		radio_tx_commit(radio, &slot);
	}
}

START_TEST(floats_are_rounded_and_saturate)
{
	static const float odd[] = { 1, -1.5f, INFINITY, NAN, 0.6f / 32768, -0.4f / 32768 };
	static const int16_t expected[] = { INT16_MAX, INT16_MIN, INT16_MAX, 0, 1, 0 };
	static int16_t levels[65538], back[ARRAY_SIZE(levels)];
	static float floats[ARRAY_SIZE(levels)];

	for (size_t i = 0; i < ARRAY_SIZE(levels); i++)
		levels[i] = (int16_t)i;
	samples_to_floats(floats, levels, ARRAY_SIZE(levels) / 2);
	samples_from_floats(back, floats, ARRAY_SIZE(levels) / 2);
	ck_assert(floats[16384] == 0.5f && !memcmp(back, levels, sizeof(levels)));
	samples_from_floats(back, odd, ARRAY_SIZE(odd) / 2);
	ck_assert_mem_eq(back, expected, sizeof(expected));
}

START_TEST(it_says_what_a_radio_lacks)
{
	check_refusal(radio_open("soapy:", 0, &radio, &err), "driver named");
	check_refusal(radio_open("soapy:driver=nonesuch", 0, &radio, &err),
		      "soapy:nonesuch cannot be opened");
	check_refusal(open_mock("tx=0"), "0 for TX and 2 for RX");
	check_refusal(open_mock("chains=4"), "needs 4 of each");
	check_refusal(open_mock("chains=many"), "chains");
	check_refusal(open_mock("lacks=clock"), "lacks timed TX");

	ck_assert_int_eq(open_mock("lacks=stream"), 0);
	check_refusal(radio_set(radio, RADIO_SAMPLE_RATE, 0, 7.68e6, &err), "it offers 8000000 Hz");
	check_refusal(radio_set(radio, RADIO_TX_GAIN, 0, -3, &err), "0 to 60");
	check_refusal(radio_set(radio, RADIO_RX_DELAY, 0, 64, &err), "0 to 63");
	check_refusal(radio_get(radio, RADIO_TEMPERATURE, 0, &(double){ 0 }, &err), "temperature");
	set(RADIO_FREQUENCY, 0, 2.45e9);
	check_refusal(radio_start(radio, &err), "lacks a stream of 2 TX channels: one channel at");
	radio_close(radio);

	ck_assert_int_eq(open_mock("lacks=stamps"), 0);
	set(RADIO_FREQUENCY, 0, 2.45e9);
	check_refusal(radio_start(radio, &err), "lacks timestamps");
	ck_assert_int_eq(radio_tx_room(radio), 0);
	radio_close(radio);

	start_mock("lacks=stream,chains=1,tx_lead=5000");
	ck_assert(radio_info(radio)->chains == 1 && radio_info(radio)->tx_lead == 5000);
	radio_close(radio);
}

START_TEST(nothing_is_sent_until_a_frequency_is_set)
{
	struct radio_slot slot;

	ck_assert_int_eq(open_mock(""), 0);
	ck_assert_double_eq(get(RADIO_FREQUENCY, 0), 0);
	check_refusal(radio_start(radio, &err), "'frequency'");
	check_refusal(radio_set(radio, RADIO_FREQUENCY, 0, 5.18e9, &err), "outside the range");
	check_refusal(radio_start(radio, &err), "'frequency'");
	ck_assert(!radio_tx_claim(radio, &slot));
	set(RADIO_FREQUENCY, 0, 2.45e9);
	ck_assert_int_eq(radio_start(radio, &err), 0);
	ck_assert(radio_tx_claim(radio, &slot));
	ck_assert_double_eq(get(RADIO_FREQUENCY, 0), 2.45e9);
	ck_assert_double_eq(get(RADIO_SAMPLE_RATE, 0), 20e6);
}

START_TEST(delays_and_half_duplex_are_exact)
{
	const int tx_delay[CHAINS] = { 63 * _i, 5 * _i }, rx_delay[CHAINS] = { 7 * _i, 63 * _i };

	start_mock("");
	for (int k = 0; k < CHAINS; k++) {
		set(RADIO_TX_DELAY, k, tx_delay[k]);
		set(RADIO_RX_DELAY, k, rx_delay[k]);
	}
	send_burst(BURST_AT);
	ck_assert_int_eq(listen_until(SPAN), 0);
	for (int i = 0; i < CHAINS * (SPAN - 1000); i++) {
		int k = i % CHAINS, time = i / CHAINS - rx_delay[k];
		int sent = time - BURST_AT - tx_delay[k];
		bool deaf = time < FIRST || (time >= BURST_AT && time < BURST_AT + BURST);
		const int16_t *iq = heard[k][i / CHAINS];

		if (iq[0] != (deaf ? 0 : MOCK_RAMP(time)) ||
		    iq[1] != (deaf ? 0 : burst_value(k, sent) + burst_value(k, sent - MOCK_ECHO)))
			ck_abort_msg("chain %d has %d, %d at %d", k, iq[0], iq[1], i / CHAINS);
	}
	ck_assert(!gaps && get(RADIO_TX_LATE, 0) == 0 && get(RADIO_RX_LOST, 0) == 0);
}

START_TEST(changes_are_events_and_a_disabled_chain_is_silent)
{
	start_mock("");
	ck_assert_int_eq(radio_sync(radio), 0);
	set(RADIO_RX_GAIN, 1, 20);
	ck_assert_int_eq(radio_sync(radio), RADIO_GAIN_CHANGED);
	set(RADIO_RX_GAIN, 1, 20);
	set(RADIO_FREQUENCY, 0, 2.4e9);
	ck_assert_int_eq(radio_sync(radio), RADIO_RETUNED);
	set(RADIO_ENABLE, 1, 0);
	send_burst(BURST_AT);
	ck_assert_int_eq(radio_sync(radio), RADIO_GAIN_CHANGED);
	ck_assert_int_eq(listen_until(BURST_AT + BURST), 0);
	ck_assert(heard[0][BURST_AT - 1][0] && !heard[1][BURST_AT - 1][0]);
	set(RADIO_ENABLE, 1, 1);
	ck_assert_int_eq(listen_until(SPAN), 0);
	ck_assert(heard[0][BURST_AT + MOCK_ECHO][1] && !heard[1][BURST_AT + MOCK_ECHO][1]);
	/* The mean square of a ramp is a third of its peak's. */
	ck_assert_int_eq(listen_until(600000), 0);
	ck_assert_double_eq_tol(get(RADIO_RX_POWER, 0), to_db(pow(30000 / 32768.0, 2) / 3), 1);
}

START_TEST(losses_are_counted_and_failures_end_the_run)
{
	int missing = 0;

	start_mock("lose=5000,vanish=100000");
	ck_assert_int_eq(listen_until(BURST_AT), 0);
	for (int time = FIRST; time < BURST_AT; time++) {
		missing += !heard[1][time][0];
		ck_assert(!heard[1][time][0] || heard[1][time][0] == MOCK_RAMP(time));
	}
	ck_assert(gaps == 1 && missing >= MOCK_LOSS && get(RADIO_RX_LOST, 0) == missing);
	ck_assert_int_eq(heard[1][BURST_AT - 1][0], MOCK_RAMP(BURST_AT - 1));
	send_burst(0);
	ck_assert_int_eq(listen_until(200000), -ENODEV);
	ck_assert_double_eq(get(RADIO_TX_LATE, 0), 1);
}

START_TEST(a_link_sends_every_burst_in_time)
{
	static const struct node_ops no_host;
	struct node_config config = { .role = ROLE_AP, .ops = &no_host };
	struct link_status status;
	struct node *node;

	option_defaults(link_options, &config.settings);
	start_mock("");
	node = node_create(radio, &config, &err);
	ck_assert_msg(node, "%s", err.text);
	for (int i = 0; i < 200; i++) {
		ck_assert_int_ge(node_service(node), 0);
		ck_assert_int_eq(poll(&(struct pollfd){ radio_fd(radio), POLLIN, 0 }, 1, 60000), 1);
	}
	link_get_status(node_link(node), &status);
	ck_assert_int_ge(status.counters.bursts_sent, 10);
	ck_assert(get(RADIO_TX_LATE, 0) == 0 && !node_bursts_dropped(node));
	node_destroy(node);
}

void add_tests(TCase *tests)
{
	tcase_add_checked_fixture(tests, hide_installed_modules, NULL);
	tcase_add_test(tests, floats_are_rounded_and_saturate);
	tcase_add_test(tests, it_says_what_a_radio_lacks);
	tcase_add_test(tests, nothing_is_sent_until_a_frequency_is_set);
	tcase_add_loop_test(tests, delays_and_half_duplex_are_exact, 0, 2);
	tcase_add_test(tests, changes_are_events_and_a_disabled_chain_is_silent);
	tcase_add_test(tests, losses_are_counted_and_failures_end_the_run);
	tcase_add_test(tests, a_link_sends_every_burst_in_time);
}
