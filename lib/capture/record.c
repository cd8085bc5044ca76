// SPDX-License-Identifier: GPL-2.0-or-later
#include <stdlib.h>
#include <string.h>

#include "capture/capture.h"

static size_t entries(const struct capture_record *r)
{
	return (size_t)r->tones * r->rx * r->tx;
}

struct capture_record *capture_record_copy(const struct capture_record *r)
{
	size_t h_size = entries(r) * sizeof(*r->h), freq_size = r->tones * sizeof(*r->freq);
	struct capture_record *copy = malloc(sizeof(*copy) + h_size + freq_size);

	if (!copy)
		return NULL;
	*copy = *r;
	copy->h = memcpy(copy + 1, r->h, h_size);
	copy->freq = memcpy(copy->h + entries(r), r->freq, freq_size);
	return copy;
}

double capture_record_power(const struct capture_record *r)
{
	double sum = 0;

	for (size_t i = 0; i < entries(r); i++)
		sum += norm2(r->h[i]);
	return sum / entries(r);
}

int capture_record_matrix(const struct capture_record *r, double scale, struct tonemat *m)
{
	if (m->tones != r->tones || m->rows != r->rx || m->cols != r->tx) {
		int ret;

		tonemat_free(m);
		ret = tonemat_init(m, r->rx, r->tx, r->tones);
		if (ret)
			return ret;
	}
	for (int tone = 0; tone < r->tones; tone++)
		for (int rx = 0; rx < r->rx; rx++)
			for (int tx = 0; tx < r->tx; tx++)
				tonemat_set(m, tone, rx, tx, scale * *capture_at(r, tone, rx, tx));
	return 0;
}
