// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/reports.h"

#include <errno.h>

/* Unused subcarriers around DC. */
#define CENTRE_GAP 3
#define MAX_GROUPING_LOG2 4

int reports_init(struct reports *reports, const struct tonemat shared[FEEDBACK_SHARED])
{
	reports->encoder = feedback_create(OFDM_TONES, shared);
	reports->decoder = feedback_create(OFDM_TONES, shared);
	return reports->encoder && reports->decoder ? 0 : -ENOMEM;
}

void reports_free(struct reports *reports)
{
	if (reports->encoder)
		feedback_destroy(reports->encoder);
	if (reports->decoder)
		feedback_destroy(reports->decoder);
}

void reports_reset(struct reports *reports)
{
	reports->encoding.tx = reports->decoding.tx = 0;
	reports->coarser = reports->bytes = 0;
	reports->out_of_step = false;
}

static struct feedback_config make_config(const struct report_shape *shape, int coarser)
{
	const struct link_settings *settings = shape->settings;
	struct feedback_config config = {
		.kind = settings->csi_report,
		.tx = shape->tx,
		.rx = shape->rx,
		.grouping = 1 << CLAMP(settings->feedback_grouping + coarser, 0, MAX_GROUPING_LOG2),
		.fine = settings->feedback_fine,
		.restart = settings->feedback_restart,
		.differential = settings->feedback_differential,
		.run_length = settings->feedback_run_length,
		.threshold_db = settings->feedback_threshold,
		.gap = CENTRE_GAP,
		.value_period = settings->eigenvalue_period,
		.across_tones = settings->codebook_differences != DIFFERENCES_TIME,
	};

	if (shape->mode != MODE_CSI)
		config.kind = shape->mode == MODE_GIVENS ? FEEDBACK_GIVENS : FEEDBACK_CODEBOOK;
	if (shape->mode == MODE_CODEBOOK && settings->codebook_differences == DIFFERENCES_TONES)
		config.restart = 1;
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
	       a->run_length == b->run_length && a->threshold_db == b->threshold_db &&
	       a->value_period == b->value_period && a->across_tones == b->across_tones;
}

/* Returns false for a shape that cannot be reported. */
static bool prepare_encoder(struct reports *reports, const struct report_shape *shape)
{
	struct feedback_config config = make_config(shape, reports->coarser);

	if (same_config(&config, &reports->encoding))
		return true;
	reports->encoding.tx = 0;
	if (feedback_configure(reports->encoder, &config))
		return false;
	reports->encoding = config;
	return true;
}

const struct tonemat *reports_make(struct reports *reports, const struct report_shape *shape,
				   const struct tonemat *h, float noise, int rank, int room,
				   bool whole)
{
	int bytes;

	/* Now and then, see whether the finer grouping fits again. */
	if (reports->coarser && reports->made % 256 == 255)
		reports->coarser--;
	for (;; reports->coarser++) {
		if (!prepare_encoder(reports, shape))
			return NULL;
		/* The decoder misses a report that is replaced before it was sent. */
		if (whole || reports->bytes)
			feedback_restart(reports->encoder);
		bytes = feedback_encode(reports->encoder, h, noise, rank, reports->data);
		if (bytes <= room || reports->encoding.grouping == 1 << MAX_GROUPING_LOG2)
			break;
	}
	reports->bytes = bytes;
	reports->made += bytes > 0;
	return feedback_precoder(reports->encoder);
}

static bool prepare_decoder(struct reports *reports, const struct report_shape *shape)
{
	struct feedback_config config = make_config(shape, 0);

	if (same_shape(&config, &reports->decoding))
		return true;
	reports->decoding.tx = 0;
	if (feedback_configure(reports->decoder, &config))
		return false;
	reports->decoding = config;
	return true;
}

const struct tonemat *reports_precoder(struct reports *reports, const struct report_shape *shape)
{
	return prepare_decoder(reports, shape) ? feedback_precoder(reports->decoder) : NULL;
}

int reports_take(struct reports *reports, const struct report_shape *shape,
		 const struct request *request, const uint8_t *report, int bytes)
{
	bool bad = false;

	if (bytes && prepare_decoder(reports, shape)) {
		bad = feedback_decode(reports->decoder, report, bytes);
		if (!bad)
			reports->taken = request->report;
	}
	reports->out_of_step =
		reports->taken != request->report || !reports_precoder(reports, shape);
	return bad ? -EBADMSG : reports->out_of_step ? -ESTALE : 0;
}
