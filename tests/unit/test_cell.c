// SPDX-License-Identifier: GPL-2.0-or-later
/* The parts that make a cell of the links, each by itself, and the formats that they exchange. */
#include <string.h>

#include "base/rng.h"
#include "mac/cell/forward.h"
#include "mac/cell/plan.h"
#include "mac/station/timebase.h"
#include "mac/wire/message.h"
#include "phy/fec/rates.h"
#include "tests/support/test.h"

static const struct demand idle = { .least = 900, .control = 1200, .reference = 600 };
static const struct demand busy = {
	.least = 900, .control = 1200, .reference = 600, .data = 90000
};

START_TEST(slots_are_reserved_once_and_announced_at_their_ticks)
{
	struct join_slots slots = { 0 };

	join_slots_reserve(&slots, 0, 4, 20, 8);
	ck_assert_uint_eq(join_slots_mask(&slots, 0), 1 << 3 | 1 << 11 | 1 << 19);
	/* A longer period leaves the slots that have been announced where they are. */
	join_slots_reserve(&slots, 4, 8, 60, 32);
	ck_assert_uint_eq(join_slots_mask(&slots, 4), 1 << 7 | 1 << 15 | 1ull << 47);
	ck_assert_uint_eq(join_slots_next(&slots, 12), 20);
	ck_assert_uint_eq(join_slots_next(&slots, 52), UINT64_MAX);
	join_slots_reserve(&slots, 100, 104, 1000, 1);
	ck_assert_int_eq(slots.count, JOIN_HORIZON);
	ck_assert_uint_eq(join_slots_mask(&slots, 100), UINT64_MAX << 3);
}
END_TEST

static int region_samples(const struct region *region, int gap)
{
	int sum = region->shared_samples;

	for (int i = 0; i < region->count; i++)
		sum += region->assignment[i].samples + gap;
	return sum;
}

/* Station 3 is idle at first, and must not then make up for all that it has left to the others. */
START_TEST(busy_stations_get_the_same_air_time)
{
	struct demand demand[LINK_MAX_STATIONS] = { busy, busy, busy, idle };
	struct scheduler_input in = { demand, .present = 15, .samples = 30000, .gap = 64 };
	struct scheduler scheduler = { 0 };
	struct region region;
	int time[4] = { 0 };

	for (int frame = 0; frame < 400; frame++) {
		demand[3] = frame < 200 ? idle : busy;
		in.due = 1 << frame % 4;
		scheduler_share(&scheduler, &in, &region);
		ck_assert_int_le(region_samples(&region, in.gap), in.samples);
		ck_assert(region_stations(&region) & in.due);
		for (int i = 0; frame >= 200 && i < region.count; i++)
			time[region.assignment[i].station] += region.assignment[i].samples;
	}
	for (int i = 0; i < 4; i++)
		ck_assert_double_eq_tol(time[i] / (200.0 * in.samples), 0.25, 0.02);
}
END_TEST

START_TEST(a_promise_comes_first_and_a_price_keeps_to_the_budget)
{
	const struct demand demand[LINK_MAX_STATIONS] = { busy, busy, idle };
	const int price[LINK_MAX_STATIONS] = { 700, 700, 700 };
	int budget = 1500, refused = 0;
	struct scheduler_input in = { demand, .present = 7, .due = 7, .promised = 4,
				      .samples = 1000 };
	struct scheduler scheduler = { 0 };
	struct region region;

	scheduler_share(&scheduler, &in, &region);
	ck_assert_uint_eq(region_stations(&region), 4);
	in = (struct scheduler_input){ demand,	       7,	7,	 .samples = 30000,
				       .price = price, &budget, &refused };
	scheduler_share(&scheduler, &in, &region);
	ck_assert(region.count == 2 && budget == 100 && refused == 700);
}
END_TEST

static struct planner planner;
static struct join_slots slots;
static struct frame_plan plan;

static struct plan_input begin_plan(unsigned int present, int lead)
{
	planner = (struct planner){ 0 };
	slots = (struct join_slots){ 0 };
	return (struct plan_input){ .present = present,
				    .longest_ticks = MAX_FRAME_TICKS,
				    .down_guard = 400,
				    .up_guard = 700,
				    .lead = lead,
				    .join_samples = 6000,
				    .join_slots = &slots };
}

static void check_uplink(const struct uplink_plan *uplink, const struct plan_input *in)
{
	int64_t ahead = (uplink->frame.tick - plan.frame.tick) * TICK_SAMPLES + uplink->start;

	if (!uplink->region.count)
		return;
	ck_assert_int_gt(ahead, in->lead);
	ck_assert_int_ge(uplink->start, uplink->frame.down + in->down_guard);
	ck_assert_int_le(uplink->start + region_samples(&uplink->region, PLAN_UPLINK_GAP),
			 uplink->frame.ticks * TICK_SAMPLES - in->up_guard -
				 uplink->frame.join * in->join_samples);
	/* A grant travels in a burst of the frame that makes it. */
	ck_assert_uint_eq(region_stations(&uplink->region) & ~region_stations(&plan.downlink), 0);
}

START_TEST(frames_follow_each_other_and_each_grant_leaves_its_lead)
{
	struct plan_input in = begin_plan(0x1f, (int[]){ 12000, 82000, 162000 }[_i]);
	struct rng rng = rng_seed(1, _i);
	uint64_t tick = 0, granted = 0;
	int grants = 0, joins = 0;

	for (int frame = 0; frame < 500; frame++) {
		for (int i = 0; frame % 20 == 0 && i < 10; i++)
			in.demand[i % 2][i / 2] = rng_below(&rng, 3) ? idle : busy;
		in.due[DOWNLINK] = in.due[UPLINK] = rng_below(&rng, 32);
		join_slots_reserve(&slots, tick, planner_first_free(&planner), tick + 40, 23);
		planner_plan(&planner, &in, true, &plan);
		ck_assert_uint_eq(plan.frame.tick, tick);
		ck_assert(plan.frame.ticks >= MIN_FRAME_TICKS &&
			  plan.frame.ticks <= MAX_FRAME_TICKS);
		ck_assert_int_le(region_samples(&plan.downlink, 0), plan.frame.down);
		ck_assert_uint_ge(join_slots_next(&slots, tick), tick + plan.frame.ticks);
		ck_assert(plan.frame.join ==
			  (join_slots_next(&slots, tick) == tick + plan.frame.ticks));
		for (int i = 0; i < plan.uplinks; i++) {
			ck_assert_uint_eq(plan.uplink[i].frame.tick, granted);
			granted += plan.uplink[i].frame.ticks;
			grants += plan.uplink[i].region.count;
			check_uplink(&plan.uplink[i], &in);
		}
		joins += plan.frame.join;
		tick += plan.frame.ticks;
	}
	ck_assert(grants > 500 && joins > 20);
}
END_TEST

START_TEST(the_split_follows_the_traffic_unless_it_is_set)
{
	const double shares[] = { 0.9, 0.1, 0.5, 0.3 };
	struct plan_input in = begin_plan(1, 82000);

	in.demand[DOWNLINK][0] = _i == 1 ? idle : busy;
	in.demand[UPLINK][0] = _i == 0 ? idle : busy;
	in.split = _i == 3 ? 30 : 0;
	for (int frame = 0; frame < 30; frame++)
		planner_plan(&planner, &in, true, &plan);
	ck_assert_double_eq_tol((double)plan.frame.down / (plan.frame.ticks * TICK_SAMPLES),
				shares[_i], _i < 2 ? 0.1 : 0.02);
}
END_TEST

static struct forward_table table;

#define ADDRESS(number) \
	((uint8_t[LINK_ADDRESS_BYTES]){ 2, (number) >> 16, (number) >> 8 & 255, (number)&255 })

START_TEST(an_address_stays_with_its_port_until_it_moves_expires_or_leaves)
{
	table = (struct forward_table){ .lifetime = 1000, .hold = 10 };
	ck_assert_int_eq(forward_lookup(&table, ADDRESS(1), 0), FORWARD_UNKNOWN);
	ck_assert(forward_learn(&table, ADDRESS(1), 3, 100));
	ck_assert(!forward_learn(&table, ADDRESS(1), 4, 109));
	ck_assert_int_eq(forward_lookup(&table, ADDRESS(1), 1099), 3);
	ck_assert_int_eq(forward_lookup(&table, ADDRESS(1), 1100), FORWARD_UNKNOWN);
	ck_assert(forward_learn(&table, ADDRESS(1), 4, 110));
	ck_assert(forward_learn(&table, ADDRESS(1), FORWARD_HOST, 111));
	ck_assert(forward_learn(&table, ADDRESS(2), 4, 111));
	forward_forget(&table, 4);
	ck_assert_int_eq(forward_lookup(&table, ADDRESS(1), 112), FORWARD_HOST);
	ck_assert_int_eq(forward_lookup(&table, ADDRESS(2), 112), FORWARD_UNKNOWN);
}
END_TEST

START_TEST(a_port_that_floods_the_table_pushes_out_its_own_addresses)
{
	table = (struct forward_table){ .seed = 5, .lifetime = 1000000 };
	for (int i = 0; i < 100000; i++)
		forward_learn(&table, ADDRESS(i), i < 100 ? 0 : 1, i);
	for (int i = 0; i < 100; i++)
		ck_assert_int_eq(forward_lookup(&table, ADDRESS(i), 100000), 0);
	ck_assert_int_eq(forward_lookup(&table, ADDRESS(99999), 100000), 1);
	ck_assert_int_eq(forward_lookup(&table, ADDRESS(100), 100000), FORWARD_UNKNOWN);
}
END_TEST

/* By how much a tick that truly arrives on a clock with this @error is later than expected. */
static double lateness(const struct timebase *timebase, int64_t tick, double error)
{
	struct instant expected = timebase_at(timebase, tick, 0);

	return 5000.25 + tick * (TICK_SAMPLES * (1 + error)) - expected.sample - expected.late;
}

START_TEST(the_timebase_learns_the_clock_from_arrivals_alone)
{
	const double error = _i ? -40e-6 : 25e-6;
	struct timebase timebase = { 0 };
	struct rng rng = rng_seed(2, _i);

	timebase_start(&timebase, 5000, 0.25, 0, false);
	ck_assert_double_gt(fabs(lateness(&timebase, 100, error)), 25);
	for (int64_t tick = 4; tick <= 400; tick += 4) {
		struct tracker tracker = timebase_tracker(&timebase, tick);

		timebase_correct(&timebase, tick,
				 lateness(&timebase, tick, error) + 0.1 * rng_normal(&rng),
				 &tracker);
	}
	ck_assert_double_lt(fabs(lateness(&timebase, 500, error)), 1);
	ck_assert_int_eq(timebase_after(&timebase, timebase_at(&timebase, 450, -2).sample), 450);
	ck_assert_int_eq(timebase_after(&timebase, timebase_at(&timebase, 450, 2).sample), 451);
	timebase_start(&timebase, 5000, 0.25, 0, true);
	ck_assert_double_lt(fabs(lateness(&timebase, 100, error)), 1);
}
END_TEST

static uint8_t air[LCHAN_MAX_PACKET];

/*
 * Writes @sent, which rounds it, and reads it into the zeroed @got. The two must then be the same,
 * and one byte less must be refused.
 */
#define ROUND_TRIP(format, sent, got, ...)                        \
	do {                                                      \
		struct wire wire = wire_writer(air, sizeof(air)); \
		int bytes;                                        \
                                                                  \
		memset(air, 0, sizeof(air));                      \
		format(&wire, sent, ##__VA_ARGS__);               \
		bytes = wire_finish(&wire);                       \
		ck_assert_int_gt(bytes, 0);                       \
		wire = wire_reader(air, bytes - 1);               \
		format(&wire, got, ##__VA_ARGS__);                \
		ck_assert_int_lt(wire_finish(&wire), 0);          \
		memset(got, 0, sizeof(*(got)));                   \
		wire = wire_reader(air, bytes);                   \
		format(&wire, got, ##__VA_ARGS__);                \
		ck_assert_int_eq(wire_finish(&wire), bytes);      \
		ck_assert_mem_eq(sent, got, sizeof(*(got)));      \
	} while (0)

START_TEST(the_formats_for_joining_come_back_as_they_went)
{
	static struct burst_header header[2] = { { BURST_VERSION, true, BURST_ANSWER, 0xbeef,
						   0xcafe, 15, 0xfffe, 8, 128, 8191, 64, 10, true,
						   true } };
	static struct invitation invitation[2] = { { true, 0xdeadbeef, 0xfffffff0,
						     0x8000000100000001, 9000, 80001, true } };
	static struct join_request request[2] = { { { 1, 2, 3, 4, 5, 255 },
						    0xfeedf00d,
						    true,
						    0xffff,
						    MAX_LEAD_SAMPLES,
						    1001,
						    JOIN_MAX_RF_DELAY } };
	static struct join_answer answer[2] = { { 15, 0x8001, true } };

	ROUND_TRIP(burst_wire_header, &header[0], &header[1]);
	ROUND_TRIP(join_wire_invitation, &invitation[0], &invitation[1]);
	ROUND_TRIP(join_wire_request, &request[0], &request[1]);
	ROUND_TRIP(join_wire_answer, &answer[0], &answer[1]);
	/* Times are rounded up. */
	ck_assert(invitation[1].lead == 80384 && request[1].turnaround == 1008);
}
END_TEST

START_TEST(the_control_fields_come_back_as_they_went)
{
	static struct control got, sent = {
		.tick = 0xfffe,
		.timing_advance = 4000.3,
		.hearing = true,
		.prefix = 40,
		.silent = 0x81,
		.ack = { { 1, 0xffffff, 77 }, 2, { { 9 }, { 10, BURST_MAX_BLOCKS } } },
		.layout = { { 16, 4, 2, 200 }, 0, 4, BASIS_EIGEN, .streams = 1, { { 3, 5, 1.5 } } },
		.mode = { MODE_EIGEN, BASIS_EIGEN },
		.calibration = { true, true, false, 15, 14, 3 },
		.request = { 1, { MODE_OPEN, BASIS_ANTENNAS }, .column = { 7 } },
	};
	struct rng rng = rng_seed(3, _i);

	for (int i = 0; i < BURST_MAX_BLOCKS; i++)
		sent.ack.receipt[1].good[i] = rng_below(&rng, i < 300 ? 2 : 100);
	sent.request.snr_db[0] = rates[4].threshold_db - 0.01;
	memset(&sent.ap, 0, MAX(sizeof(sent.ap), sizeof(sent.station)));
	if (_i) {
		sent.station.data_samples = 1000000;
		sent.station.has_offsets = sent.station.leaving = true;
		sent.station.carrier = -0.0123;
	} else {
		sent.ap.frame_ticks = sent.ap.grants = 2;
		sent.ap.grant[0].start = MAX_LEAD_SAMPLES;
		sent.ap.grant[1].shared = true;
		sent.ap.grant[1].share =
			(struct group_share){ { 24, 4, 0, 99 }, 2, 2, { 1, 9 }, -3 };
	}
	ROUND_TRIP(control_wire, &sent, &got, _i);
	ck_assert_double_eq(got.timing_advance, 4000.25);
	/* Rounding must not lift an SNR over the threshold of a rate. */
	ck_assert_int_eq(rate_for_snr(got.request.snr_db[0]), 3);
	ck_assert(!_i || fabs(got.station.carrier + 0.0123) < 1e-6);
}
END_TEST

START_TEST(the_messages_come_back_as_they_went)
{
	static struct message got, sent[] = {
		{ MESSAGE_SETTINGS, .settings = { true, 255, 8, "!rate=3\n" } },
		{ MESSAGE_DELAYS, .delays = { 15, 2, { -63.2, 0.001 } } },
		{ MESSAGE_RETUNE, .retune = { true, 60.48e9, 0xffff, 2000 } },
		{ MESSAGE_SNAPSHOT, .snapshot = { 1, 2, 3, 2, 1, .value[1][0][61] = { -127, 5 } } },
		{ MESSAGE_CALIBRATION,
		  .calibration = { 9, true, .residual_db = -31.3,
				   .model = { .chains = 8, .delay[7] = 3.3 } } },
		{ MESSAGE_CORRECTION, .correction = { 1, 2, { .chains = 2, .term[1][0] = 0.1 } } },
		{ MESSAGE_IMAGES, .images = { 1, 2, 1, { { .weight = { 100 }, .sum = { 3 } } } } },
	};

	for (size_t i = 0; i < ARRAY_SIZE(sent); i++)
		ROUND_TRIP(message_wire, &sent[i], &got);
	ck_assert_double_eq(sent[MESSAGE_RETUNE].retune.frequency, 60.48e9);
	ck_assert_double_eq_tol(sent[MESSAGE_DELAYS].delays.delay[0], -63.2, 1e-3);
	ck_assert_double_eq_tol(sent[MESSAGE_CALIBRATION].calibration.model.delay[7], 3.3, 1e-3);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_test(tests, slots_are_reserved_once_and_announced_at_their_ticks);
	tcase_add_test(tests, busy_stations_get_the_same_air_time);
	tcase_add_test(tests, a_promise_comes_first_and_a_price_keeps_to_the_budget);
	tcase_add_loop_test(tests, frames_follow_each_other_and_each_grant_leaves_its_lead, 0, 3);
	tcase_add_loop_test(tests, the_split_follows_the_traffic_unless_it_is_set, 0, 4);
	tcase_add_test(tests, an_address_stays_with_its_port_until_it_moves_expires_or_leaves);
	tcase_add_test(tests, a_port_that_floods_the_table_pushes_out_its_own_addresses);
	tcase_add_loop_test(tests, the_timebase_learns_the_clock_from_arrivals_alone, 0, 2);
	tcase_add_test(tests, the_formats_for_joining_come_back_as_they_went);
	tcase_add_loop_test(tests, the_control_fields_come_back_as_they_went, 0, 2);
	tcase_add_test(tests, the_messages_come_back_as_they_went);
}
