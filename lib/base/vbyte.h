/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BASE_VBYTE_H
#define MIMOLINK_BASE_VBYTE_H

#include <endian.h>
#include <string.h>

#include "base/util.h"
#include "base/vmath.h"

/*
 * Vectors of 8-bit and 16-bit integers at the processor's own width, for *_simd.c files. C has no
 * operator for saturation or a minimum, so each such step names its instruction for x86 and
 * NEON, and gives a plain formula for any other processor.
 */
#if defined(SIMD_AVX512)
#define VBYTES 64
#define X86(name, a, b) _mm512_##name((__m512i)(a), (__m512i)(b))
#elif defined(SIMD_AVX2)
#define VBYTES 32
#define X86(name, a, b) _mm256_##name((__m256i)(a), (__m256i)(b))
#elif defined(__SSE2__)
#include <emmintrin.h>
#define VBYTES 16
#define X86(name, a, b) _mm_##name((__m128i)(a), (__m128i)(b))
#elif defined(__aarch64__)
#include <arm_neon.h>
#define VBYTES 16
#define NEON
#else
#define VBYTES 16
#endif

typedef int8_t vbyte __attribute__((vector_size(VBYTES)));
typedef uint8_t vubyte __attribute__((vector_size(VBYTES)));
typedef int16_t vshort __attribute__((vector_size(VBYTES)));

#if defined(X86)
/* The empty asm hides the cast, or GCC would carry a value round a loop once in each type. */
#define LANEWISE(type, name, x86, neon, formula) \
	KERNEL type name(type a, type b)         \
	{                                        \
		a = (type)X86(x86, a, b);        \
		__asm__("" : "+v"(a));           \
		return a;                        \
	}
#elif defined(NEON)
#define LANEWISE(type, name, x86, neon, formula) \
	KERNEL type name(type a, type b)         \
	{                                        \
		return neon(a, b);               \
	}
#else
#define LANEWISE(type, name, x86, neon, formula)                      \
	KERNEL type name(type a, type b)                              \
	{                                                             \
		for (size_t i = 0; i < sizeof(a) / sizeof(a[0]); i++) \
			a[i] = (formula);                             \
		return a;                                             \
	}
#endif

/* Sums and differences saturate. */
LANEWISE(vbyte, vb_add, adds_epi8, vqaddq_s8, CLAMP(a[i] + b[i], INT8_MIN, INT8_MAX))
LANEWISE(vbyte, vb_sub, subs_epi8, vqsubq_s8, CLAMP(a[i] - b[i], INT8_MIN, INT8_MAX))
LANEWISE(vubyte, vu_sub, subs_epu8, vqsubq_u8, MAX(a[i] - b[i], 0))
LANEWISE(vubyte, vu_min, min_epu8, vminq_u8, MIN(a[i], b[i]))
LANEWISE(vubyte, vu_max, max_epu8, vmaxq_u8, MAX(a[i], b[i]))

LANEWISE(vshort, vs_min, min_epi16, vminq_s16, MIN(a[i], b[i]))
LANEWISE(vshort, vs_max, max_epi16, vmaxq_s16, MAX(a[i], b[i]))

KERNEL vbyte vb_load(const void *from)
{
	vbyte v;

	memcpy(&v, from, sizeof(v));
	return v;
}

KERNEL void vb_store(void *to, vbyte v)
{
	memcpy(to, &v, sizeof(v));
}

KERNEL vubyte vu_splat(uint8_t x)
{
	return x + (vubyte){ 0 };
}

#if defined(SIMD_AVX512)

KERNEL vubyte vb_abs(vbyte a)
{
	return (vubyte)_mm512_abs_epi8((__m512i)a);
}

KERNEL uint64_t vb_signs(vbyte a)
{
	return _mm512_movepi8_mask((__m512i)a);
}

KERNEL vbyte vb_flip(vbyte a, vbyte sign)
{
	return (vbyte)_mm512_mask_sub_epi8((__m512i)a, vb_signs(sign), _mm512_setzero_si512(),
					   (__m512i)a);
}

KERNEL vshort vs_abs(vshort a)
{
	return (vshort)_mm512_abs_epi16((__m512i)a);
}

KERNEL vbyte vb_from_bits(const uint8_t *bits)
{
	uint64_t word;

	memcpy(&word, bits, sizeof(word));
	return (vbyte)_mm512_movm_epi8(word);
}

KERNEL vshort vs_from_floats(const vfloat *x)
{
	return (vshort)X86(packs_epi32, _mm512_cvttps_epi32(x[0]), _mm512_cvttps_epi32(x[1]));
}

KERNEL vbyte vb_in_order(vbyte a)
{
	const vint order = { 0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15 };

	return (vbyte)X86(permutexvar_epi32, order, a);
}

KERNEL vfloat vf_from_bytes(const int8_t *from)
{
	return _mm512_cvtepi32_ps(_mm512_cvtepi8_epi32(_mm_loadu_si128((const __m128i *)from)));
}

#elif defined(SIMD_AVX2)

KERNEL vubyte vb_abs(vbyte a)
{
	return (vubyte)_mm256_abs_epi8((__m256i)a);
}

KERNEL vshort vs_abs(vshort a)
{
	return (vshort)_mm256_abs_epi16((__m256i)a);
}

/* @a, negated in the lanes where @sign is negative. */
KERNEL vbyte vb_flip(vbyte a, vbyte sign)
{
	return (vbyte)X86(sign_epi8, a, sign | 1);
}

/* Bit i is set where lane i is negative. */
KERNEL uint32_t vb_signs(vbyte a)
{
	return _mm256_movemask_epi8((__m256i)a);
}

/* Lane i is all ones where bit i % 8 of byte i / 8 is set. */
KERNEL vbyte vb_from_bits(const uint8_t *bits)
{
	const vbyte place = (vbyte)_mm256_set1_epi64x(0x8040201008040201);
	const __m256i source =
		_mm256_setr_epi64x(0, 0x0101010101010101, 0x0202020202020202, 0x0303030303030303);
	int32_t word;

	memcpy(&word, bits, sizeof(word));
	return ((vbyte)X86(shuffle_epi8, _mm256_set1_epi32(word), source) & place) == place;
}

/*
 * Truncates VBYTES / 2 floats, which must fit. The lanes come in an order of the processor's own,
 * which vb_narrow() keeps and vb_in_order() undoes.
 */
KERNEL vshort vs_from_floats(const vfloat *x)
{
	return (vshort)X86(packs_epi32, _mm256_cvttps_epi32(x[0]), _mm256_cvttps_epi32(x[1]));
}

KERNEL vbyte vb_in_order(vbyte a)
{
	return (vbyte)X86(permutevar8x32_epi32, a, _mm256_setr_epi32(0, 4, 1, 5, 2, 6, 3, 7));
}

KERNEL vfloat vf_from_bytes(const int8_t *from)
{
	return _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(_mm_loadl_epi64((const __m128i *)from)));
}

#else

KERNEL vubyte vb_abs(vbyte a)
{
#ifdef NEON
	return (vubyte)vabsq_s8(a);
#else
	return vu_min((vubyte)a, -(vubyte)a);
#endif
}

KERNEL vshort vs_abs(vshort a)
{
	return vs_max(a, -a);
}

KERNEL vbyte vb_flip(vbyte a, vbyte sign)
{
	return (a ^ (sign < 0)) - (sign < 0);
}

KERNEL uint32_t vb_signs(vbyte a)
{
#if defined(X86)
	return _mm_movemask_epi8((__m128i)a);
#elif defined(NEON)
	const vubyte place = { 1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128 };
	vubyte bits = (vubyte)(a < 0) & place;

	return vaddv_u8(vget_low_u8(bits)) | vaddv_u8(vget_high_u8(bits)) << 8;
#else
	uint32_t bits = 0;

	for (int i = 0; i < VBYTES; i++)
		bits |= (a[i] < 0) << i;
	return bits;
#endif
}

KERNEL vbyte vb_from_bits(const uint8_t *bits)
{
	typedef uint64_t words __attribute__((vector_size(VBYTES)));
	const vubyte place = { 1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128 };
	words spread = { bits[0] * 0x0101010101010101U, bits[1] * 0x0101010101010101U };

	return ((vubyte)spread & place) == place;
}

KERNEL vshort vs_from_floats(const vfloat *x)
{
	return __builtin_convertvector(__builtin_convertvector(*x, vint), vshort);
}

KERNEL vbyte vb_in_order(vbyte a)
{
	return a;
}

KERNEL vfloat vf_from_bytes(const int8_t *from)
{
	union vhalves x;

	for (int i = 0; i < LANES; i++)
		x.lane[i] = from[i];
	return x.whole;
}

#endif

/* Saturates. */
KERNEL vbyte vb_narrow(vshort low, vshort high)
{
#if defined(X86)
	return (vbyte)X86(packs_epi16, low, high);
#elif defined(NEON)
	return vqmovn_high_s16(vqmovn_s16(low), high);
#else
	vbyte a;

	for (int i = 0; i < VBYTES / 2; i++) {
		a[i] = CLAMP(low[i], INT8_MIN, INT8_MAX);
		a[VBYTES / 2 + i] = CLAMP(high[i], INT8_MIN, INT8_MAX);
	}
	return a;
#endif
}

/* Writes VBYTES / 8 bytes: the reverse of vb_from_bits(). */
KERNEL void vb_store_signs(uint8_t *to, vbyte a)
{
	uint64_t bits = htole64(vb_signs(a));

	memcpy(to, &bits, VBYTES / 8);
}

#endif
