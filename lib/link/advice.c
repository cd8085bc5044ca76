// SPDX-License-Identifier: GPL-2.0-or-later
/* The receiver's part in rate adaptation: which streams it asks for, and the SNRs it expects. */
#include <string.h>

#include "dsp/algebra.h"
#include "dsp/snr_report.h"
#include "link/private.h"
#include "phy/rates.h"

/* The outer loop, in dB for a burst whose blocks all fail or all pass. It settles at their ratio.
 */
#define OFFSET_DOWN 1.0
#define OFFSET_UP 0.04
/* After this many clean bursts the step up has doubled, so that a spell of errors ends soon. */
#define CLEAN_BURSTS 8.0
#define MIN_OFFSET (-12.0)
#define MAX_OFFSET 0.3

/* Another rank must be this much better than the one in use. */
#define RANK_LOYALTY 1.02
/* The worth of a spare dB on one stream, in bits, to break ties between ranks. */
#define SPARE_WORTH 0.1
/* Above this change from a measurement to its use, SNRs are averaged and antennas not picked. */
#define STALE_AGEING 0.3
#define LEAST_MEAN_GAIN 0.15
#define SNR_REPORT_BYTES 24

struct candidate {
	struct burst_layout layout;
	double snr_db[MAX_CHAINS], score;
};

void advice_reset(struct link *link)
{
	struct advice *advice = &link->advice;

	advice->request.streams = 0;
	memset(advice->offset_db, 0, sizeof(advice->offset_db));
	memset(advice->clean, 0, sizeof(advice->clean));
}

void advice_count_errors(struct link *link)
{
	const struct burst_blocks *blocks = &link->rx.blocks;
	struct advice *advice = &link->advice;
	int all[MAX_CHAINS] = { 0 }, bad[MAX_CHAINS] = { 0 };

	for (int i = 0; i < blocks->count; i++) {
		all[blocks->block[i].stream]++;
		bad[blocks->block[i].stream] += !blocks->block[i].good;
	}
	for (int i = 0; i < link->rx.layout.streams && all[i]; i++) {
		double lost = (double)bad[i] / all[i], step;

		advice->clean[i] = bad[i] ? 0 : MIN(advice->clean[i] + 1, 100);
		step = OFFSET_UP * (1 + advice->clean[i] / CLEAN_BURSTS) * (1 - lost) -
		       OFFSET_DOWN * lost;
		advice->offset_db[i] = CLAMP(advice->offset_db[i] + step, MIN_OFFSET, MAX_OFFSET);
	}
}

static double staleness(const struct link *link)
{
	return channel_ageing(link, FRAME_SAMPLES);
}

/* Leaves the SINRs of each tone in the equaliser. */
static void predict(struct link *link, struct candidate *c)
{
	struct burst_layout *layout = &c->layout;
	struct receiver_choice receiver = channel_receiver(link, layout, &link->advice.modes);
	struct equaliser *equaliser = &link->rx.equaliser;

	for (int i = 0; i < layout->streams; i++)
		layout->stream[i].gain_db = to_db((double)layout->columns / layout->streams);
	equaliser_predict(equaliser, &link->advice.matrix, layout, &receiver,
			  link->channel.distortion);
	for (int i = 0; i < layout->streams; i++)
		c->snr_db[i] = rate_effective_snr(tonevals_row(&equaliser->sinr, i), OFDM_TONES);
}

static int weakest(const struct candidate *c)
{
	int index = 0;

	for (int i = 1; i < c->layout.streams; i++)
		if (c->snr_db[i] < c->snr_db[index])
			index = i;
	return index;
}

static void smooth_over_time(struct link *link, struct candidate *c, bool afresh)
{
	double *mean = link->advice.mean_db[c->layout.streams - 1];
	double gain = afresh || staleness(link) < STALE_AGEING ?
			      1 :
			      fmax(1 - staleness(link), LEAST_MEAN_GAIN);

	for (int i = 0; i < c->layout.streams; i++)
		c->snr_db[i] = mean[i] += gain * (c->snr_db[i] - mean[i]);
}

static int detail(const struct link *link, struct scheme scheme)
{
	return scheme.basis == BASIS_ANTENNAS ? link->settings.snr_feedback : SNR_PER_STREAM;
}

/* The SNRs as the request gives them. */
static void apply_offsets(const struct link *link, const struct candidate *c, double *snr_db)
{
	double least = INFINITY;

	for (int i = 0; i < c->layout.streams; i++) {
		snr_db[i] = c->snr_db[i] + link->advice.offset_db[i];
		least = fmin(least, snr_db[i]);
	}
	if (detail(link, link->peer.control.scheme) == SNR_COMMON)
		for (int i = 0; i < c->layout.streams; i++)
			snr_db[i] = least;
}

static double score(const struct link *link, const struct candidate *c)
{
	int streams = c->layout.streams;
	double snr_db[MAX_CHAINS];
	struct loading loading;

	apply_offsets(link, c, snr_db);
	loading_choose(&loading, snr_db, streams, scheme_rules(link, link->peer.control.scheme));
	/* Each column of a steered reference takes a symbol from the data. */
	if (c->layout.basis != BASIS_ANTENNAS)
		loading.bits *= 1 - (double)streams / BURST_MAX_SYMBOLS;
	return (loading.bits + SPARE_WORTH * fmin(loading.spare_db, 3)) *
	       (streams == link->advice.request.streams ? RANK_LOYALTY : 1);
}

/* Tries each rank on advice.matrix, dropping one column at a time. */
static struct candidate choose(struct link *link, bool afresh)
{
	const struct tonemat *matrix = &link->advice.matrix;
	struct scheme scheme = link->peer.control.scheme;
	int most = MIN(matrix->rows, matrix->cols), least = 1;
	struct candidate best = { .score = -1 }, c = { 0 };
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

		predict(link, &c);
		drop = pick ? weakest(&c) : c.layout.streams - 1;
		smooth_over_time(link, &c, afresh);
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
	request->streams = best.layout.streams;
	request->report = link->reports.made;
	request->detail = detail(link, scheme);
	for (int i = 0; i < request->streams; i++) {
		request->column[i] = best.layout.stream[i].column;
		advice->snr_db[i] = best.snr_db[i];
	}
	apply_offsets(link, &best, request->snr_db);
	request->segments = choose_segments(link, &best.layout);
	if (request->detail == SNR_PER_TONE)
		report_each_tone(link, &best);
}
