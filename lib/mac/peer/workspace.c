// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/workspace.h"

#include <errno.h>

#define MATRICES(w)                                                                   \
	{                                                                             \
		&(w)->work[0], &(w)->work[1], &(w)->masked, &(w)->matrix, &(w)->modes \
	}

int workspace_init(struct workspace *workspace)
{
	struct tonemat *matrices[] = MATRICES(workspace);

	for (size_t i = 0; i < ARRAY_SIZE(matrices); i++)
		if (tonemat_init(matrices[i], MAX_CHAINS, MAX_CHAINS, OFDM_TONES))
			return -ENOMEM;
	if (ofdm_matrices_init(workspace->feedback, FEEDBACK_SHARED, MAX_CHAINS))
		return -ENOMEM;
	workspace->designer = filter_designer_create();
	return workspace->designer ? tonevals_init(&workspace->values, OFDM_TONES) : -ENOMEM;
}

void workspace_free(struct workspace *workspace)
{
	struct tonemat *matrices[] = MATRICES(workspace);

	for (size_t i = 0; i < ARRAY_SIZE(matrices); i++)
		tonemat_free(matrices[i]);
	ofdm_matrices_free(workspace->feedback, FEEDBACK_SHARED);
	tonevals_free(&workspace->values);
	if (workspace->designer)
		filter_designer_destroy(workspace->designer);
}

void clear_chains(struct tonemat *m, unsigned int rows, unsigned int cols)
{
	for (int r = 0; (rows || cols) && r < m->rows; r++)
		for (int c = 0; c < m->cols; c++)
			for (int g = 0; (rows >> r | cols >> c) & 1 && g < m->groups; g++)
				*tonemat_at(m, g, r, c) = (struct vcomplex){ 0 };
}
