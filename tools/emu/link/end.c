// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/link/end.h"

#include <errno.h>
#include <string.h>

#include "tools/emu/card/card.h"

static double now(const struct end *end)
{
	return world_seconds(end->shared->world);
}

static void on_deliver(void *host, const uint8_t *packet, int bytes)
{
	struct end *end = host;

	end->shared->deliver(end->shared->host, end->side, packet, bytes);
}

static void on_event(void *host, enum link_event event UNUSED, const char *text)
{
	struct end *end = host;

	end->has_news = true;
	if (end->shared->verbose)
		fprintf(stderr, "%8.1f ms  %-3s  %s\n", 1e3 * now(end), air_side_names[end->side],
			text);
}

static bool on_feedback(void *host)
{
	struct end_shared *shared = ((struct end *)host)->shared;

	return rng_uniform(&shared->rng, 0, 1) < shared->keys.feedback_loss;
}

/* Whether a key whose value is a side names this one. */
static bool is_named(const struct end *end, const char *name)
{
	return air_parse_side(world_air(end->shared->world), name, NULL) == end->side;
}

static int start(struct end *end, struct error *err)
{
	static const struct node_ops ops = { .deliver = on_deliver,
					     .event = on_event,
					     .lose_feedback = on_feedback };
	struct end_shared *shared = end->shared;
	struct node_config config = {
		.role = end->side ? ROLE_STA : ROLE_AP,
		.session = rng_next(&shared->rng),
		.other_version = is_named(end, shared->keys.other_version),
		.settings = end->settings,
		.pool = shared->pool,
		.ops = &ops,
		.host = end,
	};

	end->node = node_create(end->radio, &config, err);
	if (!end->node)
		return -ENOMEM;
	if (end->has_calibration && shared->keys.keep_calibration)
		link_offer_calibration(node_link(end->node), &end->calibration);
	end_look(end);
	return 0;
}

static void stop(struct end *end)
{
	struct link_counters sum = { 0 };

	end->has_calibration = link_get_calibration(node_link(end->node), &end->calibration);
	end_look(end);
	end_add_counters(end, &sum);
	end->retired = sum;
	end->wiped += end_queued(end);
	node_destroy(end->node);
	end->node = NULL;
	end_look(end);
}

int end_open(struct end *end, struct end_shared *shared, int side,
	     const struct link_settings *settings, struct error *err)
{
	*end = (struct end){ .shared = shared, .side = side, .settings = *settings };
	end_look(end);
	return world_radio_open(shared->world, side, &end->radio, err);
}

void end_close(struct end *end)
{
	node_destroy(end->node);
	if (end->radio)
		radio_close(end->radio);
}

int end_follow_switch(struct end *end, struct error *err)
{
	bool on = air_is_on(world_air(end->shared->world), end->side);

	if (on && !end->node)
		return start(end, err) ?: radio_start(end->radio, err);
	if (!on && end->node) {
		stop(end);
		radio_stop(end->radio);
	}
	return 0;
}

int end_restart(struct end *end, struct error *err)
{
	if (!end->node)
		return 0;
	stop(end);
	return start(end, err);
}

int end_assign(struct end *end, const char *key_equals_value, struct error *err)
{
	int ret = option_assign(link_options, &end->settings, key_equals_value, err);

	return ret || !end->node ? ret : link_configure(node_link(end->node), &end->settings, err);
}

int end_service(struct end *end, struct error *err)
{
	int slots;

	if (!end->node)
		return 0;
	slots = node_service(end->node);
	if (slots < 0)
		return error_set(err, -slots, "the %s's card failed at %g s",
				 air_side_names[end->side], now(end));
	if (end->has_news)
		end_look(end);
	return slots;
}

bool end_has_room(const struct end *end, int to UNUSED)
{
	return link_has_room(node_link(end->node));
}

bool end_send(struct end *end, const uint8_t *packet, int bytes)
{
	return !link_send(node_link(end->node), packet, bytes);
}

int end_queued(const struct end *end)
{
	return end->node ? link_queued(node_link(end->node)) : 0;
}

void end_look(struct end *end)
{
	end->has_news = false;
	if (end->node)
		link_get_status(node_link(end->node), &end->status);
	else
		end->status =
			(struct link_status){ .state = LINK_DOWN, .reason = "it is switched off" };
}

struct station_view end_view(const struct end *ap, int side)
{
	if (side > 1)
		return (struct station_view){ .state = MIN(ap->status.state, LINK_SEARCHING) };
	/* The link serves one station, which has all of the air. */
	return (struct station_view){ ap->status.state, ap->status.tx.streams,
				      card_time(world_card(ap->shared->world, 0)) };
}

void end_add_counters(const struct end *end, struct link_counters *sum)
{
#define X(name, help) sum->name += end->retired.name + end->status.counters.name;
	LINK_COUNTERS(X)
#undef X
}
