// SPDX-License-Identifier: GPL-2.0-or-later
/* The part of "mimoctl radio test" that streams. */
#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/rng.h"
#include "tools/ctl/radio/trial.h"

#define PATIENCE_MS 30000
/* As strong as the link's own bursts, in total over the chains. */
#define BURST_RMS 4096
/* A recording has this much on either side of its burst. */
#define MARGIN 2048
/* The first bursts are also looked for far from their time, in case the radio ignores it. */
#define WIDE_SHOTS 2
#define WIDE_AFTER_SECONDS 0.002

static const double leads_ms[TRIAL_LEADS] = { 8, 6, 4, 3, 2, 1.5, 1, 0.7, 0.5, 0.3 };

struct run {
	struct trial *trial;
	struct radio *radio;
	uint64_t now; /* the end of the newest slot */
	struct error *err;
};

static double get(const struct run *run, enum radio_param param, int chain)
{
	double value;

	return radio_get(run->radio, param, chain, &value, NULL) ? NAN : value;
}

static int next_slot(struct run *run, struct radio_slot *slot)
{
	do {
		int ret = radio_sync(run->radio);

		if (ret < 0)
			return error_set(run->err, -ret, "%s stopped in mid-stream: %s",
					 run->trial->info.name, strerror(-ret));
		if (!poll(&(struct pollfd){ radio_fd(run->radio), POLLIN, 0 }, 1, PATIENCE_MS))
			return error_set(run->err, ETIMEDOUT, "%s delivers no samples",
					 run->trial->info.name);
	} while (!radio_rx_peek(run->radio, slot));
	run->now = slot->time + slot->samples;
	return 0;
}

/* Keeps the part of @slot that belongs to the recording which begins at @start. */
static void record(struct trial_shot *shot, uint64_t start, const struct radio_slot *slot)
{
	int64_t offset = (int64_t)(slot->time - start);
	int64_t from = MAX(offset, 0), to = MIN(offset + slot->samples, shot->samples);

	for (int k = 0; from < to && k < shot->chains; k++)
		memcpy(shot->iq + 2 * (k * shot->samples + from), slot->iq[k] + 2 * (from - offset),
		       (to - from) * sizeof(int16_t[2]));
}

/* It counts samples, so that it ends whatever the timestamps do. @shot may be NULL. */
static int receive(struct run *run, int64_t samples, struct trial_shot *shot, uint64_t start)
{
	struct radio_slot slot = { 0 };

	for (; samples > 0; samples -= slot.samples) {
		int ret = next_slot(run, &slot);

		if (ret)
			return ret;
		if (shot)
			record(shot, start, &slot);
		radio_rx_release(run->radio);
	}
	return 0;
}

static int listen_only(struct run *run)
{
	struct trial *trial = run->trial;
	const double samples = trial->plan.seconds * trial->sample_rate;
	int ret = receive(run, 1, NULL, 0);
	double began = monotonic_seconds();

	if (!ret)
		ret = receive(run, samples, NULL, 0);
	trial->wall_rate = samples / (monotonic_seconds() - began);
	trial->lost = get(run, RADIO_RX_LOST, 0);
	for (int k = 0; k < trial->info.chains; k++) {
		trial->power_db[k] = get(run, RADIO_RX_POWER, k);
		trial->clipped += get(run, RADIO_RX_CLIPPED, k);
	}
	return ret;
}

/* Between zeros, as the link sends it. */
static void send_burst(struct run *run, uint64_t time)
{
	const struct radio_info *info = &run->trial->info;
	const int total = info->turnaround + TRIAL_BURST + info->rf_delay;
	struct radio_slot slot;

	for (int at = 0; at < total && radio_tx_claim(run->radio, &slot); at += slot.samples) {
		const int first = at - info->turnaround;

		slot.time = time + first;
		slot.samples = MIN(total - at, info->slot_samples);
		slot.flags = (at ? 0 : RADIO_BURST_START) |
			     (at + slot.samples == total ? RADIO_BURST_END : 0);
		for (int k = 0; k < info->chains; k++)
			for (int i = 0, n = 2 * first; i < 2 * slot.samples; i++, n++)
				slot.iq[k][i] = n >= 0 && n < 2 * TRIAL_BURST ?
							run->trial->sequence[k][n] :
							0;
		radio_tx_commit(run->radio, &slot);
	}
}

static int shoot(struct run *run, struct trial_series *series)
{
	const struct trial *trial = run->trial;
	const bool first_series = series == trial->series;
	const bool wide = first_series && series->count < WIDE_SHOTS;
	const int ahead = series->lead + trial->info.turnaround;
	const int after = MARGIN + (wide ? WIDE_AFTER_SECONDS * trial->sample_rate : 0);
	const uint64_t time = run->now + ahead;
	struct trial_shot *shot = &series->shots[series->count];

	shot->before = wide ? ahead : MARGIN;
	shot->samples = shot->before + TRIAL_BURST + after;
	shot->chains = first_series ? trial->info.chains : 1;
	shot->iq = calloc((size_t)shot->chains * shot->samples, sizeof(int16_t[2]));
	if (!shot->iq)
		return error_set(run->err, ENOMEM, "out of memory");
	series->count++;
	send_burst(run, time);
	return receive(run, ahead + TRIAL_BURST + after, shot, time - shot->before);
}

static int run_series(struct run *run, struct trial_series *series, int lead)
{
	const int lead_before = radio_info(run->radio)->tx_lead;
	double late;
	int ret;

	series->lead = lead;
	soapy_hold_lead(run->radio, lead);
	/* A continuous stream has been filled with zeros as far as the old lead. */
	ret = receive(run, MAX(lead, lead_before), NULL, 0);
	late = get(run, RADIO_TX_LATE, 0);
	while (!ret && series->count < run->trial->plan.bursts)
		ret = shoot(run, series);
	series->late = get(run, RADIO_TX_LATE, 0) - late;
	return ret;
}

static int send_bursts(struct run *run)
{
	struct trial *trial = run->trial;
	const int level = BURST_RMS / sqrt(2 * trial->info.chains);
	struct rng rng = rng_seed(1, 0);
	int ret = 0;

	for (int k = 0; k < trial->info.chains; k++)
		for (int i = 0; i < 2 * TRIAL_BURST; i++)
			trial->sequence[k][i] = rng_below(&rng, 2) ? level : -level;
	for (int i = 0; i < TRIAL_LEADS && !ret; i++) {
		ret = run_series(run, &trial->series[trial->series_count++],
				 lrint(1e-3 * leads_ms[i] * trial->sample_rate));
		if (trial->series[i].late)
			break;
	}
	return ret;
}

static int set(struct run *run, const char *flag, enum radio_param param, int chains, double value)
{
	for (int k = 0; k < chains && !isnan(value); k++) {
		int ret = radio_set(run->radio, param, k, value, run->err);

		if (ret) {
			error_prefix(run->err, "%s", flag);
			return ret;
		}
	}
	return 0;
}

static int tune(struct run *run)
{
	struct trial *trial = run->trial;
	const struct trial_plan *plan = &trial->plan;
	const int chains = radio_info(run->radio)->chains;
	int ret = set(run, "--sample-rate", RADIO_SAMPLE_RATE, 1, plan->sample_rate);

	if (!ret)
		ret = set(run, "--frequency", RADIO_FREQUENCY, 1, plan->frequency);
	if (!ret)
		ret = set(run, "--tx-gain", RADIO_TX_GAIN, chains, plan->tx_gain);
	if (!ret)
		ret = set(run, "--rx-gain", RADIO_RX_GAIN, chains, plan->rx_gain);
	trial->info = *radio_info(run->radio);
	trial->sample_rate = get(run, RADIO_SAMPLE_RATE, 0);
	trial->tx_gain = get(run, RADIO_TX_GAIN, 0);
	trial->rx_gain = get(run, RADIO_RX_GAIN, 0);
	return ret;
}

static void add_hardware(void *object, const char *key, const char *value)
{
	json_object_set_new(object, key, json_string(value));
}

int trial_stream(struct trial *trial, struct error *err)
{
	const bool send = !isnan(trial->plan.frequency);
	struct run run = { .trial = trial, .err = err };
	char *spec;
	int ret;

	if (asprintf(&spec, "%s,blank=off%s", trial->plan.spec, send ? "" : ",transmit=off") < 0)
		return error_set(err, ENOMEM, "out of memory");
	ret = radio_open(spec, 0, &run.radio, err);
	free(spec);
	if (ret)
		return ret;
	soapy_visit_hardware(run.radio, add_hardware, trial->hardware);
	ret = tune(&run);
	if (!ret)
		ret = radio_start(run.radio, err);
	if (!ret)
		ret = listen_only(&run);
	soapy_get_facts(run.radio, &trial->facts);
	/* With false timestamps, a burst would leave at any time. */
	if (!ret && !trial->facts.jumps && radio_tx_room(run.radio))
		ret = send_bursts(&run);
	radio_close(run.radio);
	return ret;
}
