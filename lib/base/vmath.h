/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BASE_VMATH_H
#define MIMOLINK_BASE_VMATH_H

#include <stdint.h>

#include "base/simd.h"

/*
 * Comparisons and roots on vfloat, for *_simd.c files. Without AVX2 they work on 128-bit halves,
 * since GCC compares a vector that is wider than the processor's one lane at a time.
 */

/* For a kernel that its callers specialise by passing constant sizes. */
#define KERNEL static inline __attribute__((always_inline))

#ifdef SIMD_AVX2
#include <immintrin.h>

/* Unrolls a loop over chains. The portable path has too few registers to gain from that. */
#define UNROLL _Pragma("GCC unroll 8")
#define UNROLLS true

/* All ones in the lanes where a < b. */
KERNEL vint vf_less(vfloat a, vfloat b)
{
	return a < b;
}

#ifdef SIMD_AVX512
#define X86_FLOAT(name) _mm512_##name##_ps

KERNEL vfloat vf_select(vint mask, vfloat yes, vfloat no)
{
	return (vfloat)((mask & (vint)yes) | (~mask & (vint)no));
}

KERNEL bool vi_any(vint mask)
{
	return _mm512_movepi32_mask((__m512i)mask);
}

#else
#define X86_FLOAT(name) _mm256_##name##_ps

KERNEL vfloat vf_select(vint mask, vfloat yes, vfloat no)
{
	return _mm256_blendv_ps(no, yes, (vfloat)mask);
}

KERNEL bool vi_any(vint mask)
{
	return _mm256_movemask_ps((vfloat)mask);
}

#endif

/* Both give @b where @a is NaN. */
KERNEL vfloat vf_min(vfloat a, vfloat b)
{
	return X86_FLOAT(min)(a, b);
}

KERNEL vfloat vf_max(vfloat a, vfloat b)
{
	return X86_FLOAT(max)(a, b);
}

KERNEL vfloat vf_sqrt(vfloat a)
{
	return X86_FLOAT(sqrt)(a);
}

#else

#define UNROLL
#define UNROLLS false

typedef float vfloat_half __attribute__((vector_size(2 * LANES)));

union vhalves {
	vfloat whole;
	vfloat_half half[2];
	float lane[LANES];
	uint64_t word[LANES / 2];
};

KERNEL vint vf_less(vfloat a, vfloat b)
{
	union vhalves x = { a }, y = { b };

	x.half[0] = (vfloat_half)(x.half[0] < y.half[0]);
	x.half[1] = (vfloat_half)(x.half[1] < y.half[1]);
	return (vint)x.whole;
}

KERNEL vfloat vf_select(vint mask, vfloat yes, vfloat no)
{
	return (vfloat)((mask & (vint)yes) | (~mask & (vint)no));
}

KERNEL vfloat vf_min(vfloat a, vfloat b)
{
	return vf_select(vf_less(a, b), a, b);
}

KERNEL vfloat vf_max(vfloat a, vfloat b)
{
	return vf_select(vf_less(b, a), a, b);
}

KERNEL vfloat vf_sqrt(vfloat a)
{
	union vhalves x = { a };

	for (int i = 0; i < LANES; i++)
		x.lane[i] = __builtin_sqrtf(x.lane[i]);
	return x.whole;
}

KERNEL bool vi_any(vint mask)
{
	union vhalves x = { (vfloat)mask };

	return x.word[0] | x.word[1] | x.word[2] | x.word[3];
}

#endif

KERNEL vfloat vf_abs(vfloat a)
{
	return (vfloat)((vint)a & INT32_MAX);
}

/* @a, negated in the lanes where the sign bit of @sign is set. */
KERNEL vfloat vf_flip(vfloat a, vfloat sign)
{
	return (vfloat)((vint)a ^ ((vint)sign & INT32_MIN));
}

/* @a in the lanes of @mask, and zero in the others. */
KERNEL vfloat vf_keep(vint mask, vfloat a)
{
	return (vfloat)(mask & (vint)a);
}

/* NaN becomes @low. */
KERNEL vfloat vf_clamp(vfloat a, float low, float high)
{
	return vf_min(vf_max(a, vf_splat(low)), vf_splat(high));
}

/* sum - a * b */
KERNEL struct vcomplex vc_msub(struct vcomplex sum, struct vcomplex a, struct vcomplex b)
{
	return (struct vcomplex){ sum.re - a.re * b.re + a.im * b.im,
				  sum.im - a.re * b.im - a.im * b.re };
}

/* conj(a) * b */
KERNEL struct vcomplex vc_mul_conj(struct vcomplex a, struct vcomplex b)
{
	return (struct vcomplex){ a.re * b.re + a.im * b.im, a.re * b.im - a.im * b.re };
}

/* sum + |a|^2 */
KERNEL vfloat vc_add_norm2(vfloat sum, struct vcomplex a)
{
	return sum + a.re * a.re + a.im * a.im;
}

#endif
