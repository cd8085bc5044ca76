/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_MATRIX_SPAN_H
#define MIMOLINK_DSP_MATRIX_SPAN_H

#include "base/vmath.h"
#include "dsp/matrix/tonemat.h"

/*
 * For *_simd.c files that also have an AVX-512 copy. A span is the groups of tones that one vector
 * covers: two with AVX-512, and otherwise one. It is named by its first group. Where the last span
 * has no second group, both halves of a vector hold the first.
 */
#define SPAN_GROUPS (VLANES / LANES)

/* A matrix on one span. */
struct span {
	vgroup *first;
	size_t second; /* entries from the first group to the second */
};

KERNEL struct span tonemat_span(const struct tonemat *m, int group)
{
	return (struct span){ tonemat_at(m, group, 0, 0),
			      group + 1 < m->groups ? m->rows * m->cols : 0 };
}

#ifdef SIMD_AVX512

KERNEL vfloat vf_load_groups(const float *first, const float *second)
{
	return _mm512_insertf32x8(_mm512_castps256_ps512(_mm256_loadu_ps(first)),
				  _mm256_loadu_ps(second), 1);
}

/* If both go to one place, the first stays. */
KERNEL void vf_store_groups(float *first, float *second, vfloat x)
{
	_mm256_storeu_ps(second, _mm512_extractf32x8_ps(x, 1));
	_mm256_storeu_ps(first, _mm512_castps512_ps256(x));
}

/* @at counts entries row by row. */
KERNEL struct vcomplex span_get(struct span span, size_t at)
{
	const vgroup *a = span.first + at, *b = a + span.second;

	return (struct vcomplex){ vf_load_groups(a->re, b->re), vf_load_groups(a->im, b->im) };
}

KERNEL void span_set(struct span span, size_t at, struct vcomplex x)
{
	_mm512_storeu_ps(span.first + at + span.second, _mm512_shuffle_f32x4(x.re, x.im, 0xee));
	_mm512_storeu_ps(span.first + at, _mm512_shuffle_f32x4(x.re, x.im, 0x44));
}

/* The first @count entries as an array, which is either in place or a copy in @room. */
KERNEL const struct vcomplex *span_read(struct span span, int count, struct vcomplex *room)
{
	for (int i = 0; i < count; i++)
		room[i] = span_get(span, i);
	return room;
}

/* An array to work in, which span_commit() then makes the matrix. */
KERNEL struct vcomplex *span_draft(struct span span UNUSED, struct vcomplex *room)
{
	return room;
}

KERNEL void span_commit(struct span span, int count, const struct vcomplex *draft)
{
	for (int i = 0; i < count; i++)
		span_set(span, i, draft[i]);
}

#else

KERNEL vfloat vf_load_groups(const float *first, const float *second UNUSED)
{
	return *(const vfloat_unaligned *)first;
}

KERNEL void vf_store_groups(float *first, const float *second UNUSED, vfloat x)
{
	*(vfloat_unaligned *)first = x;
}

KERNEL struct vcomplex span_get(struct span span, size_t at)
{
	return span.first[at];
}

KERNEL void span_set(struct span span, size_t at, struct vcomplex x)
{
	span.first[at] = x;
}

KERNEL const struct vcomplex *span_read(struct span span, int count UNUSED,
					struct vcomplex *room UNUSED)
{
	return span.first;
}

KERNEL struct vcomplex *span_draft(struct span span, struct vcomplex *room UNUSED)
{
	return span.first;
}

KERNEL void span_commit(struct span span UNUSED, int count UNUSED,
			const struct vcomplex *draft UNUSED)
{
}

#endif

KERNEL void tonevals_set_span(const struct tonevals *values, int group, int row, vfloat x)
{
	float *first = tonevals_row(values, row) + group * LANES;

	vf_store_groups(first, first + (group + 1 < values->groups ? LANES : 0), x);
}

#endif
