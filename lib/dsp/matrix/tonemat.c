// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/matrix/tonemat.h"

#include <assert.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

static size_t bytes_used(const struct tonemat *m)
{
	return (size_t)m->groups * m->rows * m->cols * sizeof(*m->v);
}

int tonemat_init(struct tonemat *m, int rows, int cols, int tones)
{
	*m = (struct tonemat){ rows, cols, tones, DIV_ROUND_UP(tones, LANES), rows * cols, NULL };
	m->v = alloc_aligned(1, bytes_used(m));
	return m->v ? 0 : -ENOMEM;
}

void tonemat_free(struct tonemat *m)
{
	free(m->v);
	m->v = NULL;
}

int tonevals_init(struct tonevals *values, int tones)
{
	values->tones = tones;
	values->groups = DIV_ROUND_UP(tones, LANES);
	values->v = alloc_aligned((size_t)MAX_CHAINS * values->groups, sizeof(vfloat));
	return values->v ? 0 : -ENOMEM;
}

void tonevals_free(struct tonevals *values)
{
	free(values->v);
	values->v = NULL;
}

void tonemat_shape(struct tonemat *m, int rows, int cols)
{
	assert(rows * cols <= m->room);
	m->rows = rows;
	m->cols = cols;
}

void tonemat_zero(struct tonemat *m)
{
	memset(m->v, 0, bytes_used(m));
}

void tonemat_identity(struct tonemat *m, int rows, int cols)
{
	tonemat_shape(m, rows, cols);
	tonemat_zero(m);
	for (int g = 0; g < m->groups; g++)
		for (int i = 0; i < MIN(rows, cols); i++)
			tonemat_at(m, g, i, i)->re = vf_splat(1);
}

void tonemat_copy(struct tonemat *to, const struct tonemat *from)
{
	assert(to->tones == from->tones);
	tonemat_shape(to, from->rows, from->cols);
	memmove(to->v, from->v, bytes_used(from));
}
