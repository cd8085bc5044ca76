// SPDX-License-Identifier: GPL-2.0-or-later
/* What all kinds of report share: the header, the order of reports, and restarts. */
#include <errno.h>
#include <stdlib.h>

#include "dsp/matrix/algebra.h"
#include "dsp/feedback/feedback_private.h"
#include "dsp/feedback/rice.h"

#define SEQUENCE_BITS 8
#define COUNT_BITS 3 /* for 1 to MAX_CHAINS */
#define KIND_BITS 2
#define GROUPING_BITS 3 /* its logarithm */
#define MAX_GROUPING 16
#define MAX_COARSENED (1 << ((1 << GROUPING_BITS) - 1))
/* Mean powers of a channel entry whose squares and products still fit a float. */
#define LEAST_POWER 1e-24
#define MOST_POWER 1e24
#define MAX_SNR 1e6

static const struct feedback_codec *const codecs[] = {
	[FEEDBACK_CHANNEL] = &feedback_full_codec,
	[FEEDBACK_EIGENMODES] = &feedback_full_codec,
	[FEEDBACK_GIVENS] = &feedback_givens_codec,
	[FEEDBACK_CODEBOOK] = &feedback_codebook_codec,
};

#define MATRICES (7 + FEEDBACK_SCRATCH)
_Static_assert(FEEDBACK_SHARED == FEEDBACK_SCRATCH + 2, "the scratch, work and transposed");

/* Those that can be shared come first. */
static struct tonemat *matrix(struct feedback *fb, int i)
{
	struct tonemat *named[MATRICES - FEEDBACK_SCRATCH] = {
		&fb->work,    &fb->transposed, &fb->precoder, &fb->ramp,
		&fb->sampled, &fb->held,       &fb->modes,
	};

	return i < FEEDBACK_SCRATCH ? &fb->scratch[i] : named[i - FEEDBACK_SCRATCH];
}

static int feedback_init(struct feedback *fb, int tones, const struct tonemat *shared)
{
	size_t levels = 2 * (size_t)tones * MAX_CHAINS * MAX_CHAINS;

	for (; shared && fb->borrowed < FEEDBACK_SHARED; fb->borrowed++)
		*matrix(fb, fb->borrowed) = shared[fb->borrowed];
	for (int i = fb->borrowed; i < MATRICES; i++)
		if (tonemat_init(matrix(fb, i), MAX_CHAINS, MAX_CHAINS, tones))
			return -ENOMEM;
	fb->levels = alloc_aligned(3 * levels, sizeof(*fb->levels));
	fb->chains = alloc_aligned((size_t)(2 + FEEDBACK_TRIALS) * tones, sizeof(*fb->chains));
	fb->book = codebook_create();
	if (!fb->levels || !fb->chains || !fb->book || tonevals_init(&fb->values, tones) ||
	    tonevals_init(&fb->tone_values, tones) || tonevals_init(&fb->reported_values, tones))
		return -ENOMEM;
	fb->proposed = fb->levels + levels;
	fb->changes = fb->proposed + levels;
	return knots_init(&fb->knots, tones);
}

struct feedback *feedback_create(int tones, const struct tonemat *shared)
{
	struct feedback *fb;

	if (tones < 1 || tones > FEEDBACK_MAX_TONES)
		return NULL;
	fb = alloc_aligned(1, sizeof(*fb));
	if (fb && feedback_init(fb, tones, shared)) {
		feedback_destroy(fb);
		return NULL;
	}
	return fb;
}

void feedback_destroy(struct feedback *fb)
{
	if (!fb)
		return;
	for (int i = fb->borrowed; i < MATRICES; i++)
		tonemat_free(matrix(fb, i));
	tonevals_free(&fb->values);
	tonevals_free(&fb->tone_values);
	tonevals_free(&fb->reported_values);
	knots_free(&fb->knots);
	codebook_destroy(fb->book);
	free(fb->chains);
	free(fb->levels);
	free(fb);
}

static bool is_valid(const struct feedback_config *config)
{
	if ((size_t)config->kind >= ARRAY_SIZE(codecs) || config->restart < 1 || config->gap < 0)
		return false;
	if (MIN(config->tx, config->rx) < 1 || MAX(config->tx, config->rx) > MAX_CHAINS)
		return false;
	if (config->grouping < 1 || config->grouping > MAX_GROUPING ||
	    config->grouping & (config->grouping - 1))
		return false;
	return config->kind != FEEDBACK_CODEBOOK || codebook_supports(config->tx);
}

int feedback_configure(struct feedback *fb, const struct feedback_config *config)
{
	if (!is_valid(config))
		return -EINVAL;
	fb->config = *config;
	fb->codec = codecs[config->kind];
	fb->started = false;
	feedback_restart(fb);
	return 0;
}

void feedback_restart(struct feedback *fb)
{
	fb->until_whole = 0;
}

/* Places the knots, and moves the matrices that live on them. */
static void use_grouping(struct feedback *fb, int grouping)
{
	knots_place(&fb->knots, fb->config.gap, grouping);
	knots_shape(&fb->knots, &fb->modes, 1, 1);
	fb->values.tones = fb->modes.tones;
	fb->values.groups = fb->modes.groups;
	for (int i = 0; i < FEEDBACK_SCRATCH; i++)
		knots_shape(&fb->knots, &fb->scratch[i], 1, 1);
}

static void put_header(const struct feedback_config *config, const struct feedback_header *header,
		       struct bit_writer *w)
{
	bits_put(w, header->sequence, SEQUENCE_BITS);
	bits_put(w, header->whole, 1);
	bits_put(w, header->rank - 1, COUNT_BITS);
	if (!header->whole)
		return;
	bits_put(w, config->kind, KIND_BITS);
	bits_put(w, config->tx - 1, COUNT_BITS);
	bits_put(w, config->rx - 1, COUNT_BITS);
	bits_put(w, __builtin_ctz(header->grouping), GROUPING_BITS);
	bits_put(w, header->fine, 1);
	rice_put(w, header->delay, config->tx);
}

static bool get_header(const struct feedback_config *config, struct feedback_header *header,
		       struct bit_reader *r)
{
	header->sequence = bits_get(r, SEQUENCE_BITS);
	header->whole = bits_get(r, 1);
	header->rank = bits_get(r, COUNT_BITS) + 1;
	if (r->overrun || header->rank > MIN(config->tx, config->rx))
		return false;
	if (!header->whole)
		return true;
	if (bits_get(r, KIND_BITS) != config->kind ||
	    (int)bits_get(r, COUNT_BITS) + 1 != config->tx ||
	    (int)bits_get(r, COUNT_BITS) + 1 != config->rx)
		return false;
	header->grouping = 1 << bits_get(r, GROUPING_BITS);
	header->fine = bits_get(r, 1);
	if (!rice_get(r, header->delay, config->tx))
		return false;
	for (int i = 0; i < config->tx; i++)
		if (abs(header->delay[i]) > FEEDBACK_MAX_DELAY)
			return false;
	return true;
}

int feedback_decode(struct feedback *fb, const uint8_t *report, int bytes)
{
	struct bit_reader r = { .data = report, .size = MAX(bytes, 0) };
	struct feedback_header header = fb->last;
	int8_t ahead;

	if (!fb->codec || !get_header(&fb->config, &header, &r))
		return -EBADMSG;
	/* A whole report always counts: its sender may have started again from any number. */
	ahead = header.sequence - fb->last.sequence;
	if (!header.whole) {
		/* Remember a gap, or the numbers would come round and seem to fit again. */
		fb->broken |= ahead > 1;
		if (!fb->started || fb->broken || ahead < 0)
			return -ESTALE;
		if (!ahead)
			return 0;
	}
	use_grouping(fb, header.grouping);
	if (!fb->codec->get(fb, &header, &r))
		return -EBADMSG;
	fb->last = header;
	fb->started = true;
	fb->broken = false;
	fb->expanded = false;
	return 0;
}

/* One attempt at a report. @power is that of an entry of @h, @noise relative to it. */
static enum feedback_verdict put_report(struct feedback *fb, struct feedback_header *header,
					const struct tonemat *h, double power, float noise,
					struct bit_writer *w)
{
	enum feedback_verdict verdict;

	w->at = 0;
	w->overrun = false;
	use_grouping(fb, header->grouping);
	feedback_sample(fb, h, header);
	tonemat_scale(&fb->sampled, 1 / sqrt(power));
	put_header(&fb->config, header, w);
	verdict = fb->codec->put(fb, header, noise, w);
	return w->overrun ? FEEDBACK_NEEDS_WHOLE : verdict;
}

int feedback_encode(struct feedback *fb, const struct tonemat *h, float noise, int rank,
		    uint8_t report[FEEDBACK_MAX_BYTES])
{
	struct bit_writer w = { .data = report, .size = FEEDBACK_MAX_BYTES };
	double power = creal(tonemat_inner(h, h)) / (h->rows * h->cols);
	enum feedback_verdict verdict = FEEDBACK_NEEDS_WHOLE;
	struct feedback_header header = fb->last;

	if (!fb->codec || h->rows != fb->config.rx || h->cols != fb->config.tx)
		return 0;
	fb->until_whole = MAX(fb->until_whole - 1, 0);
	if (!(power > LEAST_POWER && power < MOST_POWER))
		return 0;
	noise = fmin(fmax(noise / power, 1 / MAX_SNR), MAX_SNR);
	header.sequence++;
	header.rank = CLAMP(rank, 1, MIN(h->rows, h->cols));
	header.whole = false;
	if (fb->until_whole && fb->config.kind != FEEDBACK_GIVENS)
		verdict = h->cols > 1 ? put_report(fb, &header, h, power, noise, &w) :
					FEEDBACK_SILENT;
	for (int grouping = fb->config.grouping;
	     verdict == FEEDBACK_NEEDS_WHOLE && grouping <= MAX_COARSENED; grouping *= 2) {
		header.whole = true;
		header.grouping = grouping;
		header.fine = fb->config.fine;
		verdict = put_report(fb, &header, h, power, noise, &w);
		fb->until_whole = fb->config.restart;
	}
	if (verdict != FEEDBACK_SEND || feedback_decode(fb, report, bits_bytes_written(&w)))
		return 0;
	return bits_bytes_written(&w);
}

const struct tonemat *feedback_precoder(struct feedback *fb)
{
	if (!fb->started)
		return NULL;
	if (!fb->expanded) {
		use_grouping(fb, fb->last.grouping);
		fb->codec->expand(fb);
		feedback_orthonormalise(&fb->precoder);
		feedback_restore_delays(fb);
		fb->expanded = true;
	}
	return &fb->precoder;
}
