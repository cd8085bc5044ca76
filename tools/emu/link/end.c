// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/link/end.h"

#include <errno.h>
#include <string.h>

/* A job that fits no calibration takes this share of the time of one that does. */
#define SHORT_JOB 0.2
/* Streams of random numbers for the keys, apart from the air's and the trial's. */
#define KEY_STREAM 0x7100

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

static void on_start_job(void *host)
{
	struct end *end = host;

	end->job_asked = now(end);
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

/* Each station has a key of its own, and the AP has them all. */
static void make_keys(const struct end *end, struct keyring *ring)
{
	const struct end_shared *shared = end->shared;
	int last = end->side ?: air_stations(world_air(shared->world));
	bool wrong = is_named(end, shared->keys.wrong_key);

	ring->count = 0;
	if (!shared->keys.key || is_named(end, shared->keys.no_key))
		return;
	for (int side = end->side ?: 1; side <= last; side++) {
		struct keyring_entry *entry = &ring->entry[ring->count++];
		struct rng rng = rng_seed(side, KEY_STREAM + wrong);

		rng_fill(&rng, entry->key, sizeof(entry->key));
		snprintf(entry->name, sizeof(entry->name), "sta%d", side - 1);
	}
}

static int start(struct end *end, struct error *err)
{
	static const struct node_ops ops = { .deliver = on_deliver,
					     .event = on_event,
					     .start_job = on_start_job,
					     .lose_feedback = on_feedback };
	struct end_shared *shared = end->shared;
	struct keyring keys;
	struct node_config config = {
		.role = end->side ? ROLE_STA : ROLE_AP,
		.identity.keys = &keys,
		.other_version = is_named(end, shared->keys.other_version),
		.settings = end->settings,
		.pool = shared->pool,
		.ops = &ops,
		.host = end,
	};

	make_keys(end, &keys);
	flow_address(end->side, config.identity.address);
	rng_fill(&shared->rng, config.identity.seed, sizeof(config.identity.seed));
	end->job_asked = NAN;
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

int end_assign(struct end *end, const char *key_equals_value, bool lasting, struct error *err)
{
	struct link_settings settings = end->settings;
	int ret = option_assign(link_options, &settings, key_equals_value, err);
	char key[64];

	if (lasting)
		end->settings = settings;

	if (ret || !end->node)
		return ret;
	snprintf(key, sizeof(key), "%.*s", (int)strcspn(key_equals_value, "="), key_equals_value);
	return link_change(node_link(end->node), &settings,
			   1ULL << (option_find(link_options, key, NULL) - link_options), err);
}

static void run_job(struct end *end)
{
	struct link *link = node_link(end->node);

	if (isnan(end->job_asked) ||
	    now(end) < end->job_asked +
			       END_JOB_SECONDS * (link_job_is_calibration(link) ? 1 : SHORT_JOB))
		return;
	end->job_asked = NAN;
	link_run_job(link);
}

int end_service(struct end *end, struct error *err)
{
	int slots;

	if (!end->node)
		return 0;
	run_job(end);
	slots = node_service(end->node);
	if (slots < 0)
		return error_set(err, -slots, "the %s's card failed at %g s",
				 air_side_names[end->side], now(end));
	if (end->has_news)
		end_look(end);
	return slots;
}

bool end_has_room(const struct end *end, int to)
{
	uint8_t address[LINK_ADDRESS_BYTES];

	flow_address(to, address);
	return link_has_room_for(node_link(end->node), address);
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
	late_diagnose(&end->late, end->radio, &end->status);
}

struct station_view end_view(const struct end *ap, int side)
{
	uint8_t address[LINK_ADDRESS_BYTES];

	flow_address(side, address);
	for (int i = 0; i < ap->status.stations; i++) {
		const struct link_station_status *station = &ap->status.station[i];

		if (!memcmp(station->address, address, sizeof(address)))
			return (struct station_view){ station->state, station->mode,
						      station->tx.streams, station->air_samples };
	}
	return (struct station_view){ .state = MIN(ap->status.state, LINK_SEARCHING),
				      .mode = ap->status.mode };
}

void end_add_counters(const struct end *end, struct link_counters *sum)
{
#define X(name, help) sum->name += end->retired.name + end->status.counters.name;
	LINK_COUNTERS(X)
#undef X
}
