// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/link/trial.h"

#include <errno.h>
#include <stdlib.h>

#include "base/command.h"
#include "base/rng.h"
#include "node/node.h"
#include "tools/emu/link/traffic.h"
#include "tools/emu/link/truth.h"

/* In samples: from one look at the ends' status to the next, and the longest drain. */
#define SURVEY_SAMPLES 40000
#define DRAIN_SAMPLES 4e6
#define URGENT_BYTES 128
/* Apart from the streams of random numbers that the air draws from the same seed. */
#define RANDOM_STREAM 0x7000

struct end {
	struct trial *trial;
	int side;
	struct radio *radio;
	struct node *node;
	struct flow flow[2]; /* that it sends: bulk, urgent */
	double urgent_due;
};

struct trial {
	struct scenario scenario;
	bool verbose, draining;
	struct world *world;
	struct pool *pool;
	struct end end[2];
	struct rng rng;
	int next_event;

	struct link_counters retired; /* of ends that have restarted */
	uint64_t wiped;		      /* packets that went with them */
	double surveyed, stream_seconds;
	bool has_locked;
	double last_locked, longest_unlocked;
	struct trial_totals at_lock;
};

static struct link *link_of(const struct trial *trial, int side)
{
	return node_link(trial->end[side].node);
}

static void on_deliver(void *host, const uint8_t *packet, int bytes)
{
	struct end *end = host, *from = &end->trial->end[!end->side];

	flow_check(&from->flow[flow_is_urgent(packet, bytes)], world_seconds(end->trial->world),
		   packet, bytes);
}

static void on_event(void *host, enum link_event event UNUSED, const char *text)
{
	struct end *end = host;

	if (end->trial->verbose)
		fprintf(stderr, "%8.1f ms  %-3s  %s\n", 1e3 * world_seconds(end->trial->world),
			air_side_names[end->side], text);
}

static bool on_feedback(void *host)
{
	struct trial *trial = ((struct end *)host)->trial;

	return rng_uniform(&trial->rng, 0, 1) < trial->scenario.keys.feedback_loss;
}

static int start_end(struct end *end, struct error *err)
{
	static const struct node_ops ops = { .deliver = on_deliver,
					     .event = on_event,
					     .lose_feedback = on_feedback };
	struct trial *trial = end->trial;
	struct node_config config = {
		.role = end->side,
		.session = rng_next(&trial->rng),
		.other_version = trial->scenario.keys.other_version == 1 + end->side,
		.settings = trial->scenario.settings,
		.pool = trial->pool,
		.ops = &ops,
		.host = end,
	};

	end->node = node_create(end->radio, &config, err);
	return end->node ? 0 : -ENOMEM;
}

static int set_up(struct trial *trial, struct error *err)
{
	int ret = 0;

	trial->rng = rng_seed(trial->scenario.world.config.seed, RANDOM_STREAM);
	if (trial->scenario.threads > 1) {
		trial->pool = pool_create(trial->scenario.threads, err);
		if (!trial->pool)
			return -ENOMEM;
	}
	for (int side = 0; side < 2 && !ret; side++) {
		struct end *end = &trial->end[side];

		*end = (struct end){ .trial = trial, .side = side };
		end->flow[0].key = rng_next(&trial->rng);
		end->flow[0].bytes = MAX(trial->scenario.keys.packet_bytes, 0);
		end->flow[1] = (struct flow){ .key = rng_next(&trial->rng),
					      .urgent = true,
					      .bytes = URGENT_BYTES };
		ret = world_radio_open(trial->world, side, &end->radio, err);
		if (!ret)
			ret = start_end(end, err);
		if (!ret)
			ret = radio_start(end->radio, err);
	}
	return ret;
}

int trial_create(const struct scenario *scenario, bool verbose, struct trial **trial)
{
	struct trial *made;
	struct error err;
	int status;

	if (scenario_check(scenario, &err))
		return command_misuse("%s", err.text);
	made = calloc(1, sizeof(*made));
	if (!made)
		return command_fail("out of memory");
	made->scenario = *scenario;
	made->verbose = verbose;
	status = world_options_create(&scenario->world, &made->world);
	if (!status && set_up(made, &err))
		status = command_fail("%s", err.text);
	if (status)
		trial_destroy(made);
	else
		*trial = made;
	return status;
}

void trial_destroy(struct trial *trial)
{
	for (int side = 0; side < 2; side++) {
		node_destroy(trial->end[side].node);
		if (trial->end[side].radio)
			radio_close(trial->end[side].radio);
	}
	if (trial->pool)
		pool_destroy(trial->pool);
	if (trial->world)
		world_destroy(trial->world);
	free(trial);
}

static void add_counters(struct link_counters *sum, const struct link_counters *more)
{
#define X(name, help) sum->name += more->name;
	LINK_COUNTERS(X)
#undef X
}

static struct trial_totals totals(const struct trial *trial)
{
	struct trial_totals sum = { .seconds = world_seconds(trial->world),
				    .stream_seconds = trial->stream_seconds,
				    .surveyed = trial->surveyed,
				    .counters = trial->retired };
	struct link_status status;

	for (int side = 0; side < 2; side++) {
		link_get_status(link_of(trial, side), &status);
		add_counters(&sum.counters, &status.counters);
		for (int urgent = 0; urgent < 2; urgent++) {
			const struct flow *flow = &trial->end[side].flow[urgent];

			sum.bits += flow->bits;
			sum.sent += flow->sent;
			sum.delivered += flow->delivered;
			sum.corrupt += flow->corrupt;
			sum.misordered += flow->misordered;
			sum.class_delivered[urgent] += flow->delivered;
			sum.class_delay[urgent] += flow->delay;
		}
	}
	sum.dropped = sum.counters.packets_dropped + trial->wiped;
	return sum;
}

static int restart(struct end *end, struct error *err)
{
	struct trial *trial = end->trial;
	struct link_status status;
	struct cal_model model;
	bool saved = link_get_calibration(node_link(end->node), &model);
	int ret;

	link_get_status(node_link(end->node), &status);
	add_counters(&trial->retired, &status.counters);
	trial->wiped += link_queued(node_link(end->node));
	node_destroy(end->node);
	ret = start_end(end, err);
	if (!ret && saved && trial->scenario.keys.keep_calibration)
		link_offer_calibration(node_link(end->node), &model);
	return ret;
}

static int apply_events(struct trial *trial, double now, struct error *err)
{
	struct scenario *scenario = &trial->scenario;
	int ret = 0;

	while (!ret && trial->next_event < scenario->event_count &&
	       scenario->events[trial->next_event].seconds <= now) {
		const struct scenario_event *event = &scenario->events[trial->next_event++];

		if (event->setting) {
			option_assign(link_options, &scenario->settings, event->assignment, NULL);
			/* The AP learns of it over the air. */
			ret = link_configure(link_of(trial, ROLE_STA), &scenario->settings, err);
			continue;
		}
		scenario->keys.restart = 0;
		option_assign(trial_key_options, &scenario->keys, event->assignment, NULL);
		if (scenario->keys.restart)
			ret = restart(&trial->end[scenario->keys.restart - 1], err);
	}
	return ret;
}

static void offer(struct end *end, double now)
{
	double urgent_rate = end->trial->scenario.keys.urgent_rate;
	struct link *link = node_link(end->node);
	enum link_state state = link_state(link);
	uint8_t packet[LINK_MAX_PACKET];

	if (state != LINK_LOCKED && state != LINK_RECALIBRATING)
		return;
	while (link_has_room(link))
		link_send(link, packet, flow_make(&end->flow[0], now, packet));
	if (urgent_rate > 0 && now >= end->urgent_due) {
		link_send(link, packet, flow_make(&end->flow[1], now, packet));
		end->urgent_due = now + 1 / urgent_rate;
	}
}

static enum link_state joint_state(const struct trial *trial)
{
	enum link_state ap = link_state(link_of(trial, 0)), sta = link_state(link_of(trial, 1));

	return ap == LINK_LOCKED ? sta : sta == LINK_LOCKED ? ap : MIN(ap, sta);
}

static void survey(struct trial *trial, double now)
{
	bool locked = joint_state(trial) == LINK_LOCKED;
	struct link_status status;

	if (trial->has_locked && !locked)
		trial->longest_unlocked = fmax(trial->longest_unlocked, now - trial->last_locked);
	if (locked && !trial->has_locked) {
		trial->has_locked = true;
		trial->surveyed = now;
		trial->at_lock = totals(trial);
	}
	if (locked)
		trial->last_locked = now;
	if (now < trial->surveyed + SURVEY_SAMPLES / trial->scenario.world.config.sample_rate)
		return;
	for (int side = 0; side < 2; side++) {
		link_get_status(link_of(trial, side), &status);
		trial->stream_seconds += status.tx.streams * (now - trial->surveyed) / 2;
	}
	trial->surveyed = now;
}

static int step(struct trial *trial, struct error *err)
{
	int slots = world_run(trial->world), ret;
	double now = world_seconds(trial->world);

	ret = apply_events(trial, now, err);
	if (ret)
		return ret;
	for (int side = 0; side < 2; side++) {
		if (!trial->draining)
			offer(&trial->end[side], now);
		ret = node_service(trial->end[side].node);
		if (ret < 0)
			return error_set(err, -ret, "the %s's card failed at %g s",
					 air_side_names[side], now);
		slots += ret;
	}
	survey(trial, now);
	return slots ? 0 : error_set(err, EIO, "the cards stopped at %g s", now);
}

int trial_run(struct trial *trial, double seconds, struct error *err)
{
	int ret = 0;

	while (!ret && world_seconds(trial->world) < seconds)
		ret = step(trial, err);
	return ret;
}

int trial_drain(struct trial *trial, struct error *err)
{
	double period = SURVEY_SAMPLES / trial->scenario.world.config.sample_rate;
	int ret = 0;

	trial->draining = true;
	for (int i = 0; !ret && i < DRAIN_SAMPLES / SURVEY_SAMPLES; i++) {
		if (!link_queued(link_of(trial, 0)) && !link_queued(link_of(trial, 1)))
			break;
		ret = trial_run(trial, world_seconds(trial->world) + period, err);
	}
	return ret;
}

void trial_report(struct trial *trial, struct trial_report *report)
{
	struct truth mean = { 0 };

	report->now = totals(trial);
	report->at_lock = trial->has_locked ? trial->at_lock : report->now;
	report->has_locked = trial->has_locked;
	report->longest_unlocked = trial->longest_unlocked;
	report->state = joint_state(trial);
	for (int side = 0; side < 2; side++) {
		struct truth truth;

		link_get_status(link_of(trial, side), &report->status[side]);
		truth = truth_compare(trial->world, side, link_of(trial, side),
				      &report->status[side]);
		mean.calibration_error += truth.calibration_error / 2;
		mean.delay_error += truth.delay_error / 2;
	}
	/* One chain has no error, and rounding must not make that look like a figure. */
	report->calibration_error_db = to_db(fmax(mean.calibration_error, 1e-10));
	report->delay_error = sqrt(mean.delay_error);
}

struct trial_rates trial_rates(const struct trial *trial, const struct trial_totals *from,
			       const struct trial_totals *to)
{
	double seconds = fmax(to->seconds - from->seconds, 1e-9);
	uint64_t blocks = to->counters.blocks_received - from->counters.blocks_received;

	return (struct trial_rates){
		.bits_per_hz = (to->bits - from->bits) / seconds /
			       trial->scenario.world.config.sample_rate,
		.block_error_rate =
			(double)(to->counters.block_errors - from->counters.block_errors) /
			MAX(blocks, 1),
		.streams = (to->stream_seconds - from->stream_seconds) /
			   fmax(to->surveyed - from->surveyed, 1e-9),
		.feedback_kbps = 1e-3 *
				 (to->counters.feedback_bits - from->counters.feedback_bits) /
				 seconds,
	};
}
