// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/section.h"

#include "dsp/matrix/algebra.h"

/* The error that holding the channel for a span may add, as a share of the noise. */
#define SPAN_ERROR 0.02

/* The power of @a - @b at one antenna, as a mean over the tones. */
static double distance(const struct tonemat *a, const struct tonemat *b)
{
	return creal(tonemat_inner(a, a) + tonemat_inner(b, b) - 2 * tonemat_inner(a, b)) / a->rows;
}

void section_choose_span(struct section *section)
{
	int segments = section->references - 1;
	double change = 0, steps;

	section->span = DIV_ROUND_UP(section->symbols, SECTION_GROUP) * SECTION_GROUP;
	if (!segments)
		return;
	for (int i = 0; i < segments; i++)
		change = fmax(change, distance(&section->reference[i], &section->reference[i + 1]));
	/* A staircase of n steps misses a straight line by a twelfth of the squared step. */
	steps = segments * fmax(sqrt(change / (12 * SPAN_ERROR)), 1);
	section->span = SECTION_GROUP * MAX((int)(section->span / (steps * SECTION_GROUP)), 1);
}

const struct tonemat *section_interpolate(const struct section *section,
					  const struct tonemat *matrices, int span,
					  struct tonemat *scratch)
{
	const double *origin = section->origin;
	int first = span * section->span, end = MIN(first + section->span, section->symbols);
	double time = 0, share;
	int before = 0;

	if (section->references == 1)
		return matrices;
	for (int i = first; i < end; i++)
		time += (double)part_position(section->part, section->symbol[i]) / (end - first);
	while (before + 2 < section->references && time > origin[before + 1])
		before++;
	share = (time - origin[before]) / (origin[before + 1] - origin[before]);
	tonemat_blend(scratch, 1 - share, &matrices[before], share, &matrices[before + 1]);
	return scratch;
}
