// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/cell/groups.h"

#include <stdlib.h>

#include "dsp/matrix/algebra.h"
#include "mac/cell/grouping.h"
#include "mac/peer/mode.h"
#include "mac/peer/send.h"

/* Uplink groups that have been granted and not yet received. The downlink's comes after them. */
#define UPLINK_GROUPS 64
#define DOWNLINK_GROUP UPLINK_GROUPS

/*
 * What a reported precoder has wrong, with its usual grouping and bits; a codebook has much more.
 */
#define REPORT_ERROR 0.01f
#define CODEBOOK_ERROR 0.1f
/* Beyond this staleness no group is tried. */
#define MAX_STALENESS 0.3

/* How fast the gap between predicted and measured SNRs is learned, and forgotten in each frame. */
#define BIAS_GAIN 0.35
#define FORGETTING_DB 0.01
/* The outer loop, as a link's own. It starts with a margin, which clean bursts take away. */
#define FIRST_MARGIN_DB (-1.0)
#define MARGIN_DOWN_DB 1.0
#define MARGIN_UP_DB 0.03
#define MIN_MARGIN_DB (-12.0)
/*
 * Each line-up is a little off in its own way, and a rate that is too high loses the whole burst.
 */
#define MAX_MARGIN_DB (-0.4)

struct station_state {
	uint32_t serial; /* of the member that this is about */
	struct station_model model[DIRECTIONS];
	uint64_t modelled[DIRECTIONS]; /* the time of the news that each was made from */
	double bias_db[DIRECTIONS], margin_db[DIRECTIONS];
	float predicted_db[1 << CONTROL_COUNTER_BITS]; /* for its last downlink bursts */
	uint64_t reported; /* the time of the last report that was taken */
	float null_depth_db;
};

struct group {
	unsigned int members;
	int prefix, spacing;
	struct group_share share[LINK_MAX_STATIONS];
	float predicted_db[LINK_MAX_STATIONS]; /* as a mean over a member's streams */
};

struct groups {
	struct roster *roster;
	const struct plan_input *input;
	uint64_t time;
	struct station_state station[LINK_MAX_STATIONS];
	struct predictor predictor;
	struct group group[UPLINK_GROUPS + 1];
	int uplink_group[CONTROL_MAX_GRANTS], next_uplink_group;
	struct tonemat precoder, columns;
};

struct groups *groups_create(struct roster *roster)
{
	struct groups *groups = alloc_aligned(1, sizeof(*groups));
	int antennas = roster->end->chains.count;
	bool failed = !groups || predictor_init(&groups->predictor) ||
		      tonemat_init(&groups->precoder, antennas, antennas, OFDM_TONES) ||
		      tonemat_init(&groups->columns, antennas, antennas, OFDM_TONES);

	for (int i = 0; !failed && i < LINK_MAX_STATIONS * DIRECTIONS; i++)
		failed = station_model_init(&groups->station[i / DIRECTIONS].model[i % DIRECTIONS],
					    antennas);
	if (failed) {
		groups_destroy(groups);
		return NULL;
	}
	groups->roster = roster;
	return groups;
}

void groups_destroy(struct groups *groups)
{
	if (!groups)
		return;
	for (int i = 0; i < LINK_MAX_STATIONS * DIRECTIONS; i++)
		station_model_free(&groups->station[i / DIRECTIONS].model[i % DIRECTIONS]);
	predictor_free(&groups->predictor);
	tonemat_free(&groups->precoder);
	tonemat_free(&groups->columns);
	free(groups);
}

static void learn(struct station_state *state, enum direction direction, double surprise_db,
		  double lost)
{
	double *margin = &state->margin_db[direction];

	state->bias_db[direction] += BIAS_GAIN * (surprise_db - state->bias_db[direction]);
	*margin = CLAMP(*margin + MARGIN_UP_DB * (1 - lost) - MARGIN_DOWN_DB * lost, MIN_MARGIN_DB,
			MAX_MARGIN_DB);
}

static void take_report(struct station_state *state, const struct peer *peer)
{
	const struct group_report *report = &peer->heard.station.group;
	double mean = 0;

	if (!report->streams || state->reported == peer->heard_at)
		return;
	state->reported = peer->heard_at;
	state->null_depth_db = report->null_depth_db;
	for (int i = 0; i < report->streams; i++)
		mean += report->snr_db[i] / report->streams;
	learn(state, DOWNLINK, mean - state->predicted_db[report->burst], report->lost);
}

void groups_observe_uplink(void *arg, int group, const struct peer *peer,
			   const struct rx_share_result *result)
{
	struct groups *groups = arg;
	int id = peer->association.station, streams = peer->heard.layout.streams;
	double mean = 0;

	if (!result->blocks.count)
		return;
	for (int i = 0; i < streams; i++)
		mean += result->sinr_db[i] / streams;
	learn(&groups->station[id], UPLINK, mean - groups->group[group].predicted_db[id],
	      peer->group_report.lost);
}

static bool eligible(const struct peer *peer)
{
	const struct link_settings *settings = peer_settings(peer);

	return settings->multi_user == MULTI_USER_AUTO && peer_has_carrier(peer) &&
	       settings->receiver != RECEIVER_MATCHED && peer->mode.basis != BASIS_ANTENNAS &&
	       !mode_spread(settings, peer->mode) && peer->channel.sounding.valid &&
	       (peer->mode.basis != BASIS_EIGEN || peer->calibration.good) &&
	       channel_staleness(&peer->channel) < MAX_STALENESS;
}

static const struct station_model *model_of(struct groups *groups, int id, enum direction direction)
{
	struct station_state *state = &groups->station[id];
	struct peer *peer = groups->roster->member[id].peer;
	bool reported = direction == DOWNLINK && peer->mode.basis == BASIS_FEEDBACK;
	uint64_t news = reported ? peer->sender.request_time : peer->channel.sounded;

	if (state->modelled[direction] != news)
		station_model_make(&state->model[direction], peer, direction);
	state->modelled[direction] = news;
	return &state->model[direction];
}

/* The share of a station's downlink that the AP will have wrong in the middle of the data part. */
static float channel_error(const struct groups *groups, const struct peer *peer, int samples)
{
	const struct channel *channel = &peer->channel;
	const struct tonemat *h = &channel->sounding.estimate;
	uint64_t middle = groups->time + samples / 2;

	if (peer->mode.basis == BASIS_FEEDBACK)
		return (peer->mode.mode == MODE_CODEBOOK ? CODEBOOK_ERROR : REPORT_ERROR) +
		       channel_ageing(channel, middle - peer->sender.request_time + channel->cycle);
	return peer->end->chains.variance + channel_ageing(channel, middle - channel->sounded) +
	       channel->sounding.error * h->cols /
		       fmax(channel->snr * peer->end->noise.level.mean, 1e-20);
}

static void add_candidate(struct groups *groups, struct grouping_input *in, struct group *group,
			  int id)
{
	const struct peer *peer = groups->roster->member[id].peer;
	const struct station_state *state = &groups->station[id];
	const struct demand *demand = &groups->input->demand[in->direction][id];
	bool down = in->direction == DOWNLINK;
	int spacing = down ? peer->sender.request.spacing : peer->adaptation.request.spacing;
	int prefix = peer_settings(peer)->prefix;

	in->station[in->count++] = (struct candidate_station){
		.model = &state->model[in->direction],
		.error = down ? channel_error(groups, peer, in->samples) : 0,
		.offset_db = state->bias_db[in->direction] + state->margin_db[in->direction],
		.fixed_rate = mode_rules(peer_settings(peer), peer->mode, 0).fixed_rate,
		/* It also needs a control part the other way, for its grant or its receipt. */
		.overhead = demand->control + demand->sounding +
			    groups->input->demand[!in->direction][id].least,
	};
	if (prefix == OPTION_AUTO)
		prefix = down ? peer->heard.prefix : peer->channel.prefix;
	group->prefix = MAX(group->prefix, prefix);
	if (spacing && (!group->spacing || spacing < group->spacing))
		group->spacing = spacing;
}

static void make_shares(struct groups *groups, struct group *group, const struct grouping_input *in,
			const struct line_up *line_up, const int *index, const int *ids)
{
	bool down = in->direction == DOWNLINK;
	float snr_db[MAX_CHAINS];
	int column = 0;

	predict_group(&groups->predictor, line_up, in->direction, true,
		      down ? &groups->precoder : NULL, snr_db);
	for (int i = 0; i < line_up->count; i++) {
		int id = ids[index[i]];
		struct group_share *share = &group->share[id];

		*share = (struct group_share){ .first_column = column,
					       .columns = line_up->streams[i],
					       .power_db = down ? 0 : to_db(line_up->power[i]) };
		group->predicted_db[id] = 0;
		for (int s = 0; s < share->columns; s++, column++) {
			share->rate[s] = grouping_rate(&in->station[index[i]], snr_db[column]);
			group->predicted_db[id] += snr_db[column] / share->columns;
		}
		group->members |= 1u << id;
	}
	for (int id = 0; id < LINK_MAX_STATIONS; id++)
		group->share[id].shape =
			(struct burst_shape){ .prefix = group->prefix, .columns = column };
}

static struct group *new_group(struct groups *groups, const struct plan_choice *choice)
{
	int index = DOWNLINK_GROUP;

	if (choice->direction == UPLINK)
		index = groups->uplink_group[choice->index] = groups->next_uplink_group;
	groups->group[index].members = groups->group[index].prefix = groups->group[index].spacing =
		0;
	return &groups->group[index];
}

static unsigned int choose(void *arg, const int *order, int count, int samples)
{
	const struct plan_choice *choice = arg;
	struct groups *groups = choice->arg;
	struct grouping_input in = { .direction = choice->direction, .samples = samples };
	struct group *group = new_group(groups, choice);
	int ids[MAX_CHAINS], index[MAX_CHAINS];
	struct line_up line_up;

	for (int i = 0; i < count; i++) {
		if (eligible(groups->roster->member[order[i]].peer) &&
		    model_of(groups, order[i], in.direction)->modes) {
			ids[in.count] = order[i];
			add_candidate(groups, &in, group, order[i]);
		} else if (!i) {
			return 0;
		}
	}
	in.symbol = OFDM_SIZE + group->prefix;
	in.spacing = group->spacing;
	if (in.count < 2 || samples < in.symbol ||
	    !grouping_choose(&groups->predictor, &in, &line_up, index))
		return 0;
	make_shares(groups, group, &in, &line_up, index, ids);
	groups->next_uplink_group =
		(groups->next_uplink_group + (in.direction == UPLINK)) % UPLINK_GROUPS;
	return group->members;
}

/* What went badly long ago is tried again in the end. */
static double forget(double db, double most)
{
	return db < most ? fmin(db + FORGETTING_DB, most) : db;
}

void groups_offer(struct groups *groups, struct plan_input *in, uint64_t time)
{
	const struct end *end = groups->roster->end;

	if (roster_count(groups->roster) < 2 || end->chains.count < 2 ||
	    end->chain_settings.multi_user != MULTI_USER_AUTO)
		return;
	for_each_member(member, groups->roster) {
		struct station_state *state = &groups->station[member_id(groups->roster, member)];

		for (int d = 0; d < DIRECTIONS; d++) {
			if (state->serial != member->serial) {
				state->modelled[d] = state->bias_db[d] = state->model[d].modes = 0;
				state->margin_db[d] = FIRST_MARGIN_DB;
				state->null_depth_db = NAN;
			}
			state->bias_db[d] = forget(state->bias_db[d], 0);
			state->margin_db[d] = forget(state->margin_db[d], MAX_MARGIN_DB);
		}
		state->serial = member->serial;
		take_report(state, member->peer);
	}
	groups->input = in;
	groups->time = time;
	in->choose_group = choose;
	in->arg = groups;
}

static void weight_precoder(struct groups *groups)
{
	const struct chains *chains = &groups->roster->end->chains;
	struct tonemat *precoder = &groups->precoder;

	tonemat_scale_rows(precoder, &chains->weights);
	clear_chains(precoder, chains->dead, 0);
	tonemat_scale(precoder, 1 / sqrt(fmax(creal(tonemat_inner(precoder, precoder)), 1e-6)));
}

int groups_settle(struct groups *groups, enum direction direction, int index,
		  const struct region *region)
{
	int number = direction == UPLINK ? groups->uplink_group[index] : DOWNLINK_GROUP;
	struct group *group = &groups->group[number];
	struct burst_shape shape = group->share[0].shape;

	if (!region->group)
		return -1;
	sender_fit_shape(&shape, BURST_MAX_SYMBOLS, group->spacing, region->shared_samples);
	if (!shape.data_symbols)
		return -1;
	group->members &= region->group;
	for_each_member(member, groups->roster) {
		int id = member_id(groups->roster, member);

		if (!(group->members >> id & 1))
			continue;
		group->share[id].shape = shape;
		member->group = group->members;
		member->grouped_at = groups->time;
		if (direction == UPLINK)
			member->power_db = group->share[id].power_db;
		else
			groups->station[id]
				.predicted_db[CONTROL_COUNTER(member->peer->secure.next_sent)] =
				group->predicted_db[id];
	}
	if (direction == DOWNLINK)
		weight_precoder(groups);
	return number;
}

const struct group_share *groups_share(const struct groups *groups, int group, int station)
{
	if (group < 0 || !(groups->group[group].members >> station & 1))
		return NULL;
	return &groups->group[group].share[station];
}

const struct tonemat *groups_reference(struct groups *groups, int group, int station)
{
	const struct group_share *share = groups_share(groups, group, station);
	int index[MAX_CHAINS];

	for (int i = 0; i < share->columns; i++)
		index[i] = share->first_column + i;
	tonemat_pick_columns(&groups->columns, &groups->precoder, index, NULL, share->columns);
	return &groups->columns;
}

float groups_null_depth(const struct groups *groups, int station)
{
	return groups->station[station].serial ? groups->station[station].null_depth_db : NAN;
}
