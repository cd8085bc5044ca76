// SPDX-License-Identifier: GPL-2.0-or-later
/* Whole samples are taken out by where a channel is read, and the fraction by a phase ramp. */
#include "dsp/delay/align_block.h"

#define SIZE 16384
/* The ramp's impulse response wraps around into this much of each end of a block. */
#define MARGIN 2048
#define HOP (SIZE - 2 * MARGIN)

struct corrector {
	const struct align_source *source;
	const struct iq_alignment *alignment;
	align_sink *write;
	struct block block;
	float complex (*response)[SIZE], *frames;
};

static void make_response(const struct iq_alignment *a, float complex *response)
{
	double fraction = a->delay - round(a->delay);

	for (int k = 0; k < SIZE; k++)
		response[k] =
			phasor(2 * M_PI * remainder((double)k / SIZE, 1) * fraction - a->phase) /
			(a->gain * SIZE);
}

static int correct_block(void *arg, int segment, long long start)
{
	struct corrector *c = arg;
	const struct align_source *source = c->source;
	int count = (int)MIN(HOP, source->length[segment] - start);

	for (int i = 0; i < source->channels; i++) {
		const struct iq_alignment *a = &c->alignment[i];
		int ret = source->read(source->arg, segment, i, start + llround(a->delay) - MARGIN,
				       SIZE, c->block.x);

		if (ret)
			return ret;
		if (a->delay != 0 || a->phase != 0 || a->gain != 1) {
			fftwf_execute(c->block.forward);
			for (int k = 0; k < SIZE; k++)
				c->block.x[k] *= c->response[i][k];
			fftwf_execute(c->block.backward);
		}
		for (int n = 0; n < count; n++)
			c->frames[n * source->channels + i] = c->block.x[MARGIN + n];
	}
	return c->write(source->arg, c->frames, count);
}

int iq_align_apply(const struct align_source *source, const struct iq_alignment *alignment,
		   align_sink *write)
{
	struct corrector c = { .source = source, .alignment = alignment, .write = write };
	int ret = -ENOMEM;

	c.response = calloc(source->channels, sizeof(*c.response));
	c.frames = calloc(source->channels, HOP * sizeof(*c.frames));
	if (c.response && c.frames && !block_init(&c.block, SIZE)) {
		for (int i = 0; i < source->channels; i++)
			make_response(&alignment[i], c.response[i]);
		ret = each_block(source, HOP, 0, 1, correct_block, &c);
	}
	block_free(&c.block);
	free(c.response);
	free(c.frames);
	return ret;
}
