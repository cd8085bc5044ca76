// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/updates.h"

#include "phy/fec/rates.h"

/* Enough for a request with allocations on every stream. */
#define REQUEST_BYTES 256
/* In bits a tone: less than any step of the MCS table, and more than one group's step. */
#define LEAST_FALL 0.1
#define POWER_STEPS ((int)((BURST_MAX_GAIN_DB - BURST_MIN_GAIN_DB) / BURST_GAIN_STEP_DB))

/* A request as a list of small integers. One description serves to make and to read it. */
struct values {
	bool reading, invalid;
	int count;
	int16_t value[UPDATE_MAX_VALUES];
};

static int visit(struct values *values, int value, int most)
{
	int16_t *place = &values->value[values->count++];

	if (!values->reading)
		*place = CLAMP(value, 0, most);
	values->invalid |= *place < 0 || *place > most;
	return CLAMP(*place, 0, most);
}

static void visit_allocations(struct values *values, struct allocations *allocations)
{
	allocations->count = visit(values, allocations->count, MAX_ALLOCATIONS);
	values->invalid |= allocations->count == 1;
	for (int i = 0; i < MAX_ALLOCATIONS; i++)
		allocations->rate[i] = visit(values, allocations->rate[i],
					     i < allocations->count ? RATE_COUNT - 1 : 0);
	for (int g = 0; g < SUBCARRIER_GROUPS; g++)
		allocations->of_group[g] =
			visit(values, allocations->of_group[g], MAX(allocations->count - 1, 0));
}

static void visit_request(struct values *values, struct request *request)
{
	values->count = 0;
	request->spacing = visit(values, request->spacing, REQUEST_MAX_SPACING);
	for (int i = 0; i < request->streams; i++) {
		int rate = visit(values, rate_for_snr(request->snr_db[i]), RATE_COUNT - 1);
		double spare =
			(request->snr_db[i] - rates[rate].threshold_db) / REQUEST_SPARE_STEP_DB;
		double power = (request->power_db[i] - BURST_MIN_GAIN_DB) / BURST_GAIN_STEP_DB;

		request->snr_db[i] =
			rates[rate].threshold_db +
			REQUEST_SPARE_STEP_DB * visit(values, lround(spare), REQUEST_SPARE_STEPS);
		if (request->mode.basis != BASIS_ANTENNAS)
			request->power_db[i] =
				BURST_MIN_GAIN_DB +
				BURST_GAIN_STEP_DB * visit(values, lround(power), POWER_STEPS);
		if (request->detail == SNR_PER_TONE)
			visit_allocations(values, &request->allocations[i]);
	}
}

/* Whether the two have the same list of values, and agree in all that is not on it. */
static bool same_shape(const struct request *a, const struct request *b)
{
	if (a->streams != b->streams || !tx_mode_equal(a->mode, b->mode) || a->detail != b->detail)
		return false;
	for (int i = 0; i < a->streams; i++)
		if (a->column[i] != b->column[i])
			return false;
	return true;
}

static int group_rate(const struct request *request, int stream, int group)
{
	const struct allocations *allocations = &request->allocations[stream];

	return allocations->count ? allocations->rate[allocations->of_group[group]] :
				    MAX(rate_for_snr(request->snr_db[stream]), 0);
}

/* A request for fewer bits always counts as a change, since the old one would lose blocks. */
static bool has_changed(const struct request *now, const struct request *held, double threshold_db)
{
	double most_db = 0, more_bits = 0;

	for (int i = 0; i < now->streams; i++) {
		double groups_db = 0;

		for (int g = 0; g < SUBCARRIER_GROUPS; g++) {
			int a = group_rate(now, i, g), b = group_rate(held, i, g);

			groups_db += fabsf(rates[a].threshold_db - rates[b].threshold_db);
			more_bits += rate_bits(a) - rate_bits(b);
		}
		/* An SNR that rises with its stream's power is no news of the channel. */
		most_db = fmax(most_db, fabs(now->snr_db[i] - now->power_db[i] -
					     (held->snr_db[i] - held->power_db[i])));
		if (now->allocations[i].count || held->allocations[i].count)
			most_db = fmax(most_db, groups_db / SUBCARRIER_GROUPS);
	}
	return most_db >= threshold_db || more_bits < -LEAST_FALL * SUBCARRIER_GROUPS;
}

/* Also rounds @request to what the decoder will read. */
static size_t request_bits(struct request *request)
{
	uint8_t bytes[REQUEST_BYTES];
	struct wire wire = wire_writer(bytes, sizeof(bytes));

	control_wire_request(&wire, request);
	return wire.out.at;
}

/* Returns false if the differences take no fewer than the @whole_bits of the request itself. */
static bool make_change(struct request_update *update, struct request *now, struct request *held,
			size_t whole_bits)
{
	struct values after = { 0 }, before = { 0 };
	uint8_t bytes[REQUEST_BYTES];
	struct wire wire = wire_writer(bytes, sizeof(bytes));
	bool any = false;

	visit_request(&after, now);
	visit_request(&before, held);
	update->values = after.count;
	for (int i = 0; i < after.count; i++) {
		update->change[i] = after.value[i] - before.value[i];
		any |= update->change[i];
	}
	update->form = any ? UPDATE_CHANGE : UPDATE_SAME;
	control_wire_update(&wire, update);
	return wire_finish(&wire) >= 0 && wire.out.at < whole_bits;
}

void updates_encode(struct updates *updates, const struct link_settings *settings,
		    const struct request *request, bool whole, struct control *control)
{
	int period = request->mode.basis == BASIS_ANTENNAS ? 1 : settings->eigenvalue_period;
	struct request_update *update = &control->update;
	struct request now = *request;
	size_t whole_bits;

	if (!now.streams ||
	    (!settings->snr_differential && settings->snr_threshold == 0 && period == 1)) {
		updates->held.streams = 0;
		control->request = now;
		return;
	}
	whole_bits = request_bits(&now);
	whole |= --updates->until_whole <= 0 || !same_shape(&now, &updates->held);
	updates->until_values = MAX(updates->until_values - 1, 0);
	update->report = now.report;
	if (!whole && !has_changed(&now, &updates->held,
				   updates->until_values ? INFINITY : settings->snr_threshold)) {
		update->form = UPDATE_SAME;
	} else if (whole || !settings->snr_differential ||
		   !make_change(update, &now, &updates->held, whole_bits)) {
		update->form = UPDATE_WHOLE;
		updates->until_whole = settings->feedback_restart;
		control->request = now;
	}
	if (update->form != UPDATE_SAME) {
		updates->held = now;
		updates->sequence++;
		updates->until_values = period;
	}
	update->sequence = CONTROL_COUNTER(updates->sequence);
}

static bool apply_change(struct request *held, const struct request_update *update)
{
	struct values values = { 0 };

	visit_request(&values, held);
	if (values.count != update->values)
		return false;
	for (int i = 0; i < values.count; i++)
		values.value[i] = CLAMP(values.value[i] + update->change[i], -1, INT16_MAX);
	values.reading = true;
	visit_request(&values, held);
	return !values.invalid;
}

bool updates_decode(struct updates *updates, const struct control *control, struct request *request)
{
	const struct request_update *update = &control->update;
	bool changes = update->form == UPDATE_CHANGE;

	if (update->form == UPDATE_NONE || update->form == UPDATE_WHOLE)
		updates->held = control->request;
	else if (!updates->held.streams ||
		 update->sequence != CONTROL_COUNTER(updates->sequence + changes) ||
		 (changes && !apply_change(&updates->held, update)))
		updates->held.streams = 0;
	else
		updates->held.report = update->report;
	updates->sequence = update->sequence;
	updates->out_of_step = !updates->held.streams;
	*request = updates->held;
	return request->streams;
}
