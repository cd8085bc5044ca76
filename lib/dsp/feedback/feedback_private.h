/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_FEEDBACK_FEEDBACK_PRIVATE_H
#define MIMOLINK_DSP_FEEDBACK_FEEDBACK_PRIVATE_H

#include "dsp/matrix/algebra.h"
#include "dsp/feedback/codebook.h"
#include "dsp/feedback/feedback.h"
#include "dsp/feedback/givens.h"
#include "dsp/feedback/knots.h"

/*
 * Every kind reports on g, the adjoint of the channel with the chains' delays taken out. It is tx
 * by rx, and the precoder is its left singular vectors. An encoder changes its state only by
 * decoding its own report, so it holds what its peer holds.
 */

/* A differential report takes the last three from the whole report before it. */
struct feedback_header {
	bool whole;
	uint8_t sequence;
	int rank;
	int grouping;
	bool fine;
	int16_t delay[MAX_CHAINS]; /* of each transmit chain; see feedback_ramp.c */
};

enum feedback_verdict {
	FEEDBACK_SEND,
	FEEDBACK_SILENT,      /* nothing new; not for a whole report */
	FEEDBACK_NEEDS_WHOLE, /* not for a whole report */
};

struct feedback_codec {
	/* Writes the body of a report on fb->sampled, which it may change. */
	enum feedback_verdict (*put)(struct feedback *fb, const struct feedback_header *header,
				     float noise, struct bit_writer *w);
	/*
	 * Takes over a body that fills the rest of @r. Returns false, with no change, if malformed.
	 */
	bool (*get)(struct feedback *fb, const struct feedback_header *header,
		    struct bit_reader *r);
	/* Fills fb->precoder with columns that need only be made orthonormal. */
	void (*expand)(struct feedback *fb);
};

extern const struct feedback_codec feedback_full_codec, feedback_givens_codec,
	feedback_codebook_codec;

#define FEEDBACK_SCRATCH 5

struct feedback {
	struct feedback_config config;
	const struct feedback_codec *codec;
	struct knots knots;
	int borrowed; /* matrices whose memory is the caller's */

	struct feedback_header last;
	bool started;		     /* there is a last report */
	bool broken;		     /* one has gone missing since the last whole one */
	bool expanded;		     /* the precoder is that of the last report */
	int until_whole;	     /* calls of feedback_encode() */
	float step;		     /* of the encoder's quantiser, for g of unit power */
	int16_t *levels;	     /* channel, eigenmodes: [knot][row][col][re, im] */
	int16_t *proposed, *changes; /* scratch of the same size */
	struct codebook_chain
		*chains; /* one for each knot; then as many again for scratch and each trial */
	uint8_t tried[FEEDBACK_TRIALS]; /* the report that each trial last followed */
	float noise;	  /* of the encoder's last codebook report, for g of unit power */
	int until_values; /* reports until the eigenvalues are renewed */
	struct codebook *book;
	struct givens givens;

	/* On the tones. */
	struct tonemat precoder, work, transposed, ramp;
	struct tonevals tone_values;
	/* On the knots. */
	struct tonemat sampled, held, modes, scratch[FEEDBACK_SCRATCH];
	struct tonevals values, reported_values;
};

/* True when @r ends in the byte that holds its next @bits bits. */
static inline bool feedback_ends_after(const struct bit_reader *r, size_t bits)
{
	return !r->overrun && DIV_ROUND_UP(r->at + bits, 8) == r->size;
}

/* feedback_ramp.c */

/* The largest delay that feedback_sample() finds. */
#define FEEDBACK_MAX_DELAY 256

/* Fills fb->sampled with g, and a whole report's @header with the delays. */
void feedback_sample(struct feedback *fb, const struct tonemat *h, struct feedback_header *header);
/* Puts the delays of the last report back into fb->precoder. */
void feedback_restore_delays(struct feedback *fb);

/* feedback_align.c: changes of a matrix on the knots that cost a precoder nothing. */

/* Turns each column by the phase and delay that bring it closest to @target. */
void feedback_align_columns(const struct feedback *fb, struct tonemat *m,
			    const struct tonemat *target);
/* Mixes the columns by the unitary matrix that brings them closest to @target. */
void feedback_align_span(struct feedback *fb, struct tonemat *m, const struct tonemat *target);
/* The same towards the knot before. */
void feedback_smooth_span(struct feedback *fb, struct tonemat *m);
/* Sorts the columns so that each is like that of the knot before. */
void feedback_smooth_order(struct tonemat *m);
/* Gram-Schmidt that replaces dependent columns. */
void feedback_orthonormalise(struct tonemat *m);

#endif
