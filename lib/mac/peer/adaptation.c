// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/adaptation.h"

#include <string.h>

#include "dsp/matrix/algebra.h"
#include "mac/peer/group_rates.h"
#include "mac/peer/mode.h"

/*
 * The outer loop, in dB for a burst whose blocks all fail or all pass. It settles where the errors
 * are in their ratio. In fading, more errors and higher rates carry more.
 */
#define OFFSET_DOWN 0.5
#define OFFSET_UP 0.005
#define OFFSET_UP_FADING 0.05
/* Each clean burst after this many adds as much again, so that a spell of errors ends soon. */
#define CLEAN_BURSTS 5
/* And as much again for each dB below this, so that 50 bursts bring it back from the lowest. */
#define DEEP_OFFSET (-3.0)
#define MIN_OFFSET (-12.0)
/*
 * The table's thresholds are for 1 % errors. A margin avoids errors, and half a dB of it saves a
 * third of the decoder's work. The bits that it costs matter less the more a stream carries, so it
 * grows with the SNR: by this many dB for each dB above the second, up to the third.
 */
#define MARGIN_PER_DB 0.03
#define MARGIN_FROM_DB 10
#define MOST_MARGIN_DB 0.5

/* Another rank must be this much better than the one in use. */
#define RANK_LOYALTY 1.02
#define RANK_WORTH_GAIN 0.3
/*
 * A codebook's precoder of full rank is rough across the tones and moves with every report, which
 * the predicted SINRs do not show. This share of the prediction is from the emulator.
 */
#define FULL_RANK_SHARE 0.92
/* The worth of a spare dB on one stream, in bits, to break ties between ranks. */
#define SPARE_WORTH 0.03
/* Above this staleness, SNRs are averaged and antennas not picked. */
#define STALE 0.3
#define LEAST_MEAN_GAIN 0.15
/* Above this staleness, the best subcarrier groups have changed before they are used. */
#define STALE_GROUPS 0.03

/* Requests are made for data parts of at least this many symbols, and remember longer ones. */
#define LEAST_DATA_SYMBOLS 60
#define DATA_SYMBOLS_MEMORY 0.9

struct candidate {
	struct burst_layout layout;
	double snr_db[MAX_CHAINS], score;
	struct required_power required; /* with the outer loop's offsets */
	struct loading loading;
};

void adaptation_reset(struct adaptation *adaptation)
{
	adaptation->request.streams = 0;
	adaptation->fresh = false;
	adaptation->best_rank = 0;
	memset(adaptation->rank_worth, 0, sizeof(adaptation->rank_worth));
	memset(adaptation->offset_db, 0, sizeof(adaptation->offset_db));
	memset(adaptation->clean, 0, sizeof(adaptation->clean));
}

void adaptation_forgive(struct adaptation *adaptation, const double *offset_db)
{
	for (int i = 0; i < MAX_CHAINS; i++)
		adaptation->offset_db[i] = fmax(adaptation->offset_db[i], offset_db[i]);
}

static double margin_db(double snr_db)
{
	return CLAMP(MARGIN_PER_DB * (snr_db - MARGIN_FROM_DB), 0, MOST_MARGIN_DB);
}

void adaptation_count_errors(struct adaptation *adaptation, const struct burst_layout *layout,
			     const struct rx_share_result *result, double staleness)
{
	int all[MAX_CHAINS] = { 0 }, bad[MAX_CHAINS] = { 0 };
	double up = fmin(OFFSET_UP + 2 * staleness, OFFSET_UP_FADING);

	adaptation->data_symbols =
		fmax(DATA_SYMBOLS_MEMORY * adaptation->data_symbols, layout->shape.data_symbols);
	/* A lower rate would not have saved what a pulse of interference fell on. */
	for (int i = 0; i < result->blocks.count; i++) {
		const struct burst_block *block = &result->blocks.block[i];

		all[block->stream] += !result->hit[i];
		bad[block->stream] += !result->hit[i] && !block->good;
	}
	for (int i = 0; i < layout->streams; i++) {
		double lost, haste, step;

		if (!all[i])
			continue;
		lost = (double)bad[i] / all[i];
		adaptation->clean[i] = bad[i] ? 0 : MIN(adaptation->clean[i] + 1, 100);
		haste = 1 + fmax(DEEP_OFFSET - adaptation->offset_db[i], 0);
		step = (up + OFFSET_UP * haste * MAX(adaptation->clean[i] - CLEAN_BURSTS, 0)) *
			       (1 - lost) -
		       OFFSET_DOWN * lost;
		adaptation->offset_db[i] = CLAMP(adaptation->offset_db[i] + step, MIN_OFFSET,
						 -margin_db(result->sinr_db[i]));
	}
}

static double data_symbols(const struct adaptation *adaptation)
{
	return fmax(adaptation->data_symbols, LEAST_DATA_SYMBOLS);
}

/* The streams leak into each other, so the rank in use is judged at the powers in use. */
static double trial_power_db(const struct adaptation *adaptation, int streams, int index)
{
	const struct request *request = &adaptation->request;

	return streams == request->streams ? request->power_db[index] : 0;
}

static struct tonevals *predict(const struct adaptation *adaptation,
				const struct adaptation_input *in, struct burst_layout *layout)
{
	struct workspace *workspace = in->workspace;
	struct filter_choice choice = mode_filter(in->settings, layout, &workspace->modes);

	for (int i = 0; i < layout->streams; i++)
		layout->stream[i].gain_db = to_db((double)layout->columns / layout->streams) +
					    trial_power_db(adaptation, layout->streams, i);
	return filter_predict(workspace->designer, &workspace->matrix, layout, &choice,
			      in->channel->distortion);
}

static void find_required_power(struct adaptation *adaptation, const struct adaptation_input *in,
				struct candidate *c)
{
	struct required_power *mean = &adaptation->mean[c->layout.streams - 1];
	const struct tonevals *sinrs = predict(adaptation, in, &c->layout);
	double staleness = channel_staleness(in->channel);
	float gain = !adaptation->request.streams || staleness < STALE ?
			     1 :
			     fmax(1 - staleness, LEAST_MEAN_GAIN);

	for (int i = 0; i < c->layout.streams; i++) {
		const float *sinr = tonevals_row(sinrs, i);
		float power_db = trial_power_db(adaptation, c->layout.streams, i), now[RATE_COUNT];

		c->snr_db[i] = rate_effective_snr(sinr, OFDM_TONES);
		rate_shortfalls(sinr, OFDM_TONES, now);
		for (int r = 0; r < RATE_COUNT; r++) {
			mean->db[i][r] += gain * (now[r] + power_db - mean->db[i][r]);
			c->required.db[i][r] =
				mean->db[i][r] - adaptation->offset_db[i] + in->margin_db;
		}
	}
}

static int weakest(const struct candidate *c)
{
	int index = 0;

	for (int i = 1; i < c->layout.streams; i++)
		if (c->snr_db[i] < c->snr_db[index])
			index = i;
	return index;
}

static int detail(const struct adaptation_input *in)
{
	const struct link_settings *settings = in->settings;

	if (settings->snr_feedback != SNR_PER_TONE)
		return in->mode.basis == BASIS_ANTENNAS ? settings->snr_feedback : SNR_PER_STREAM;
	return settings->rate == OPTION_AUTO && !mode_spreads_by_symbol(settings, in->mode) &&
			       channel_staleness(in->channel) < STALE_GROUPS ?
		       SNR_PER_TONE :
		       SNR_PER_STREAM;
}

/* Gives the candidate's streams their allocations. Returns the bits a tone that those add. */
static double rate_each_group(const struct adaptation *adaptation,
			      const struct adaptation_input *in, struct candidate *c)
{
	const struct tonevals *all = predict(adaptation, in, &c->layout);
	double more = 0;

	for (int i = 0; i < c->layout.streams; i++) {
		struct burst_stream *stream = &c->layout.stream[i];
		float sinr[OFDM_DATA_TONES],
			offset = from_db(adaptation->offset_db[i] - in->margin_db);

		ofdm_kernels()->gather(sinr, tonevals_row(all, i));
		for (int t = 0; t < OFDM_DATA_TONES; t++)
			sinr[t] *= offset;
		stream->rate = mode_rate(in->settings, c->loading.snr_db[i]);
		group_rates_choose(&stream->allocations, sinr, stream->rate);
		more += burst_stream_bits(stream) - rate_bits(stream->rate);
	}
	return more;
}

static double score(const struct adaptation *adaptation, const struct adaptation_input *in,
		    struct candidate *c)
{
	struct loading_rules rules =
		mode_rules(in->settings, in->mode, channel_staleness(in->channel));
	int streams = c->layout.streams;
	double bits;

	rules.common_rate = detail(in) == SNR_COMMON;
	loading_choose(&c->loading, &c->required, streams, rules);
	bits = c->loading.bits;
	if (detail(in) == SNR_PER_TONE && !rules.move_power)
		bits += rate_each_group(adaptation, in, c);
	/* Each column of a steered reference takes a symbol from the data. */
	if (c->layout.basis != BASIS_ANTENNAS)
		bits *= 1 - streams / (data_symbols(adaptation) + MAX_CHAINS);
	return (bits + SPARE_WORTH * CLAMP(c->loading.spare_db, -30, 3)) *
	       (streams == adaptation->request.streams ? RANK_LOYALTY : 1);
}

/* Tries each rank on the workspace's matrix, dropping one column at a time. */
static struct candidate choose(struct adaptation *adaptation, const struct adaptation_input *in)
{
	const struct tonemat *matrix = &in->workspace->matrix;
	int most = MIN(matrix->rows, matrix->cols), least = 1;
	struct candidate best = { .score = -INFINITY }, c = { 0 };
	bool pick;

	c.layout = (struct burst_layout){ .shape.columns = matrix->cols,
					  .basis = in->mode.basis,
					  .spread = mode_spread(in->settings, in->mode),
					  .columns = matrix->cols };
	pick = in->mode.basis == BASIS_ANTENNAS && !c.layout.spread &&
	       channel_staleness(in->channel) < STALE;
	if (in->mode.mode == MODE_DIVERSITY)
		most = 1;
	else if (in->settings->streams != OPTION_AUTO)
		least = most = MIN(most, in->settings->streams);
	c.layout.streams = pick ? matrix->cols : most;
	for (int i = 0; i < c.layout.streams; i++)
		c.layout.stream[i].column = i;

	for (; c.layout.streams >= least; c.layout.streams--) {
		int drop;

		find_required_power(adaptation, in, &c);
		drop = pick ? weakest(&c) : c.layout.streams - 1;
		c.score = score(adaptation, in, &c);
		if (c.layout.streams <= most && c.score >= best.score)
			best = c;
		memmove(&c.layout.stream[drop], &c.layout.stream[drop + 1],
			(c.layout.streams - 1 - drop) * sizeof(c.layout.stream[0]));
	}
	return best;
}

/* More references in a data part cost symbols, and follow a moving channel more closely. */
static int choose_spacing(const struct adaptation *adaptation, const struct channel *channel,
			  const struct burst_layout *layout)
{
	const double room = data_symbols(adaptation);
	double ageing = channel_ageing(channel, room * (OFDM_SIZE + channel->prefix));
	double best_worth = 0, snr = 0;
	int best = 0;

	for (int i = 0; i < layout->streams; i++)
		snr += from_db(adaptation->snr_db[i]) / layout->streams;
	for (int n = 0; n <= BURST_MAX_SEGMENTS; n++) {
		/* The mean error of one estimate, or of a line between two, in Jakes fading. */
		double error = n ? ageing * ageing / (80 * n * n * n * n) : ageing / 3;
		double worth = (room - n * layout->columns) *
			       log2(1 + snr * channel->distortion / (1 + error * channel->snr));

		if (worth > best_worth) {
			best_worth = worth;
			best = n;
		}
	}
	return best ? ceil(room / best) : 0;
}

static void follow_mode(struct adaptation *adaptation, struct tx_mode mode)
{
	if (!tx_mode_equal(mode, adaptation->request.mode))
		adaptation_reset(adaptation);
	adaptation->request.mode = mode;
}

static void make_request(struct adaptation *adaptation, const struct adaptation_input *in)
{
	struct candidate best = choose(adaptation, in);
	struct request *request = &adaptation->request;

	adaptation->fresh = true;
	request->streams = best.layout.streams;
	request->report = in->reports->made;
	request->detail = detail(in);
	for (int i = 0; i < request->streams; i++) {
		request->column[i] = best.layout.stream[i].column;
		request->snr_db[i] = best.loading.snr_db[i];
		request->power_db[i] = best.loading.power_db[i];
		adaptation->snr_db[i] = best.snr_db[i];
	}
	request->spacing = choose_spacing(adaptation, in->channel, &best.layout);
	/* The groups are rated anew, at the powers that have just been chosen. */
	if (request->detail == SNR_PER_TONE && request->streams)
		rate_each_group(adaptation, in, &best);
	for (int i = 0; i < request->streams; i++)
		request->allocations[i] = best.layout.stream[i].allocations;
}

void adaptation_judge(struct adaptation *adaptation, const struct adaptation_input *in,
		      const struct tonemat *reference, const struct tonemat *modes)
{
	follow_mode(adaptation, in->mode);
	tonemat_mul(&in->workspace->matrix, in->whitener, reference);
	if (modes)
		tonemat_copy(&in->workspace->modes, modes);
	make_request(adaptation, in);
}

/* The reference that @precoder would give on the whitened channel @h. */
static void steer(const struct adaptation_input *in, const struct tonemat *h,
		  const struct tonemat *precoder)
{
	struct workspace *workspace = in->workspace;

	tonemat_mul(&workspace->matrix, h, precoder);
	tonemat_scale(&workspace->matrix, 1 / sqrtf(precoder->cols));
	if (in->settings->receiver != RECEIVER_MATCHED)
		return;
	tonemat_copy(&workspace->modes, &workspace->matrix);
	tonemat_orthonormalise(&workspace->modes);
}

/*
 * A codebook quantises some ranks far worse than others, full rank above all. So the ranks up to
 * the @ideal one are each quantised on trial, and the best of those is asked for next.
 */
static void try_ranks(struct adaptation *adaptation, const struct adaptation_input *in,
		      const struct tonemat *h, int ideal)
{
	double *worth = adaptation->rank_worth;
	int best = 0;

	for (int rank = 1; rank <= MAX_CHAINS; rank++) {
		const struct tonemat *precoder = NULL;

		if (rank <= ideal && rank > ideal - FEEDBACK_TRIALS)
			precoder = feedback_try_rank(in->reports->encoder, rank);
		if (!precoder) {
			worth[rank - 1] = 0;
			continue;
		}
		steer(in, h, precoder);
		worth[rank - 1] +=
			(worth[rank - 1] != 0 ? RANK_WORTH_GAIN : 1) *
			(choose(adaptation, in).score * (rank == h->cols ? FULL_RANK_SHARE : 1) -
			 worth[rank - 1]);
		if (!best || worth[rank - 1] > worth[best - 1])
			best = rank;
	}
	adaptation->best_rank = best;
}

void adaptation_report(struct adaptation *adaptation, const struct adaptation_input *in, int room,
		       bool whole)
{
	struct tonemat *h = &in->workspace->work[0], *modes = &in->workspace->work[1];
	struct report_shape shape = { .settings = in->settings, .mode = in->mode.mode };
	const struct tonemat *precoder;
	int ideal;

	follow_mode(adaptation, in->mode);
	tonemat_mul(h, in->whitener, &in->channel->sounding.estimate);
	tonemat_scale(h, sqrtf(h->cols));
	tonemat_svd(h, NULL, &in->workspace->values, modes);
	steer(in, h, modes);
	shape.tx = h->cols;
	shape.rx = h->rows;
	ideal = MAX(choose(adaptation, in).layout.streams, 1);
	precoder = reports_make(in->reports, &shape, h, in->channel->distortion,
				MIN(ideal, adaptation->best_rank ?: ideal), room, whole);
	if (!precoder)
		return;
	if (in->mode.mode == MODE_CODEBOOK && in->settings->codebook_rank == RANK_QUANTISED &&
	    in->settings->streams == OPTION_AUTO && in->reports->bytes) {
		bool first = !adaptation->best_rank;

		try_ranks(adaptation, in, h, ideal);
		/* The first report has not left yet, so it can still take the better rank. */
		if (first && adaptation->best_rank != ideal)
			reports_make(in->reports, &shape, h, in->channel->distortion,
				     adaptation->best_rank, room, true);
		precoder = feedback_precoder(in->reports->encoder);
	}
	steer(in, h, precoder);
	make_request(adaptation, in);
}
