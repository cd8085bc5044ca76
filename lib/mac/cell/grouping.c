// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/cell/grouping.h"

#include <string.h>

/* A group has to carry this much more, as its rates are less certain. */
#define LEAST_GAIN 1.1
/* The search ends once further streams have brought the worth down to this share. */
#define GIVE_UP 0.95
/* Further above the weakest member, a station's own distortion begins to drown that one. */
#define MAX_POWER_RATIO 100.0f

struct search {
	struct predictor *predictor;
	const struct grouping_input *in;
	float alone[MAX_CHAINS]; /* what each station would carry by itself */
	float best;
	int streams[MAX_CHAINS]; /* that are worth that */
};

int grouping_rate(const struct candidate_station *station, float snr_db)
{
	return station->fixed_rate >= 0 ? station->fixed_rate :
					  MAX(rate_for_snr(snr_db + station->offset_db), 0);
}

static float stream_bits(const struct candidate_station *station, float snr_db)
{
	int rate = grouping_rate(station, snr_db);

	return snr_db + station->offset_db >= rates[rate].threshold_db ? rate_bits(rate) : 0;
}

/* The share of the time that is left for data. */
static float efficiency(const struct grouping_input *in, const int *streams)
{
	int columns = 0, samples = in->samples;

	for (int i = 0; i < in->count; i++) {
		columns += streams[i];
		samples -= streams[i] ? in->station[i].overhead : 0;
	}
	samples -= columns * in->symbol;
	return fmaxf(samples, 0) / in->samples *
	       (in->spacing ? in->spacing / (float)(in->spacing + columns) : 1);
}

static void line_up_for(const struct grouping_input *in, const int *streams,
			struct line_up *line_up, int *index)
{
	float weakest = INFINITY;

	line_up->count = 0;
	for (int i = 0; i < in->count; i++) {
		int at = line_up->count;

		if (!streams[i])
			continue;
		index[line_up->count++] = i;
		line_up->model[at] = in->station[i].model;
		line_up->streams[at] = streams[i];
		line_up->error[at] = in->station[i].error;
		weakest = fminf(weakest, in->station[i].model->gain[0]);
	}
	for (int i = 0; i < line_up->count; i++)
		line_up->power[i] =
			CLAMP(MAX_POWER_RATIO * weakest / line_up->model[i]->gain[0], 1e-3f, 1);
}

/* Alone, a station's receiver takes care of what leaks between its streams. */
static float rate_alone(const struct search *search, int station)
{
	struct candidate_station own = search->in->station[station];
	struct line_up line_up = { .count = 1, .model = { own.model }, .power = { 1 } };
	int streams[MAX_CHAINS] = { 0 };
	float best = 0;

	own.offset_db = 0;
	while (streams[station] < own.model->modes) {
		float snr_db[MAX_CHAINS], bits = 0;

		line_up.streams[0] = ++streams[station];
		predict_group(search->predictor, &line_up, UPLINK, false, NULL, snr_db);
		for (int i = 0; i < streams[station]; i++)
			bits += stream_bits(&own, snr_db[i]);
		best = fmaxf(best, bits * efficiency(search->in, streams));
	}
	return fmaxf(best, 0.1f);
}

/*
 * In units of one station served alone. It is *@fair if no member would be better off in its turn.
 */
static float worth(const struct search *search, const int *streams, bool *fair)
{
	const struct grouping_input *in = search->in;
	float snr_db[MAX_CHAINS], sum = 0, time = efficiency(in, streams);
	struct line_up line_up;
	int index[MAX_CHAINS];

	line_up_for(in, streams, &line_up, index);
	predict_group(search->predictor, &line_up, in->direction, false, NULL, snr_db);
	*fair = line_up.count > 1;
	for (int i = 0, at = 0; i < line_up.count; i++) {
		float bits = 0;

		for (int s = 0; s < line_up.streams[i]; s++)
			bits += stream_bits(&in->station[index[i]], snr_db[at++]);
		bits *= time / search->alone[index[i]];
		*fair &= bits * line_up.count >= 1;
		sum += bits;
	}
	return sum;
}

/* Adds the stream that is worth most, and returns that worth. It keeps the best fair group seen. */
static float add_stream(struct search *search, int *streams)
{
	const struct grouping_input *in = search->in;
	float most = 0;
	int chosen = -1;

	for (int i = 0; i < in->count; i++) {
		float value;
		bool fair;

		if (streams[i] == in->station[i].model->modes)
			continue;
		streams[i]++;
		value = worth(search, streams, &fair);
		if (fair && value > search->best) {
			search->best = value;
			memcpy(search->streams, streams, sizeof(search->streams));
		}
		streams[i]--;
		if (value > most) {
			most = value;
			chosen = i;
		}
	}
	if (chosen >= 0)
		streams[chosen]++;
	return most;
}

bool grouping_choose(struct predictor *predictor, const struct grouping_input *in,
		     struct line_up *line_up, int index[MAX_CHAINS])
{
	struct search search = { .predictor = predictor, .in = in };
	int streams[MAX_CHAINS] = { 1 };
	float last = 0;

	for (int i = 0; i < in->count; i++)
		search.alone[i] = rate_alone(&search, i);
	for (int total = 1; total < in->station[0].model->few.rows; total++) {
		float value = add_stream(&search, streams);

		if (value < GIVE_UP * last || !value)
			break;
		last = fmaxf(last, value);
	}
	line_up_for(in, search.streams, line_up, index);
	return search.best > LEAST_GAIN;
}
