// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/link/trial.h"

#include <errno.h>
#include <stdlib.h>

#include "base/command.h"
#include "tools/emu/link/capacity.h"
#include "tools/emu/link/truth.h"

/* In samples: from one look at the ends' status to the next, and the longest drain. */
#define SURVEY_SAMPLES 40000
#define DRAIN_SAMPLES 4e6
/* From one calculation of a fading channel's capacity to the next. */
#define CAPACITY_SECONDS 0.02
/* Apart from the streams of random numbers that the air draws from the same seed. */
#define RANDOM_STREAM 0x7000

struct station {
	struct load load;
	double lock_seconds, capacity, capacity_due;
	uint64_t air_samples_seen; /* as the AP counts them, from each join anew */
	struct station_totals sums;
};

struct trial {
	struct scenario scenario;
	struct end_shared shared;
	int stations, next_event;
	bool draining;
	struct end end[1 + AIR_MAX_STATIONS]; /* by side */
	struct station station[AIR_MAX_STATIONS];
	struct stranger *stranger; /* may be NULL */

	struct capacity *capacity;
	uint64_t air_changes;
	double surveyed, stream_seconds, capacity_seconds;
	bool any_locked, has_locked;
	double last_locked, longest_unlocked;
	struct trial_totals at_lock;
};

static double seconds_of(const struct trial *trial)
{
	return world_seconds(trial->shared.world);
}

/* A packet whose source is no station's is corrupt, and counts as the first station's. */
static void on_deliver(void *host, int side, const uint8_t *packet, int bytes)
{
	struct trial *trial = host;
	int station = side ?: flow_source(packet, bytes);

	if (trial->stranger && flow_source(packet, bytes) == AIR_STRANGER) {
		stranger_totals(trial->stranger)->packets_delivered++;
		return;
	}
	if (station < 1 || station > trial->stations)
		station = 1;
	load_deliver(&trial->station[station - 1].load, side ? DOWNLINK : UPLINK, seconds_of(trial),
		     packet, bytes);
}

static int apply_event(struct trial *trial, const struct scenario_event *event, struct error *err)
{
	const struct air *air = world_air(trial->shared.world);
	struct trial_keys *keys = &trial->shared.keys;
	int ret = 0, side;

	if (event->setting) {
		for (side = 0; !ret && side <= trial->stations; side++)
			if (!event->side[0] || side == air_parse_side(air, event->side, NULL))
				ret = end_assign(&trial->end[side], event->assignment,
						 !event->side[0] || event->seconds <= 0, err);
		return ret;
	}
	keys->restart[0] = '\0';
	option_assign(trial_key_options, keys, event->assignment, NULL);
	side = air_parse_side(air, keys->restart, NULL);
	return side < 0 ? 0 : end_restart(&trial->end[side], err);
}

static int apply_events(struct trial *trial, double now, struct error *err)
{
	const struct scenario *scenario = &trial->scenario;
	int ret = 0;

	while (!ret && trial->next_event < scenario->event_count &&
	       scenario->events[trial->next_event].seconds <= now)
		ret = apply_event(trial, &scenario->events[trial->next_event++], err);
	for (int side = 0; !ret && side <= trial->stations; side++)
		ret = end_follow_switch(&trial->end[side], err);
	return ret;
}

static int set_up(struct trial *trial, struct error *err)
{
	const struct scenario *scenario = &trial->scenario;
	int ret = 0;

	trial->stations = air_stations(world_air(trial->shared.world));
	trial->capacity = capacity_create();
	if (!trial->capacity)
		return error_set(err, ENOMEM, "out of memory");
	if (scenario->threads > 1) {
		trial->shared.pool = pool_create(scenario->threads, err);
		if (!trial->shared.pool)
			return -ENOMEM;
	}
	for (int side = 0; side <= trial->stations && !ret; side++)
		ret = end_open(&trial->end[side], &trial->shared, side, &scenario->settings, err);
	for (int i = 0; i < trial->stations && !ret; i++) {
		load_init(&trial->station[i].load, &trial->end[0], &trial->end[1 + i]);
		trial->station[i].lock_seconds = NAN;
	}
	if (!ret && scenario->world.config.antennas[AIR_STRANGER])
		ret = stranger_create(trial->shared.world, &trial->stranger, err);
	return ret ?: apply_events(trial, SCENARIO_BEFORE_START, err);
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
	made->shared = (struct end_shared){
		.keys = scenario->keys,
		.rng = rng_seed(scenario->world.config.seed, RANDOM_STREAM),
		.verbose = verbose,
		.deliver = on_deliver,
		.host = made,
	};
	status = world_options_create(&scenario->world, &made->shared.world);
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
	for (int side = 0; side <= trial->stations; side++)
		end_close(&trial->end[side]);
	if (trial->shared.pool)
		pool_destroy(trial->shared.pool);
	stranger_destroy(trial->stranger);
	capacity_destroy(trial->capacity);
	world_destroy(trial->shared.world);
	free(trial);
}

static void update_capacities(struct trial *trial, double now)
{
	const struct air *air = world_air(trial->shared.world);

	for (int i = 0; i < trial->stations; i++) {
		struct station *s = &trial->station[i];

		if (trial->air_changes == air_changes(air) && now < s->capacity_due)
			continue;
		s->capacity =
			capacity_of(trial->capacity, air, &trial->scenario.world.config, 1 + i);
		s->capacity_due = air_doppler(air, 1 + i) > 0 ? now + CAPACITY_SECONDS : INFINITY;
	}
	trial->air_changes = air_changes(air);
}

static int stations_on(const struct trial *trial)
{
	int count = 0;

	for (int side = 1; side <= trial->stations; side++)
		count += !!trial->end[side].node;
	return count;
}

/* Looks at every end, and carries the integrals on to the present. */
static void survey(struct trial *trial)
{
	double now = seconds_of(trial), span = now - trial->surveyed;
	int on = stations_on(trial);

	for (int side = 0; side <= trial->stations; side++)
		end_look(&trial->end[side]);
	update_capacities(trial, now);
	for (int i = 0; i < trial->stations; i++) {
		struct station_view view = end_view(&trial->end[0], 1 + i);
		const struct end *end = &trial->end[1 + i];
		struct station *s = &trial->station[i];

		s->sums.air_samples += view.air_samples;
		if (view.air_samples >= s->air_samples_seen)
			s->sums.air_samples -= s->air_samples_seen;
		s->air_samples_seen = view.air_samples;
		s->sums.capacity_seconds += s->capacity * span;
		if (!end->node)
			continue;
		trial->stream_seconds += (view.streams + end->status.tx.streams) * span / (2 * on);
		trial->capacity_seconds += s->capacity * span / on;
	}
	trial->surveyed = now;
}

static void add_flow(struct trial_totals *sum, const struct flow *flow, struct delay_totals *delay)
{
	sum->bits += flow->bits;
	sum->sent += flow->sent;
	sum->delivered += flow->delivered;
	sum->corrupt += flow->corrupt;
	sum->misordered += flow->misordered;
	if (!delay) {
		sum->pings += flow->sent;
		return;
	}
	delay->count += flow->delivered;
	delay->sum += flow->delay;
	delay->longest = fmax(delay->longest, flow->longest_delay);
}

static void take_totals(struct trial *trial, struct trial_totals *sum)
{
	survey(trial);
	*sum = (struct trial_totals){ .seconds = seconds_of(trial),
				      .stream_seconds = trial->stream_seconds,
				      .capacity_seconds = trial->capacity_seconds };
	for (int side = 0; side <= trial->stations; side++) {
		end_add_counters(&trial->end[side], &sum->counters);
		sum->dropped += trial->end[side].wiped;
	}
	sum->dropped += sum->counters.packets_dropped;
	for (int i = 0; i < trial->stations; i++) {
		sum->station[i] = trial->station[i].sums;
		for (int way = 0; way < 2; way++) {
			for (int kind = 0; kind < FLOW_KINDS; kind++) {
				const struct flow *flow = &trial->station[i].load.flow[way][kind];
				bool request = kind >= FLOW_PING && way == DOWNLINK;

				add_flow(sum, flow, request ? NULL : &sum->delay[kind]);
				sum->station[i].bits[way] += flow->bits;
			}
		}
	}
}

static enum link_state lesser(enum link_state a, enum link_state b)
{
	return a == LINK_LOCKED ? b : b == LINK_LOCKED ? a : MIN(a, b);
}

static enum link_state station_state(const struct trial *trial, int side)
{
	return lesser(end_view(&trial->end[0], side).state, trial->end[side].status.state);
}

static enum link_state joint_state(const struct trial *trial)
{
	enum link_state state = stations_on(trial) ? LINK_LOCKED : LINK_DOWN;

	for (int side = 1; side <= trial->stations; side++)
		if (trial->end[side].node)
			state = lesser(state, station_state(trial, side));
	return state;
}

static void follow_locks(struct trial *trial, double now)
{
	bool locked = joint_state(trial) == LINK_LOCKED, newly = locked;

	for (int i = 0; i < trial->stations; i++) {
		if (isnan(trial->station[i].lock_seconds) &&
		    station_state(trial, 1 + i) == LINK_LOCKED) {
			trial->station[i].lock_seconds = now;
			trial->any_locked = newly = true;
		}
	}
	if (newly && !trial->has_locked)
		take_totals(trial, &trial->at_lock);
	if (trial->has_locked && !locked)
		trial->longest_unlocked = fmax(trial->longest_unlocked, now - trial->last_locked);
	if (locked) {
		trial->has_locked = true;
		trial->last_locked = now;
	}
}

/* The stations take turns, in case their packets share room at the AP. */
static void offer(struct trial *trial, double now)
{
	for (int i = 0; i < trial->stations; i++)
		load_offer_timed(&trial->station[i].load, now, trial->draining);
	for (bool sent = !trial->draining; sent;) {
		sent = false;
		for (int i = 0; i < trial->stations; i++)
			sent |= load_offer_bulk(&trial->station[i].load, now);
	}
}

static int step(struct trial *trial, struct error *err)
{
	int slots = world_run(trial->shared.world), ret;
	double now = seconds_of(trial);

	ret = apply_events(trial, now, err);
	if (ret)
		return ret;
	offer(trial, now);
	for (int side = 0; side <= trial->stations; side++) {
		ret = end_service(&trial->end[side], err);
		if (ret < 0)
			return ret;
		slots += ret;
	}
	ret = trial->stranger ?
		      stranger_service(trial->stranger, trial->shared.keys.stranger, err) :
		      0;
	if (ret < 0)
		return ret;
	if (now >= trial->surveyed + SURVEY_SAMPLES / trial->scenario.world.config.sample_rate)
		survey(trial);
	follow_locks(trial, now);
	return slots ? 0 : error_set(err, EIO, "the cards stopped at %g s", now);
}

int trial_run(struct trial *trial, double seconds, struct error *err)
{
	int ret = 0;

	while (!ret && seconds_of(trial) < seconds)
		ret = step(trial, err);
	return ret;
}

int trial_drain(struct trial *trial, struct error *err)
{
	double period = SURVEY_SAMPLES / trial->scenario.world.config.sample_rate;
	int ret = 0;

	trial->draining = true;
	for (int i = 0; !ret && i < DRAIN_SAMPLES / SURVEY_SAMPLES; i++) {
		int queued = 0;

		offer(trial, seconds_of(trial));
		for (int side = 0; side <= trial->stations; side++)
			queued += end_queued(&trial->end[side]);
		if (!queued)
			break;
		ret = trial_run(trial, seconds_of(trial) + period, err);
	}
	return ret;
}

/* One chain has no error, and rounding must not make that look like a figure. */
static double error_db(double error)
{
	return to_db(fmax(error, 1e-10));
}

/* The means are over the AP and the stations that have locked, or else the first. */
static void report_truth(const struct trial *trial, struct trial_report *report)
{
	struct truth sum = { 0 };
	int count = 0;

	for (int side = 0; side <= trial->stations; side++) {
		const struct end *end = &trial->end[side];
		struct truth truth;

		if (!end->node)
			continue;
		truth = truth_compare(trial->shared.world, side, node_link(end->node),
				      &end->status);
		if (side)
			report->station[side - 1].calibration_error_db =
				error_db(truth.calibration_error);
		if (side && isnan(trial->station[side - 1].lock_seconds) &&
		    (trial->any_locked || side > 1))
			continue;
		sum.calibration_error += truth.calibration_error;
		sum.delay_error += truth.delay_error;
		count++;
	}
	report->calibration_error_db = count ? error_db(sum.calibration_error / count) : 0;
	report->delay_error = sqrt(sum.delay_error / MAX(count, 1));
}

void trial_report(struct trial *trial, struct trial_report *report)
{
	take_totals(trial, &report->now);
	report->at_lock = trial->any_locked ? trial->at_lock : report->now;
	report->has_locked = trial->has_locked;
	report->longest_unlocked = trial->longest_unlocked;
	report->state = joint_state(trial);
	report->ap = &trial->end[0].status;
	report->stations = trial->stations;
	report->stranger =
		trial->stranger ? *stranger_totals(trial->stranger) : (struct stranger_totals){ 0 };
	report->mode = report->ap->mode;
	report->capacity = 0;
	for (int i = trial->stations - 1; i >= 0; i--) {
		report->station[i] = (struct station_report){
			.state = station_state(trial, 1 + i),
			.lock_seconds = trial->station[i].lock_seconds,
			.capacity = trial->station[i].capacity,
			.status = &trial->end[1 + i].status,
		};
		if (!trial->end[1 + i].node)
			continue;
		report->mode = end_view(&trial->end[0], 1 + i).mode;
		report->capacity += trial->station[i].capacity / stations_on(trial);
	}
	report_truth(trial, report);
}

struct trial_rates trial_rates(const struct trial *trial, const struct trial_totals *from,
			       const struct trial_report *report)
{
	const struct trial_totals *to = &report->now;
	double seconds = fmax(to->seconds - from->seconds, 1e-9);
	double samples = seconds * trial->scenario.world.config.sample_rate;
	uint64_t blocks = to->counters.blocks_received - from->counters.blocks_received;
	bool empty = to->seconds <= from->seconds;
	struct trial_rates rates = {
		.throughput.total = (to->bits - from->bits) / samples,
		.throughput.capacity =
			empty ? report->capacity :
				(to->capacity_seconds - from->capacity_seconds) / seconds,
		.block_error_rate =
			(double)(to->counters.block_errors - from->counters.block_errors) /
			MAX(blocks, 1),
		.streams = (to->stream_seconds - from->stream_seconds) / seconds,
		.feedback_kbps = 1e-3 *
				 (to->counters.feedback_bits - from->counters.feedback_bits) /
				 seconds,
	};

	for (int i = 0; i < trial->stations; i++) {
		const struct station_totals *a = &from->station[i], *b = &to->station[i];
		struct throughput *own = &rates.station[i].throughput;

		own->downlink = (b->bits[DOWNLINK] - a->bits[DOWNLINK]) / samples;
		own->uplink = (b->bits[UPLINK] - a->bits[UPLINK]) / samples;
		own->total = own->downlink + own->uplink;
		own->capacity = empty ? report->station[i].capacity :
					(b->capacity_seconds - a->capacity_seconds) / seconds;
		rates.station[i].air_share = (b->air_samples - a->air_samples) / samples;
		rates.throughput.downlink += own->downlink;
		rates.throughput.uplink += own->uplink;
	}
	return rates;
}
