/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_FEEDBACK_CODEBOOK_H
#define MIMOLINK_DSP_FEEDBACK_CODEBOOK_H

#include <stdbool.h>

#include "dsp/feedback/fixed.h"
#include "dsp/matrix/tonemat.h"

/*
 * Differential codebooks. A chain follows one precoder V from report to report: V = Q * D, where
 * the unitary Q completes the V before and an index names the codeword D. At a restart Q is the
 * identity and D comes from a base codebook. For each report, both ends call codebook_begin() and
 * codebook_apply(); the encoder calls codebook_choose() between them.
 */

/* Codewords, made when first needed, and room to search them. Any number of chains share one. */
struct codebook;

struct codebook_chain {
	struct fixed_matrix v; /* V; Q between codebook_begin() and codebook_apply() */
	int rank;
	int level;	  /* codewords lie 2^(-level / 4) from [I; 0] */
	uint32_t reports; /* since the restart */
};

/* Returns NULL when out of memory. Nothing allocates afterwards. */
struct codebook *codebook_create(void);
void codebook_destroy(struct codebook *book);

/* True for 2, 3, 4 and 8. */
bool codebook_supports(int antennas);
/* The bits of an index; every value of them is a valid one. */
int codebook_index_bits(int antennas, bool restart);

/* A chain starts with a restart. @rank, from 1 to @antennas, may change with any report. */
void codebook_begin(struct codebook_chain *chain, int antennas, int rank, bool restart);

/*
 * The index that gives the most received power or, at full rank, the highest MMSE rate. The channel
 * is the adjoint of @g on @tone; @noise is relative to streams of unit power.
 */
int codebook_choose(struct codebook *book, const struct codebook_chain *chain,
		    const struct tonemat *g, int tone, float noise);

void codebook_apply(struct codebook *book, struct codebook_chain *chain, int index);

#endif
