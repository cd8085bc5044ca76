/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_MATRIX_KERNELS_H
#define MIMOLINK_DSP_MATRIX_KERNELS_H

#include "dsp/matrix/tonemat.h"

/* The vector code behind algebra.h and receiver.h, which check and shape the arguments. */

struct algebra_kernels {
	void (*mul)(struct tonemat *out, const struct tonemat *a, const struct tonemat *b);
	void (*mul_adjoint)(struct tonemat *out, const struct tonemat *a, const struct tonemat *b);
	void (*blend)(struct tonemat *out, float complex wa, const struct tonemat *a,
		      float complex wb, const struct tonemat *b);
	void (*scale_rows)(struct tonemat *m, const struct tonemat *d);
	void (*pick_columns)(struct tonemat *out, const struct tonemat *a, const int *index,
			     const float *gain);
	double complex (*column_inner)(const struct tonemat *a, const struct tonemat *b, int col);
	void (*orthonormalise)(struct tonemat *m);
	void (*align_phase)(struct tonemat *m);
};

enum filter_kind {
	FILTER_MMSE,
	FILTER_ZF,
	FILTER_SIC, /* SINRs only */
};

struct receiver_kernels {
	void (*filter)(enum filter_kind kind, const struct tonemat *h, float noise,
		       struct tonemat *w, struct tonevals *sinr);
	void (*matched)(const struct tonemat *h, const struct tonemat *modes, float noise,
			struct tonemat *w, struct tonevals *sinr);
	void (*whitener)(const struct tonemat *covariance, struct tonemat *w);
};

typedef void svd_function(const struct tonemat *h, struct tonemat *u, struct tonevals *s,
			  struct tonemat *v);

SIMD_DECLARE(const struct algebra_kernels, algebra_kernels);
SIMD_DECLARE_WIDE(const struct receiver_kernels, receiver_kernels);
SIMD_DECLARE_WIDE(svd_function, svd_kernel);

static inline vfloat *tonevals_at(const struct tonevals *values, int group, int row)
{
	return (vfloat *)tonevals_row(values, row) + group;
}

#endif
