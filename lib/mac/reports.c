// SPDX-License-Identifier: GPL-2.0-or-later
/* Carries channel and SNR reports, and keeps each request with the precoder that it assumes. */
#include "dsp/feedback/snr_report.h"
#include "mac/private.h"
#include "phy/fec/rates.h"

/* Unused subcarriers around DC. */
#define CENTRE_GAP 3
#define MAX_GROUPING_LOG2 4
/* A report that needs more control symbols than this is made coarser. */
#define REPORT_SYMBOLS 16

void reports_reset(struct link *link)
{
	link->reports.encoding.tx = link->reports.decoding.tx = 0;
	link->reports.coarser = link->reports.bytes = 0;
	link->reports.out_of_step = false;
}

static struct feedback_config make_config(const struct link *link, int mode, int tx, int rx,
					  int coarser)
{
	const struct link_settings *settings = &link->settings;
	struct feedback_config config = {
		.kind = settings->csi_report,
		.tx = tx,
		.rx = rx,
		.grouping = 1 << CLAMP(settings->feedback_grouping + coarser, 0, MAX_GROUPING_LOG2),
		.fine = settings->feedback_fine,
		.restart = settings->feedback_restart,
		.differential = settings->feedback_differential,
		.run_length = settings->feedback_run_length,
		.threshold_db = settings->feedback_threshold,
		.gap = CENTRE_GAP,
	};

	if (mode != MODE_CSI)
		config.kind = mode == MODE_GIVENS ? FEEDBACK_GIVENS : FEEDBACK_CODEBOOK;
	return config;
}

static bool same_shape(const struct feedback_config *a, const struct feedback_config *b)
{
	return a->kind == b->kind && a->tx == b->tx && a->rx == b->rx;
}

static bool same_config(const struct feedback_config *a, const struct feedback_config *b)
{
	return same_shape(a, b) && a->grouping == b->grouping && a->fine == b->fine &&
	       a->restart == b->restart && a->differential == b->differential &&
	       a->run_length == b->run_length && a->threshold_db == b->threshold_db;
}

/* Returns the report's bytes, or a negative value for a shape that cannot be reported. */
static int encode(struct link *link, const struct tonemat *h, int rank)
{
	struct reports *reports = &link->reports;
	struct feedback_config config = make_config(link, link->peer.control.scheme.mode, h->cols,
						    h->rows, reports->coarser);

	if (!same_config(&config, &reports->encoding)) {
		reports->encoding.tx = 0;
		if (feedback_configure(reports->encoder, &config))
			return -1;
		reports->encoding = config;
	}
	/* The decoder misses a report that is replaced before it was sent. */
	if (link->peer.control.want_whole_report || reports->bytes)
		feedback_restart(reports->encoder);
	return feedback_encode(reports->encoder, h, link->channel.distortion, rank, reports->data);
}

const struct tonemat *reports_make(struct link *link, const struct tonemat *h, int rank)
{
	struct reports *reports = &link->reports;
	int room = sender_control_room(link, REPORT_SYMBOLS), bytes;

	/* Now and then, see whether the finer grouping fits again. */
	if (reports->coarser && reports->made % 256 == 255)
		reports->coarser--;
	bytes = encode(link, h, rank);
	while (bytes > room && reports->encoding.grouping < 1 << MAX_GROUPING_LOG2) {
		reports->coarser++;
		bytes = encode(link, h, rank);
	}
	if (bytes < 0)
		return NULL;
	reports->bytes = bytes;
	reports->made += bytes > 0;
	return feedback_precoder(reports->encoder);
}

static bool follow_scheme(struct link *link)
{
	struct reports *reports = &link->reports;
	struct feedback_config config =
		make_config(link, link->scheme.mode, link_antennas(link), link->peer.antennas, 0);

	if (same_shape(&config, &reports->decoding))
		return true;
	reports->decoding.tx = 0;
	if (feedback_configure(reports->decoder, &config))
		return false;
	reports->decoding = config;
	return true;
}

const struct tonemat *reports_precoder(struct link *link)
{
	return follow_scheme(link) ? feedback_precoder(link->reports.decoder) : NULL;
}

static bool take_channel(struct link *link, const struct control *control, const uint8_t *report)
{
	struct reports *reports = &link->reports;

	if (control->report_bytes && follow_scheme(link)) {
		if (feedback_decode(reports->decoder, report, control->report_bytes))
			link->counters.feedback_lost++;
		else
			reports->taken = control->request.report;
	}
	reports->out_of_step = reports->taken != control->request.report || !reports_precoder(link);
	return !reports->out_of_step;
}

static bool take_snrs(struct link *link, struct request *request, const uint8_t *report, int bytes)
{
	struct tonevals *sinr = &link->advice.values;

	if (snr_report_decode(report, bytes, sinr) != request->streams)
		return false;
	for (int i = 0; i < request->streams; i++)
		request->snr_db[i] = rate_effective_snr(tonevals_row(sinr, i), OFDM_TONES);
	return true;
}

void reports_take(struct link *link, const struct control *control, const uint8_t *report)
{
	const struct link_ops *ops = link->config.ops;
	struct request request = control->request;

	if (!request.streams || !scheme_equal(request.scheme, link->scheme))
		return;
	if (ops->lose_feedback && ops->lose_feedback(link->config.host)) {
		link->counters.feedback_lost++;
		return;
	}
	if (request.scheme.basis == BASIS_FEEDBACK) {
		if (!take_channel(link, control, report))
			return;
	} else if (request.detail == SNR_PER_TONE &&
		   !take_snrs(link, &request, report, control->report_bytes)) {
		return;
	}
	link->sender.request = request;
	link->sender.request_frame = link->frame;
}
