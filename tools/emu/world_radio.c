// SPDX-License-Identifier: GPL-2.0-or-later
/* A radio back end for a card of a world in the same process. */
#include <errno.h>
#include <stdlib.h>

#include "radio/ring.h"
#include "tools/emu/port.h"
#include "tools/emu/world.h"

struct world_radio {
	struct ring_radio ring;
	struct world *world;
	struct port *port;
	int side, events;
};

static struct world_radio *to_local(struct radio *radio)
{
	return container_of(radio, struct world_radio, ring.radio);
}

static void local_close(struct radio *radio)
{
	struct world_radio *local = to_local(radio);

	ring_unmap(&local->ring);
	if (local->port)
		world_detach(local->world, local->side);
	free(local);
}

static int local_start(struct radio *radio, struct error *err)
{
	int ret = port_start(to_local(radio)->port, err);

	if (!ret)
		ring_started(&to_local(radio)->ring);
	return ret;
}

static void local_stop(struct radio *radio)
{
	port_stop(to_local(radio)->port);
	ring_stopped(&to_local(radio)->ring);
}

static int local_sync(struct radio *radio)
{
	struct world_radio *local = to_local(radio);
	int events = local->events, ret;

	local->events = 0;
	ring_give(&local->ring);
	ret = port_sync(local->port);
	return ret ? ret : events | ring_take(&local->ring);
}

/* With no descriptor to wait on, the slots of a world_run() show without a radio_sync(). */
static bool local_rx_peek(struct radio *radio, struct radio_slot *slot)
{
	struct world_radio *local = to_local(radio);

	if (!ring_has_rx(&local->ring))
		local->events |= ring_take(&local->ring);
	return ring_rx_peek(radio, slot);
}

static int local_get(struct radio *radio, enum radio_param param, int chain, double *value,
		     struct error *err)
{
	return port_get(to_local(radio)->port, param, chain, value, err);
}

static int local_set(struct radio *radio, enum radio_param param, int chain, double value,
		     struct error *err)
{
	return port_set(to_local(radio)->port, param, chain, value, radio->requested, err);
}

static int local_reset(struct radio *radio, struct error *err UNUSED)
{
	port_reset(to_local(radio)->port);
	return 0;
}

static const struct radio_ops local_ops = {
	.close = local_close,
	.start = local_start,
	.stop = local_stop,
	.sync = local_sync,
	.rx_peek = local_rx_peek,
	.rx_release = ring_rx_release,
	.tx_room = ring_tx_room,
	.tx_claim = ring_tx_claim,
	.tx_commit = ring_tx_commit,
	.get = local_get,
	.set = local_set,
	.reset = local_reset,
};

int world_radio_open(struct world *world, int side, struct radio **radio, struct error *err)
{
	struct world_radio *local = calloc(1, sizeof(*local));
	int ret = -EBUSY;

	if (!local)
		return error_set(err, ENOMEM, "out of memory");
	local->ring.radio = (struct radio){ .ops = &local_ops, .fd = -1 };
	snprintf(local->ring.radio.info.name, sizeof(local->ring.radio.info.name), "emu%d", side);
	local->world = world;
	local->side = side;
	local->port = world_attach(world, side, err);
	if (local->port) {
		local->ring.layout = *port_layout(local->port);
		card_traits_to_info(port_traits(local->port), &local->ring.radio.info);
		ret = ring_map(&local->ring, port_memfd(local->port), err);
	}
	if (ret)
		local_close(&local->ring.radio);
	else
		*radio = &local->ring.radio;
	return ret;
}
