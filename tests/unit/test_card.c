// SPDX-License-Identifier: GPL-2.0-or-later
/* The card model and its clock, through the radio interface. */
#include <errno.h>
#include <string.h>

#include "tests/support/test.h"
#include "tools/emu/card/card.h"
#include "tools/emu/card/pattern.h"
#include "tools/emu/world.h"

#define SLOT CARD_SLOT_SAMPLES

static struct world *world;
static struct radio *radios[2];
static struct error err;

#define assert_ok(call) ck_assert_msg(!(call), "%s", err.text)

static void open_world(int chains, const char *const *assignments)
{
	const struct air_config config = { { chains, chains }, "flat", 0, 20e6, 5.18e9, 7 };

	world = world_create(&config, &err);
	ck_assert_msg(world, "%s", err.text);
	for (; assignments && *assignments; assignments++)
		assert_ok(world_assign(world, *assignments, &err));
	for (int side = 0; side < 2; side++) {
		assert_ok(world_radio_open(world, side, &radios[side], &err));
		assert_ok(radio_start(radios[side], &err));
	}
}

static void close_world(void)
{
	for (int side = 0; side < 2; side++) {
		ck_assert_uint_eq(card_counters(world_card(world, side))->violations, 0);
		radio_close(radios[side]);
	}
	world_destroy(world);
}

static double get(int side, enum radio_param param)
{
	double value;

	assert_ok(radio_get(radios[side], param, 0, &value, &err));
	return value;
}

static void discard(int side)
{
	struct radio_slot slot;

	while (radio_rx_peek(radios[side], &slot))
		radio_rx_release(radios[side]);
	ck_assert_int_ge(radio_sync(radios[side]), 0);
}

/* Queues a one-slot burst of the AP that ends in a pulse. */
static void send_pulse(uint64_t time, int samples)
{
	struct radio_slot slot;

	ck_assert(radio_tx_claim(radios[0], &slot));
	memset(slot.iq[0], 0, samples * sizeof(int16_t[2]));
	slot.iq[0][2 * samples - 2] = 16000;
	slot.time = time;
	slot.samples = samples;
	slot.flags = RADIO_BURST_START | RADIO_BURST_END;
	radio_tx_commit(radios[0], &slot);
}

static uint64_t pulse_arrival(int tx_delay, int rx_delay)
{
	struct radio_slot slot;
	uint64_t arrival = 0;
	double peak = 0;

	open_world(1, (const char *[]){ "snr=60", NULL });
	assert_ok(radio_set(radios[0], RADIO_TX_DELAY, 0, tx_delay, &err));
	assert_ok(radio_set(radios[1], RADIO_RX_DELAY, 0, rx_delay, &err));
	ck_assert_int_eq(world_delay(world, 0, 0, true), tx_delay);
	send_pulse(8 * SLOT - 1070, 1000);
	while (world_seconds(world) < 1e-3) {
		discard(0);
		world_run(world);
		for (; radio_rx_peek(radios[1], &slot); radio_rx_release(radios[1])) {
			for (size_t i = 0; i < SLOT; i++) {
				double level = hypot(slot.iq[0][2 * i], slot.iq[0][2 * i + 1]);

				arrival = level > peak ? slot.time + i : arrival;
				peak = fmax(peak, level);
			}
		}
		discard(1);
	}
	close_world();
	return arrival;
}

START_TEST(the_delay_registers_move_a_burst_by_whole_samples)
{
	uint64_t plain = pulse_arrival(0, 0);

	ck_assert_double_eq_tol(plain, 8 * SLOT - 71, 40);
	ck_assert_uint_eq(pulse_arrival(63, 0), plain + 63);
	ck_assert_uint_eq(pulse_arrival(0, 63), plain + 63);
	ck_assert_uint_eq(pulse_arrival(40, 51), plain + 91);
}
END_TEST

/* Loop 1 sends two slots too soon. */
START_TEST(a_burst_that_keeps_the_lead_is_never_late)
{
	struct radio_slot slot;
	int sent = 0;

	open_world(1, (const char *[]){ "ppm=40", NULL });
	for (int i = 0; i < 300; i++, sent++) {
		discard(1);
		world_run(world);
		ck_assert(radio_rx_peek(radios[0], &slot));
		send_pulse(slot.time + slot.samples + radio_info(radios[0])->tx_lead -
				   _i * 2 * SLOT,
			   100);
		radio_rx_release(radios[0]);
		radio_sync(radios[0]);
	}
	if (_i)
		ck_assert_double_gt(get(0, RADIO_TX_LATE), 0.9 * sent);
	else
		ck_assert_double_eq(get(0, RADIO_TX_LATE), 0);
	close_world();
}
END_TEST

START_TEST(a_card_hears_nothing_while_it_sends)
{
	struct radio_slot slot;
	int inside = 0, outside = 0;

	open_world(1, (const char *[]){ "snr=0", NULL });
	send_pulse(3 * SLOT + 500, 1000);
	radio_sync(radios[0]);
	world_run(world);
	for (; radio_rx_peek(radios[0], &slot); radio_rx_release(radios[0]))
		for (size_t i = 0; slot.time == 3 * SLOT && i < 2 * SLOT; i++)
			*(i >= 1000 && i < 3000 ? &inside : &outside) += slot.iq[0][i] != 0;
	ck_assert_int_eq(inside, 0);
	ck_assert_int_gt(outside, 2000);
	close_world();
}
END_TEST

START_TEST(lost_samples_equal_the_gaps_across_the_clocks_wrap)
{
	uint64_t next = -100000ULL, gaps = 0;
	struct radio_slot slot;

	open_world(3, (const char *[]){ "ap.pattern=on", "sta.pattern=on", "ap.clock-wrap=100000",
					NULL });
	for (int round = 0; round < 3; round++) {
		for (int i = 0; i < 400; i++)
			world_advance(world);
		radio_sync(radios[0]);
		for (; radio_rx_peek(radios[0], &slot); radio_rx_release(radios[0])) {
			ck_assert_int_eq(slot.time != next, !!(slot.flags & RADIO_GAP));
			ck_assert_uint_eq(((uint32_t *)slot.iq[2])[9],
					  card_pattern(slot.time + 9, 2));
			gaps += slot.time - next;
			next = slot.time + slot.samples;
		}
		radio_sync(radios[0]);
	}
	ck_assert_uint_eq(gaps, 2 * (200 - 128) * SLOT);
	ck_assert_double_eq(get(0, RADIO_RX_LOST), gaps);
	close_world();
}
END_TEST

START_TEST(changes_are_reported_and_settings_outlive_a_reset)
{
	double complex before;

	open_world(2, NULL);
	before = air_chain_response(world_air(world), 0, 1, true, 0);
	assert_ok(world_schedule(world, "100us:retune=ap", &err));
	ck_assert_int_eq(radio_sync(radios[0]), 0);
	world_run(world);
	ck_assert_int_eq(radio_sync(radios[0]), RADIO_RETUNED);
	ck_assert_int_eq(radio_sync(radios[1]), 0);
	ck_assert(cabs(air_chain_response(world_air(world), 0, 1, true, 0) - before) > 0.01);

	assert_ok(radio_set(radios[0], RADIO_TX_GAIN, 0, -3, &err));
	assert_ok(radio_set(radios[0], RADIO_FREQUENCY, 0, 5.5e9, &err));
	ck_assert_int_eq(radio_sync(radios[0]), RADIO_GAIN_CHANGED | RADIO_RETUNED);
	assert_ok(radio_reset(radios[0], &err));
	ck_assert_int_eq(radio_sync(radios[0]), RADIO_WAS_RESET);
	ck_assert_double_eq(get(0, RADIO_TX_GAIN), -3);
	ck_assert_double_eq(get(0, RADIO_FREQUENCY), 5.5e9);
	close_world();
}
END_TEST

START_TEST(a_requested_change_is_made_and_not_reported)
{
	open_world(2, NULL);
	ck_assert_int_eq(radio_request(radios[0], RADIO_RX_GAIN, 0, 55), 0);
	ck_assert_int_eq(radio_request(radios[0], RADIO_FREQUENCY, 0, 5.5e9), 0);
	ck_assert_int_eq(radio_request(radios[0], RADIO_RX_GAIN, 2, 0), -EINVAL);
	ck_assert_int_eq(radio_request(radios[0], RADIO_RX_GAIN, 0, 61), -ERANGE);
	ck_assert_int_eq(radio_requests_pending(radios[0]), 0);
	ck_assert_int_eq(radio_sync(radios[0]), 0);
	ck_assert_double_eq(get(0, RADIO_RX_GAIN), 55);
	ck_assert_double_eq(get(0, RADIO_FREQUENCY), 5.5e9);
	assert_ok(radio_set(radios[0], RADIO_RX_GAIN, 0, -35, &err));
	ck_assert_int_eq(radio_sync(radios[0]), RADIO_GAIN_CHANGED);
	close_world();
}
END_TEST

START_TEST(a_card_tells_its_timing_and_gains_or_safe_ones_are_assumed)
{
	const struct radio_info *info, *old;

	open_world(1, (const char *[]){ "tx-lead=8ms", "turnaround=20us", "rf-delay=100",
					"gain-resolution=3", "sta.minor-version=0", NULL });
	info = radio_info(radios[0]);
	old = radio_info(radios[1]);
	ck_assert(info->tx_lead == 160000 && info->turnaround == 400 && info->rf_delay == 100);
	ck_assert(info->rx_gain.min == -42 && info->rx_gain.max == 60 && info->rx_gain.step == 3);
	ck_assert_int_gt(radio_tx_room(radios[0]) * SLOT, 16e-3 * 20e6);
	assert_ok(radio_set(radios[0], RADIO_TX_GAIN, 0, -5, &err));
	ck_assert_double_eq(get(0, RADIO_TX_GAIN), -6);
	ck_assert(old->tx_lead == 160000 && old->turnaround == 1000 && old->rf_delay == 128);
	ck_assert(old->rx_gain.min == -20 && old->rx_gain.max == 40 && old->gain_delay == 20000);
	close_world();
}
END_TEST

START_TEST(wrong_settings_are_refused_with_the_cause)
{
	struct radio *second;

	open_world(2, NULL);
	ck_assert_int_eq(radio_set(radios[0], RADIO_TX_DELAY, 0, 64, &err), -ERANGE);
	ck_assert_str_eq(err.text, "the TX delay must be 0 to 63");
	ck_assert_int_eq(radio_set(radios[0], RADIO_RX_GAIN, 2, 0, &err), -EINVAL);
	ck_assert_int_eq(radio_set(radios[0], RADIO_RX_GAIN, 0, NAN, &err), -EINVAL);
	ck_assert_int_eq(radio_set(radios[0], RADIO_RX_POWER, 0, 0, &err), -EINVAL);
	ck_assert_int_eq(radio_set(radios[0], RADIO_SAMPLE_RATE, 0, 1e6, &err), -ERANGE);
	ck_assert_int_eq(world_radio_open(world, 0, &second, &err), -EBUSY);
	ck_assert_int_lt(world_schedule(world, "1:snr=loud", &err), 0);
	ck_assert_int_eq(radio_sync(radios[0]), 0);
	close_world();
}
END_TEST

START_TEST(dma_to_memory_that_is_not_mapped_is_a_violation)
{
	struct card *card;

	open_world(1, NULL);
	card = world_card(world, 0);
	card_write(card, ML_CONTROL, 0);
	card_write(card, ML_RX_RING + ML_RING_BASE_HI, 0x7777);
	card_write(card, ML_CONTROL, ML_CONTROL_RUN);
	world_run(world);
	ck_assert_uint_eq(card_counters(card)->violations, 1);
	ck_assert_int_eq(radio_sync(radios[0]), RADIO_WAS_RESET);
	for (int side = 0; side < 2; side++)
		radio_close(radios[side]);
	world_destroy(world);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_test(tests, the_delay_registers_move_a_burst_by_whole_samples);
	tcase_add_loop_test(tests, a_burst_that_keeps_the_lead_is_never_late, 0, 2);
	tcase_add_test(tests, a_card_hears_nothing_while_it_sends);
	tcase_add_test(tests, lost_samples_equal_the_gaps_across_the_clocks_wrap);
	tcase_add_test(tests, changes_are_reported_and_settings_outlive_a_reset);
	tcase_add_test(tests, a_requested_change_is_made_and_not_reported);
	tcase_add_test(tests, a_card_tells_its_timing_and_gains_or_safe_ones_are_assumed);
	tcase_add_test(tests, wrong_settings_are_refused_with_the_cause);
	tcase_add_test(tests, dma_to_memory_that_is_not_mapped_is_a_violation);
}
