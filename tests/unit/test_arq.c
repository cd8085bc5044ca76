// SPDX-License-Identifier: GPL-2.0-or-later
/* Two ARQ ends over a channel that loses blocks, control sections and whole bursts. */
#include <stdlib.h>
#include <string.h>

#include "base/rng.h"
#include "mac/arq/arq.h"
#include "tests/support/test.h"
#include "tools/emu/link/traffic.h"

static struct arq *sender, *receiver;
static struct flow flow;
static struct rng rng;
static uint32_t frame, round_trip;
static struct arq_ack acks[16];

static void begin(int packet_bytes)
{
	sender = calloc(2, sizeof(*sender));
	ck_assert_ptr_nonnull(sender);
	receiver = sender + 1;
	ck_assert_int_eq(arq_init(sender) | arq_init(receiver), 0);
	flow = (struct flow){ .key = 1, .bytes = packet_bytes };
	rng = rng_seed(1, packet_bytes);
	round_trip = 0;
	memset(acks, 0, sizeof(acks));
}

static void end(void)
{
	arq_free(sender);
	arq_free(receiver);
	free(sender);
}

static void offer(int bytes)
{
	struct tx_lchan *lchan = &sender->tx[LCHAN_BULK];
	uint8_t packet[LINK_MAX_PACKET];

	while (arq_backlog(sender, LCHAN_BULK) < bytes &&
	       lchan->end - lchan->head + 2 * (uint64_t)LINK_MAX_PACKET < lchan->ring.size)
		ck_assert(tx_lchan_queue(lchan, packet, flow_make(&flow, 0, packet)));
}

static void deliver(void *arg UNUSED, enum lchan lchan, const uint8_t *packet, int bytes)
{
	ck_assert(lchan == LCHAN_BULK);
	flow_check(&flow, 0, packet, bytes);
}

static bool survives(double loss)
{
	return rng_uniform(&rng, 0, 1) >= loss;
}

/* One burst in blocks of a new size. */
static void send_burst(double loss)
{
	int blocks = 1 + rng_below(&rng, 60), bytes = 15 + rng_below(&rng, FEC_MAX_BYTES - 14);
	struct arq_receipt *receipt =
		survives(loss) ? arq_add_receipt(receiver, frame, blocks) : NULL;

	arq_begin(sender, frame++);
	for (int i = 0; i < blocks; i++) {
		uint8_t data[FEC_MAX_BYTES] = { 0 };

		arq_fill(sender, LCHAN_BULK, i, data, bytes);
		if (!receipt || !survives(loss))
			continue;
		receipt->good[i] = true;
		ck_assert_int_eq(arq_take(receiver, data, bytes, deliver, NULL), 0);
	}
}

/* A burst, and the answer to the one that went @round_trip bursts earlier. */
static void exchange(double loss, bool acknowledge)
{
	struct arq_ack *ack = &acks[frame % ARRAY_SIZE(acks)];
	const struct arq_ack *earlier = &acks[(frame - round_trip) % ARRAY_SIZE(acks)];

	send_burst(loss);
	arq_make_ack(receiver, ack);
	for (int lchan = 0; lchan < LCHAN_COUNT; lchan++)
		ack->offset[lchan] &= (1 << LCHAN_OFFSET_BITS) - 1;
	if (acknowledge && survives(loss))
		arq_take_ack(sender, earlier);
}

static void drain(double loss)
{
	for (int i = 0; i < 5000 && sender->tx[LCHAN_BULK].packets; i++)
		exchange(loss, true);
	ck_assert_int_eq(sender->tx[LCHAN_BULK].packets, 0);
	ck_assert_uint_eq(flow.corrupt + flow.misordered, 0);
}

START_TEST(every_packet_arrives_once_and_in_order_across_the_wraps)
{
	const int sizes[] = { 0, 1514, LINK_MAX_PACKET };

	begin(sizes[_i]);
	frame = 0xff00;
	round_trip = 4 * _i;
	while (receiver->rx[LCHAN_BULK].have < 1.2 * (1 << LCHAN_OFFSET_BITS)) {
		offer(70000);
		exchange(0.2, true);
	}
	drain(0.2);
	ck_assert_uint_eq(flow.delivered, flow.sent);
	ck_assert_uint_gt(sender->bytes_resent, 0);
	end();
}
END_TEST

START_TEST(nothing_is_sent_twice_without_loss)
{
	begin(0);
	round_trip = 10 * _i;
	for (int i = 0; i < 100; i++) {
		offer(70000);
		exchange(0, true);
	}
	drain(0);
	ck_assert_uint_eq(flow.delivered, flow.sent);
	ck_assert_uint_eq(sender->bytes_resent, 0);
	end();
}
END_TEST

START_TEST(a_restart_counts_what_it_gives_up)
{
	uint64_t arrived;
	int dropped;

	begin(1514);
	offer(300000);
	for (int i = 0; i < 4; i++)
		exchange(0.3, false);
	arrived = flow.delivered;
	dropped = arq_restart(sender, false);
	arq_restart(receiver, false);
	drain(0.1);
	/* With no acknowledgement, those that had arrived count as given up too. */
	ck_assert_int_gt(dropped, arrived);
	ck_assert_uint_eq(flow.delivered - arrived + dropped, flow.sent);
	end();
}
END_TEST

START_TEST(nothing_is_lost_when_the_bursts_are_numbered_anew)
{
	begin(1514);
	offer(300000);
	frame = 5000;
	for (int i = 0; i < 4; i++)
		exchange(0.3, false);
	ck_assert(arq_under_way(sender));
	arq_resume(sender);
	arq_resume(receiver);
	frame = 0;
	drain(0.1);
	ck_assert_uint_eq(flow.delivered, flow.sent);
	end();
}
END_TEST

START_TEST(the_checker_notices_damage_and_disorder)
{
	uint8_t first[LINK_MAX_PACKET], second[LINK_MAX_PACKET];

	flow = (struct flow){ .key = 1, .bytes = 100 };
	flow_make(&flow, 0.1, first);
	flow_make(&flow, 0.2, second);
	for (int bit = 0; bit < 800; bit++) {
		first[bit / 8] ^= 1 << bit % 8;
		flow_check(&flow, 0, first, 100);
		first[bit / 8] ^= 1 << bit % 8;
	}
	flow_check(&flow, 0, first, 99);
	flow_check(&flow, 0, second, 100);
	flow_check(&flow, 0, second, 100);
	flow_check(&flow, 0, first, 100);
	ck_assert_uint_eq(flow.corrupt, 801);
	ck_assert_uint_eq(flow.delivered, 1);
	ck_assert_uint_eq(flow.misordered, 2);
}
END_TEST

void add_tests(TCase *tests)
{
	tcase_add_loop_test(tests, every_packet_arrives_once_and_in_order_across_the_wraps, 0, 3);
	tcase_add_loop_test(tests, nothing_is_sent_twice_without_loss, 0, 2);
	tcase_add_test(tests, a_restart_counts_what_it_gives_up);
	tcase_add_test(tests, nothing_is_lost_when_the_bursts_are_numbered_anew);
	tcase_add_test(tests, the_checker_notices_damage_and_disorder);
}
