// SPDX-License-Identifier: GPL-2.0-or-later
/* Two ARQ ends over a channel that loses blocks, control sections and whole bursts. */
#include <stdlib.h>

#include "base/rng.h"
#include "mac/arq.h"
#include "tests/support/test.h"
#include "tools/emu/link/traffic.h"

static struct arq *sender, *receiver;
static struct burst_blocks blocks;
static struct flow flow;
static struct rng rng;
static uint32_t frame;

static void begin(int packet_bytes)
{
	sender = calloc(2, sizeof(*sender));
	ck_assert_ptr_nonnull(sender);
	receiver = sender + 1;
	ck_assert_int_eq(arq_init(sender) | arq_init(receiver), 0);
	flow = (struct flow){ .key = 1, .bytes = packet_bytes };
	rng = rng_seed(1, packet_bytes);
}

static void end(void)
{
	arq_free(sender);
	arq_free(receiver);
	free(sender);
}

static void offer(int bytes)
{
	struct tx_lane *lane = &sender->tx[LANE_BULK];
	uint8_t packet[LINK_MAX_PACKET];

	while (arq_backlog(sender, LANE_BULK) < bytes &&
	       lane->end - lane->head + 2 * (uint64_t)LINK_MAX_PACKET < lane->ring.size)
		ck_assert(tx_lane_queue(lane, packet, flow_make(&flow, 0, packet)));
}

static void deliver(void *arg UNUSED, enum lane lane, const uint8_t *packet, int bytes)
{
	ck_assert(lane == LANE_BULK);
	flow_check(&flow, 0, packet, bytes);
}

static bool survives(double loss)
{
	return rng_uniform(&rng, 0, 1) >= loss;
}

/* One burst in blocks of a new size, and the answer to it. */
static void exchange(double loss, bool acknowledge)
{
	struct arq_ack ack;

	blocks.count = 1 + rng_below(&rng, 60);
	for (int i = 0, bytes = 15 + rng_below(&rng, FEC_MAX_BYTES - 14); i < blocks.count; i++) {
		blocks.block[i].fec.bytes = bytes;
		blocks.block[i].good = survives(loss);
	}
	arq_begin(sender, frame & 0xffff);
	arq_fill_blocks(sender, &blocks);
	if (survives(loss))
		ck_assert_int_eq(arq_take_blocks(receiver, frame & 0xffff, &blocks, deliver, NULL),
				 0);
	frame++;
	arq_make_ack(receiver, &ack);
	for (int lane = 0; lane < LANE_COUNT; lane++)
		ack.offset[lane] &= (1 << LANE_OFFSET_BITS) - 1;
	if (acknowledge && survives(loss))
		arq_take_ack(sender, &ack);
}

static void drain(double loss)
{
	for (int i = 0; i < 5000 && sender->tx[LANE_BULK].packets; i++)
		exchange(loss, true);
	ck_assert_int_eq(sender->tx[LANE_BULK].packets, 0);
	ck_assert_uint_eq(flow.corrupt + flow.misordered, 0);
}

START_TEST(every_packet_arrives_once_and_in_order_across_the_wraps)
{
	const int sizes[] = { 0, 1514, LINK_MAX_PACKET };

	begin(sizes[_i]);
	frame = 0xff00;
	while (receiver->rx[LANE_BULK].have < 1.2 * (1 << LANE_OFFSET_BITS)) {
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
	dropped = arq_restart(sender);
	arq_restart(receiver);
	drain(0.1);
	/* With no acknowledgement, those that had arrived count as given up too. */
	ck_assert_int_gt(dropped, arrived);
	ck_assert_uint_eq(flow.delivered - arrived + dropped, flow.sent);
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
	tcase_add_test(tests, nothing_is_sent_twice_without_loss);
	tcase_add_test(tests, a_restart_counts_what_it_gives_up);
	tcase_add_test(tests, the_checker_notices_damage_and_disorder);
}
