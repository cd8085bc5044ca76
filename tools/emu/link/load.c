// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/link/load.h"

#include <string.h>

#define URGENT_BYTES 128
#define BROADCAST_BYTES 256
/* The frame of ping(8) with its default size. */
#define PING_BYTES 98

void load_init(struct load *load, struct end *ap, struct end *station)
{
	const int bytes[FLOW_KINDS] = { MAX(ap->shared->keys.packet_bytes, 0), URGENT_BYTES,
					BROADCAST_BYTES, PING_BYTES, PING_BYTES };

	*load = (struct load){ .end = { ap, station }, .rng = { rng_next(&ap->shared->rng) } };
	for (int way = 0; way < 2; way++) {
		for (int kind = 0; kind < FLOW_KINDS; kind++) {
			struct flow *flow = &load->flow[way][kind];

			*flow = (struct flow){
				.key = kind == FLOW_BROADCAST ? ~load->flow[way][FLOW_BULK].key :
								rng_next(&load->rng),
				.tag = kind,
				.urgent = kind == FLOW_URGENT || kind == FLOW_URGENT_PING,
				.bytes = bytes[kind],
			};
			flow_address(load->end[way]->side, flow->from);
			flow_address(load->end[!way]->side, flow->to);
			if (kind == FLOW_BROADCAST)
				memset(flow->to, 0xff, sizeof(flow->to));
		}
	}
}

/* Whether the end that sends this way holds the link to be up. */
static bool is_up(const struct load *load, enum direction way)
{
	const struct end *station = load->end[UPLINK];
	enum link_state state = way == UPLINK ? station->status.state :
						end_view(load->end[DOWNLINK], station->side).state;

	return state == LINK_LOCKED || state == LINK_RECALIBRATING;
}

static bool has_room(const struct load *load, enum direction way)
{
	return end_has_room(load->end[way], load->end[!way]->side);
}

static bool send_next(struct load *load, enum direction way, enum flow_kind kind, double stamp)
{
	uint8_t packet[LINK_MAX_PACKET];

	return end_send(load->end[way], packet, flow_make(&load->flow[way][kind], stamp, packet));
}

static void queue_ping(struct ping_queue *queue, double stamp)
{
	if (queue->head - queue->tail < MAX_WAITING_PINGS)
		queue->stamp[queue->head++ % MAX_WAITING_PINGS] = stamp;
}

static void send_pings(struct load *load, enum direction way)
{
	for (int urgent = 0; urgent < 2; urgent++) {
		struct ping_queue *queue = &load->pings[way][urgent];

		while (queue->tail != queue->head && (urgent || has_room(load, way)))
			send_next(load, way, FLOW_PING + urgent,
				  queue->stamp[queue->tail++ % MAX_WAITING_PINGS]);
	}
}

void load_offer_timed(struct load *load, double now, bool draining)
{
	const struct trial_keys *keys = &load->end[0]->shared->keys;

	if (!draining && keys->ping_rate > 0 && now >= load->ping_due && is_up(load, DOWNLINK) &&
	    is_up(load, UPLINK)) {
		queue_ping(&load->pings[DOWNLINK][0], now);
		queue_ping(&load->pings[DOWNLINK][1], now);
		/* Even spacing could meet each frame at the same point. */
		load->ping_due = now + rng_uniform(&load->rng, 0.5, 1.5) / keys->ping_rate;
	}
	/* Like a ping, it waits for room in the queue that it may share with the bulk. */
	if (!draining && keys->broadcast_rate > 0 && now >= load->broadcast_due &&
	    is_up(load, DOWNLINK) && has_room(load, DOWNLINK)) {
		send_next(load, DOWNLINK, FLOW_BROADCAST, now);
		load->broadcast_due = now + 1 / keys->broadcast_rate;
	}
	for (int way = 0; way < 2; way++) {
		if (!is_up(load, way))
			continue;
		send_pings(load, way);
		if (!draining && keys->urgent_rate > 0 && now >= load->urgent_due[way]) {
			send_next(load, way, FLOW_URGENT, now);
			load->urgent_due[way] = now + 1 / keys->urgent_rate;
		}
	}
}

bool load_offer_bulk(struct load *load, double now)
{
	int traffic = load->end[0]->shared->keys.traffic;
	bool sent = false;

	for (int way = 0; way < 2; way++)
		if ((traffic == TRAFFIC_BOTH || traffic == (way ? TRAFFIC_UP : TRAFFIC_DOWN)) &&
		    is_up(load, way) && has_room(load, way))
			sent |= send_next(load, way, FLOW_BULK, now);
	return sent;
}

void load_deliver(struct load *load, enum direction direction, double now, const uint8_t *packet,
		  int bytes)
{
	int kind = flow_tag(packet, bytes) % FLOW_KINDS;
	double stamp = flow_check(&load->flow[direction][kind], now, packet, bytes);

	if (kind >= FLOW_PING && direction == DOWNLINK && !isnan(stamp))
		queue_ping(&load->pings[UPLINK][kind - FLOW_PING], stamp);
}
