/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_FEEDBACK_GIVENS_H
#define MIMOLINK_DSP_FEEDBACK_GIVENS_H

#include "base/bits.h"
#include "dsp/matrix/tonemat.h"

/*
 * The compressed beamforming matrix of 802.11ac and ax: orthonormal columns as the angles of
 * Givens rotations, in the standard's order, as an LSB-first stream.
 */
#define GIVENS_MAX_PHI_BITS 9
#define GIVENS_MAX_PSI_BITS 7

struct givens {
	bool fine;
	int phi_bits, psi_bits;
	/* exp(j * angle) for each code */
	float complex phi[1 << GIVENS_MAX_PHI_BITS], psi[1 << GIVENS_MAX_PSI_BITS];
};

/* Bits of phi and psi: single user (4,2), or (6,4) with @fine; multi-user (7,5) or (9,7). */
void givens_init(struct givens *givens, bool multi_user, bool fine);

/* The bits that one matrix takes. */
int givens_bits(const struct givens *givens, int rows, int cols);

/* Writes the matrix on one tone of @v. The phase of each column is lost. */
void givens_put(const struct givens *givens, struct bit_writer *w, const struct tonemat *v,
		int tone);

/* Reads a matrix into @v, row by row. Its last row is real and not negative. */
void givens_get(const struct givens *givens, struct bit_reader *r, int rows, int cols,
		float complex *v);

#endif
