// SPDX-License-Identifier: GPL-2.0-or-later
/* The state machines of one link, each by itself. */
#include <stdlib.h>
#include <string.h>

#include "mac/peer/agree.h"
#include "mac/peer/calibration.h"
#include "mac/peer/outbox.h"
#include "mac/peer/retune.h"
#include "mac/peer/state.h"
#include "tests/support/test.h"

static enum link_state step(struct state_machine *machine, bool connected, bool aligned,
			    bool calibrated)
{
	enum link_state before = machine->state;
	bool changed = state_step(machine, (struct state_facts){ connected, aligned, calibrated });

	ck_assert(changed == (machine->state != before));
	return machine->state;
}

START_TEST(a_link_has_a_carrier_from_its_first_lock_for_as_long_as_it_is_connected)
{
	struct state_machine machine = { 0 };

	ck_assert_int_eq(step(&machine, false, true, true), LINK_SEARCHING);
	ck_assert_int_eq(step(&machine, true, false, true), LINK_ALIGNING);
	ck_assert_int_eq(step(&machine, true, true, false), LINK_CALIBRATING);
	ck_assert(!state_has_carrier(machine.state));
	ck_assert_int_eq(step(&machine, true, true, true), LINK_LOCKED);
	ck_assert_int_eq(step(&machine, true, true, true), LINK_LOCKED);
	ck_assert_int_eq(step(&machine, true, false, false), LINK_RECALIBRATING);
	ck_assert(state_has_carrier(machine.state));
	ck_assert(!state_has_carrier(step(&machine, false, true, true)));
	ck_assert_int_eq(step(&machine, true, true, false), LINK_RECALIBRATING);
}
END_TEST

START_TEST(a_move_is_undone_at_its_deadline_unless_all_stay)
{
	struct retune retune = { 0 };

	retune_announce(&retune, 1, 2, 100, 200);
	ck_assert(!retune_stay(&retune));
	ck_assert_int_eq(retune_step(&retune, 99), RETUNE_WAIT);
	ck_assert_int_eq(retune_step(&retune, 100), RETUNE_GO);
	/* News during the trial must not make it forget the way back. */
	retune_announce(&retune, 2, 3, 150, 900);
	ck_assert_int_eq(retune_step(&retune, 199), RETUNE_WAIT);
	ck_assert_int_eq(retune_step(&retune, 200), RETUNE_RETURN);
	ck_assert_double_eq(retune.from, 1);

	retune_announce(&retune, 1, 2, 300, 400);
	ck_assert_int_eq(retune_step(&retune, 350), RETUNE_GO);
	ck_assert(retune_stay(&retune));
	ck_assert_int_eq(retune_step(&retune, 500), RETUNE_WAIT);

	retune_announce(&retune, 2, 3, 600, 700);
	ck_assert_int_eq(retune_step(&retune, 600), RETUNE_GO);
	/* The radio's clock has started again. */
	ck_assert_int_eq(retune_step(&retune, 5), RETUNE_RETURN);
}
END_TEST

static struct message message;

/* Takes the next message out of @lchan, as its peer would. */
static void take_message(struct tx_lchan *lchan)
{
	uint8_t data[LCHAN_MAX_PACKET];
	struct wire wire = wire_reader(data, sizeof(data));

	tx_lchan_take(lchan, data, LCHAN_LENGTH_BYTES);
	ck_assert(tx_lchan_acknowledge(lchan,
				       tx_lchan_take(lchan, data, data[0] | data[1] << 8).end));
	message_wire(&wire, &message);
	ck_assert_int_gt(wire_finish(&wire), 0);
}

START_TEST(no_message_is_lost_to_a_full_queue)
{
	static struct outbox outbox;
	static struct tx_lchan lchan;
	uint8_t ring[64], filler[sizeof(ring) - LCHAN_LENGTH_BYTES] = { 0 };

	lchan.ring = (struct ring){ ring, sizeof(ring) };
	ck_assert(tx_lchan_queue(&lchan, filler, sizeof(filler)));
	for (int sequence = 1; sequence <= 2; sequence++) {
		message = (struct message){ MESSAGE_SETTINGS, .settings.sequence = sequence };
		ck_assert_int_eq(outbox_post(&outbox, &message), 0);
		outbox_flush(&outbox, &lchan);
	}
	message = (struct message){ MESSAGE_CALIBRATION, .calibration = { 7, .model.chains = 1 } };
	ck_assert_int_eq(outbox_post(&outbox, &message), 0);
	outbox_flush(&outbox, &lchan);
	ck_assert_int_eq(lchan.packets, 1);

	take_message(&lchan);
	outbox_flush(&outbox, &lchan);
	outbox_flush(&outbox, &lchan);
	ck_assert_int_eq(lchan.packets, 2);
	take_message(&lchan);
	ck_assert(message.type == MESSAGE_SETTINGS && message.settings.sequence == 2);
	take_message(&lchan);
	ck_assert(message.type == MESSAGE_CALIBRATION && message.calibration.round == 7);

	message.calibration.model.chains = 0;
	ck_assert_int_lt(outbox_post(&outbox, &message), 0);
}
END_TEST

static struct side {
	struct own_settings own;
	struct agreement agreement;
	char told[200];
} ap, sta;

static void on_event(void *side, enum link_event event UNUSED, const char *text)
{
	snprintf(((struct side *)side)->told, sizeof(ap.told), "%s", text);
}

static void start(struct side *side, const char *assignment)
{
	*side = (struct side){ 0 };
	option_defaults(link_options, &side->own.values);
	ck_assert(!assignment || !option_assign(link_options, &side->own.values, assignment, NULL));
}

static void change(struct side *side, const char *assignment)
{
	struct link_settings wanted = side->agreement.settings;
	uint64_t keys;

	ck_assert_int_eq(option_assign(link_options, &wanted, assignment, NULL), 0);
	keys = link_settings_differences(&wanted, &side->agreement.settings);
	link_settings_copy(&side->own.values, &wanted, keys);
	side->own.changed |= keys;
	agree_change(&side->agreement, &side->own, keys);
}

static void take(struct side *side, struct settings_message *settings)
{
	agree_take(&side->agreement, &side->own, settings, 2, 2,
		   &(struct event_sink){ .event = on_event, .host = side });
}

/* The two ends' messages cross on the air, until neither has any. */
static void talk(void)
{
	struct settings_message down, up;
	bool from_ap = true, from_sta = true;

	for (int rounds = 0; from_ap || from_sta; rounds++) {
		ck_assert_int_lt(rounds, 5);
		from_ap = agree_message(&ap.agreement, &ap.own, &down);
		from_sta = agree_message(&sta.agreement, &sta.own, &up);
		if (from_ap)
			take(&sta, &down);
		if (from_sta)
			take(&ap, &up);
	}
	ck_assert(ap.agreement.agreed && sta.agreement.agreed);
	ck_assert_uint_eq(
		link_settings_differences(&ap.agreement.settings, &sta.agreement.settings) &
			link_settings_shared(),
		0);
}

static void meet(void)
{
	agree_start(&ap.agreement, &ap.own, true);
	agree_start(&sta.agreement, &sta.own, false);
	talk();
}

START_TEST(when_the_ends_meet_a_change_beats_the_start_and_the_ap_the_station)
{
	start(&ap, NULL);
	start(&sta, "rate=3");
	meet();
	ck_assert_int_eq(ap.agreement.settings.rate, 3);
	start(&ap, "rate=5");
	meet();
	ck_assert_int_eq(sta.agreement.settings.rate, 5);
	change(&sta, "rate=4");
	meet();
	ck_assert_int_eq(ap.agreement.settings.rate, 4);
	change(&ap, "rate=6");
	meet();
	ck_assert_int_eq(sta.agreement.settings.rate, 6);
}
END_TEST

START_TEST(a_change_is_logged_and_ends_with_the_end_that_took_it)
{
	struct side *changer = _i ? &ap : &sta, *other = _i ? &sta : &ap;

	start(&ap, NULL);
	start(&sta, NULL);
	meet();
	change(changer, "rate=0");
	talk();
	ck_assert_str_eq(other->told, "the peer changed the settings: rate=0");
	start(other, NULL);
	meet();
	ck_assert_int_eq(other->agreement.settings.rate, 0);
	start(changer, NULL);
	meet();
	ck_assert_int_eq(other->agreement.settings.rate, OPTION_AUTO);
}
END_TEST

START_TEST(changes_that_cross_both_hold_and_an_unsuitable_one_does_not)
{
	start(&ap, NULL);
	start(&sta, "agc=off");
	meet();
	ck_assert(ap.agreement.settings.agc && !sta.agreement.settings.agc);
	change(&ap, "rate=2");
	change(&sta, "mode=open");
	talk();
	ck_assert(ap.agreement.settings.rate == 2 && ap.agreement.settings.mode == MODE_OPEN);
	change(&sta, "streams=3");
	talk();
	ck_assert_int_eq(sta.agreement.settings.streams, OPTION_AUTO);
	ck_assert_ptr_nonnull(strstr(ap.told, "do not suit both ends"));
}
END_TEST

static struct calibration calibration;
static struct history uplink;
static struct control heard;

/* An uplink whose second antenna has this gain. */
static const struct history *uplink_with(float gain)
{
	tonemat_shape(&uplink.estimate, 2, 1);
	for (int t = 0; t < OFDM_TONES; t++) {
		tonemat_set(&uplink.estimate, t, 0, 0, 1);
		tonemat_set(&uplink.estimate, t, 1, 0, gain);
	}
	return &uplink;
}

static void open_round(void)
{
	calibration = (struct calibration){ 0 };
	heard = (struct control){ 0 };
	ck_assert_int_eq(calibration_init(&calibration, 2) | history_init(&uplink, 2), 0);
	calibration_open(&calibration, uplink_with(1), 1000, &heard);
	calibration_mark(&calibration, 2000);
	message.snapshot = (struct snapshot_message){ calibration.round, .rows = 1, .cols = 2 };
}

static void free_round(void)
{
	calibration_free(&calibration);
	history_free(&uplink);
}

START_TEST(a_round_takes_the_uplink_at_the_time_of_the_marked_burst)
{
	open_round();
	calibration_take_uplink(&calibration, uplink_with(2), 5000, &heard);
	ck_assert_float_eq_tol(crealf(tonemat_get(&calibration.coarse_uplink, 9, 1, 0)), 1.25,
			       1e-3);
	message.snapshot.round++;
	calibration_take_snapshot(&calibration, &message.snapshot);
	ck_assert(!calibration_measured(&calibration));
	message.snapshot.round--;
	calibration_take_snapshot(&calibration, &message.snapshot);
	ck_assert(calibration_measured(&calibration));
	free_round();
}
END_TEST

START_TEST(a_round_is_void_if_the_station_changes_its_chains_during_it)
{
	open_round();
	heard.tx_version = _i == 0;
	message.snapshot.updates = _i == 1;
	calibration_take_snapshot(&calibration, &message.snapshot);
	calibration_take_uplink(&calibration, uplink_with(1), 5000, &heard);
	ck_assert_int_eq(calibration.step, ROUND_NONE);
	free_round();
}
END_TEST

START_TEST(only_a_peer_that_had_the_result_can_drop_it)
{
	struct calibration_fields peer = { 0 };

	open_round();
	calibration_end_round(&calibration, &(struct calibration_message){ .round = 1 }, 0);
	ck_assert(!calibration_settled(&calibration, &peer));
	ck_assert(!calibration_dropped_by(&calibration, &peer));
	peer = (struct calibration_fields){ .valid = true, .result = 1 };
	ck_assert(calibration_settled(&calibration, &peer));
	peer.valid = false;
	ck_assert(calibration_dropped_by(&calibration, &peer));
	/* Refreshes wrap the count, and must never be taken for the round that has ended. */
	for (int i = 0; i < 40; i++) {
		calibration_open(&calibration, &uplink, 0, &heard);
		ck_assert(calibration.refresh && calibration.round > 1);
	}
	free_round();
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_test(tests,
		       a_link_has_a_carrier_from_its_first_lock_for_as_long_as_it_is_connected);
	tcase_add_test(tests, a_move_is_undone_at_its_deadline_unless_all_stay);
	tcase_add_test(tests, no_message_is_lost_to_a_full_queue);
	tcase_add_test(tests, when_the_ends_meet_a_change_beats_the_start_and_the_ap_the_station);
	tcase_add_loop_test(tests, a_change_is_logged_and_ends_with_the_end_that_took_it, 0, 2);
	tcase_add_test(tests, changes_that_cross_both_hold_and_an_unsuitable_one_does_not);
	tcase_add_test(tests, a_round_takes_the_uplink_at_the_time_of_the_marked_burst);
	tcase_add_loop_test(tests, a_round_is_void_if_the_station_changes_its_chains_during_it, 0,
			    2);
	tcase_add_test(tests, only_a_peer_that_had_the_result_can_drop_it);
}
