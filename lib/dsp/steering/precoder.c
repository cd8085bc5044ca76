// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/steering/precoder.h"

#include <assert.h>

#include "dsp/steering/precoder_kernels.h"

void precoder_rzf(const struct tonemat *g, float regularisation, struct tonemat *w,
		  struct tonevals *sinr)
{
	assert(g->rows > 0 && g->cols > 0 && MAX(g->rows, g->cols) <= MAX_CHAINS);
	assert((!w || w->groups == g->groups) && (!sinr || sinr->groups == g->groups) && w != g);
	if (w)
		tonemat_shape(w, g->cols, g->rows);
	SIMD_PICK(precoder_kernels)->rzf(g, regularisation, w, sinr);
}
