// SPDX-License-Identifier: GPL-2.0-or-later
/* The receiver's part in rate adaptation: which streams it asks for, and the SNRs it expects. */
#include <string.h>

#include "dsp/matrix/algebra.h"
#include "dsp/feedback/snr_report.h"
#include "mac/private.h"
#include "phy/fec/rates.h"

/*
 * The outer loop, in dB for a burst whose blocks all fail or all pass. It settles where the errors
 * are in their ratio. In fading, more errors and higher rates carry more.
 */
#define OFFSET_DOWN 0.5
#define OFFSET_UP 0.005
#define OFFSET_UP_FADING 0.05
/* Each run of this many clean bursts adds as much again, so that a spell of errors ends soon. */
#define CLEAN_BURSTS 2.0
#define MIN_OFFSET (-12.0)
#define MAX_OFFSET 0.0

/* Another rank must be this much better than the one in use. */
#define RANK_LOYALTY 1.02
/* The worth of a spare dB on one stream, in bits, to break ties between ranks. */
#define SPARE_WORTH 0.03
/* Above this change from a measurement to its use, SNRs are averaged and antennas not picked. */
#define STALE_AGEING 0.3
#define LEAST_MEAN_GAIN 0.15
#define SNR_REPORT_BYTES 24

struct candidate {
	struct burst_layout layout;
	double snr_db[MAX_CHAINS], score;
	struct needs needs; /* with the outer loop's offsets */
	struct loading loading;
};

void advice_reset(struct link *link)
{
	struct advice *advice = &link->advice;

	advice->request.streams = 0;
	memset(advice->offset_db, 0, sizeof(advice->offset_db));
	memset(advice->clean, 0, sizeof(advice->clean));
}

static double staleness(const struct link *link)
{
	return channel_ageing(link, FRAME_SAMPLES);
}

void advice_count_errors(struct link *link)
{
	const struct burst_blocks *blocks = &link->rx.blocks;
	struct advice *advice = &link->advice;
	int all[MAX_CHAINS] = { 0 }, bad[MAX_CHAINS] = { 0 };
	double up = fmin(OFFSET_UP + 2 * staleness(link), OFFSET_UP_FADING);

	for (int i = 0; i < blocks->count; i++) {
		all[blocks->block[i].stream]++;
		bad[blocks->block[i].stream] += !blocks->block[i].good;
	}
	for (int i = 0; i < link->rx.layout.streams && all[i]; i++) {
		double lost = (double)bad[i] / all[i], step;

		advice->clean[i] = bad[i] ? 0 : MIN(advice->clean[i] + 1, 100);
		step = (up + OFFSET_UP * advice->clean[i] / CLEAN_BURSTS) * (1 - lost) -
		       OFFSET_DOWN * lost;
		advice->offset_db[i] = CLAMP(advice->offset_db[i] + step, MIN_OFFSET, MAX_OFFSET);
	}
}

/* The streams leak into each other, so the rank in use is judged at the powers in use. */
static double trial_power_db(const struct link *link, int streams, int index)
{
	const struct request *request = &link->advice.request;

	return streams == request->streams ? request->power_db[index] : 0;
}

/* Leaves the SINRs of each tone in the equaliser. */
static void predict(struct link *link, struct candidate *c)
{
	struct burst_layout *layout = &c->layout;
	struct receiver_choice receiver = channel_receiver(link, layout, &link->advice.modes);
	struct equaliser *equaliser = &link->rx.equaliser;

	for (int i = 0; i < layout->streams; i++)
		layout->stream[i].gain_db = to_db((double)layout->columns / layout->streams) +
					    trial_power_db(link, layout->streams, i);
	equaliser_predict(equaliser, &link->advice.matrix, layout, &receiver,
			  link->channel.distortion);
}

static void find_needs(struct link *link, struct candidate *c, bool afresh)
{
	struct needs *mean = &link->advice.mean[c->layout.streams - 1];
	float gain = afresh || staleness(link) < STALE_AGEING ?
			     1 :
			     fmax(1 - staleness(link), LEAST_MEAN_GAIN);

	predict(link, c);
	for (int i = 0; i < c->layout.streams; i++) {
		const float *sinr = tonevals_row(&link->rx.equaliser.sinr, i);
		float power_db = trial_power_db(link, c->layout.streams, i), now[RATE_COUNT];

		c->snr_db[i] = rate_effective_snr(sinr, OFDM_TONES);
		rate_shortfalls(sinr, OFDM_TONES, now);
		for (int r = 0; r < RATE_COUNT; r++) {
			mean->db[i][r] += gain * (now[r] + power_db - mean->db[i][r]);
			c->needs.db[i][r] = mean->db[i][r] - link->advice.offset_db[i];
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

static int detail(const struct link *link, struct scheme scheme)
{
	return scheme.basis == BASIS_ANTENNAS ? link->settings.snr_feedback : SNR_PER_STREAM;
}

static double score(const struct link *link, struct candidate *c)
{
	struct scheme scheme = link->peer.control.scheme;
	struct loading_rules rules = scheme_rules(link, scheme);
	int streams = c->layout.streams;
	double bits;

	rules.common_rate = detail(link, scheme) == SNR_COMMON;
	loading_choose(&c->loading, &c->needs, streams, rules);
	bits = c->loading.bits;
	/* Each column of a steered reference takes a symbol from the data. */
	if (c->layout.basis != BASIS_ANTENNAS)
		bits *= 1 - (double)streams / BURST_MAX_SYMBOLS;
	return (bits + SPARE_WORTH * CLAMP(c->loading.spare_db, -30, 3)) *
	       (streams == link->advice.request.streams ? RANK_LOYALTY : 1);
}

/* Tries each rank on advice.matrix, dropping one column at a time. */
static struct candidate choose(struct link *link, bool afresh)
{
	const struct tonemat *matrix = &link->advice.matrix;
	struct scheme scheme = link->peer.control.scheme;
	int most = MIN(matrix->rows, matrix->cols), least = 1;
	struct candidate best = { .score = -INFINITY }, c = { 0 };
	bool pick;

	c.layout = (struct burst_layout){ .basis = scheme.basis,
					  .spread = scheme_spread(link, scheme),
					  .columns = matrix->cols };
	pick = scheme.basis == BASIS_ANTENNAS && !c.layout.spread && staleness(link) < STALE_AGEING;
	if (scheme.mode == MODE_DIVERSITY)
		most = 1;
	else if (link->settings.streams != OPTION_AUTO)
		least = most = MIN(most, link->settings.streams);
	c.layout.streams = pick ? matrix->cols : most;
	for (int i = 0; i < c.layout.streams; i++)
		c.layout.stream[i].column = i;

	for (; c.layout.streams >= least; c.layout.streams--) {
		int drop;

		find_needs(link, &c, afresh);
		drop = pick ? weakest(&c) : c.layout.streams - 1;
		c.score = score(link, &c);
		if (c.layout.streams <= most && c.score >= best.score)
			best = c;
		memmove(&c.layout.stream[drop], &c.layout.stream[drop + 1],
			(c.layout.streams - 1 - drop) * sizeof(c.layout.stream[0]));
	}
	return best;
}

/* More references in a burst cost symbols, and follow a moving channel more closely. */
static int choose_segments(const struct link *link, const struct burst_layout *layout)
{
	const int room = BURST_MAX_SYMBOLS - BURST_CONTROL - 1 - layout->columns;
	double ageing = channel_ageing(link, room * OFDM_SYMBOL), best_worth = 0, snr = 0;
	int best = 0;

	for (int i = 0; i < layout->streams; i++)
		snr += from_db(link->advice.snr_db[i]) / layout->streams;
	for (int n = 0; n <= BURST_MAX_SEGMENTS; n++) {
		/* The mean error of holding one estimate, or of a line between two, in Jakes
		 * fading. */
		double error = n ? ageing * ageing / (80 * n * n * n * n) : ageing / 3;
		double worth =
			(room - n * layout->columns) *
			log2(1 + snr * link->channel.distortion / (1 + error * link->channel.snr));

		if (worth > best_worth) {
			best_worth = worth;
			best = n;
		}
	}
	return best;
}

static void report_each_tone(struct link *link, struct candidate *best)
{
	struct tonevals *sinr = &link->rx.equaliser.sinr;
	int streams = best->layout.streams;

	predict(link, best);
	for (int i = 0; i < streams; i++) {
		float offset = from_db(link->advice.offset_db[i]);

		for (int t = 0; t < OFDM_TONES; t++)
			tonevals_row(sinr, i)[t] *= offset;
	}
	link->reports.bytes =
		snr_report_encode(sinr, streams, link->reports.data, SNR_REPORT_BYTES * streams);
}

static void set_matrix_modes(struct link *link)
{
	if (link->settings.receiver != RECEIVER_MATCHED)
		return;
	tonemat_copy(&link->advice.modes, &link->advice.matrix);
	tonemat_orthonormalise(&link->advice.modes);
}

/* The reference that @precoder would give on the whitened channel @h. */
static void steer(struct link *link, const struct tonemat *h, const struct tonemat *precoder)
{
	tonemat_mul(&link->advice.matrix, h, precoder);
	tonemat_scale(&link->advice.matrix, 1 / sqrtf(precoder->cols));
	set_matrix_modes(link);
}

static bool report_channel(struct link *link, bool afresh)
{
	struct tonemat *h = &link->work[0], *modes = &link->work[1];
	const struct tonemat *precoder;

	if (!link->channel.sounding.valid ||
	    !(link->rx.header.sounding || link->peer.control.want_whole_report))
		return false;
	tonemat_mul(h, &link->rx.noise.whitener, &link->channel.sounding.estimate);
	tonemat_scale(h, sqrtf(h->cols));
	tonemat_svd(h, NULL, &link->advice.values, modes);
	steer(link, h, modes);
	precoder = reports_make(link, h, choose(link, afresh).layout.streams);
	if (precoder)
		steer(link, h, precoder);
	return precoder;
}

/* Sets advice.matrix to the reference that the next request is about, if there is news of it. */
static bool find_matrix(struct link *link, bool afresh)
{
	int basis = link->peer.control.scheme.basis;

	if (basis == BASIS_FEEDBACK)
		return report_channel(link, afresh);
	if (basis != link->rx.layout.basis)
		return false;
	tonemat_mul(&link->advice.matrix, &link->rx.noise.whitener, &link->rx.reference[0]);
	if (link->settings.receiver == RECEIVER_MATCHED)
		tonemat_copy(&link->advice.modes, &link->channel.modes);
	return true;
}

void advice_update(struct link *link)
{
	struct advice *advice = &link->advice;
	struct request *request = &advice->request;
	struct scheme scheme = link->peer.control.scheme;
	struct candidate best;

	if (!scheme_equal(scheme, request->scheme))
		advice_reset(link);
	request->scheme = scheme;
	if (!find_matrix(link, !request->streams))
		return;
	best = choose(link, !request->streams);
	advice->fresh = true;
	request->streams = best.layout.streams;
	request->report = link->reports.made;
	request->detail = detail(link, scheme);
	for (int i = 0; i < request->streams; i++) {
		request->column[i] = best.layout.stream[i].column;
		request->snr_db[i] = best.loading.snr_db[i];
		request->power_db[i] = best.loading.power_db[i];
		advice->snr_db[i] = best.snr_db[i];
	}
	request->segments = choose_segments(link, &best.layout);
	if (request->detail == SNR_PER_TONE)
		report_each_tone(link, &best);
}
