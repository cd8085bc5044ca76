/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BASE_SIMD_H
#define MIMOLINK_BASE_SIMD_H

#include <stdbool.h>

/*
 * A file named *_simd.c is compiled twice on x86-64: portably, and for AVX2 with SIMD_AVX2
 * defined. It names what it exports with SIMD_NAME(). Its header declares both copies with
 * SIMD_DECLARE(), and callers take the one in force with SIMD_PICK(). Pass vectors to exported
 * functions by pointer: the two copies do not agree on how to pass them by value.
 *
 * The files that mk/avx512.mk lists have a third copy, for which the macros end in _WIDE. There a
 * vfloat has VLANES = 16 lanes, while data in memory stays in groups of LANES.
 */
#define LANES 8
#ifdef SIMD_AVX512
#define VLANES 16
#else
#define VLANES LANES
#endif

typedef float vfloat __attribute__((vector_size(4 * VLANES)));
typedef int vint __attribute__((vector_size(4 * VLANES)));
/* For loads and stores at any float's address. */
typedef float vfloat_unaligned __attribute__((vector_size(4 * VLANES), aligned(4), may_alias));

struct vcomplex {
	vfloat re, im;
} __attribute__((aligned(4 * VLANES)));

/* LANES complex values as they lie in memory, on every path. */
#ifdef SIMD_AVX512
typedef struct {
	float re[LANES], im[LANES];
} vgroup;
#else
typedef struct vcomplex vgroup;
#endif

#if defined(SIMD_AVX512)
#define SIMD_NAME(name) name##_avx512
#elif defined(SIMD_AVX2)
#define SIMD_NAME(name) name##_avx2
#else
#define SIMD_NAME(name) name##_portable
#endif

#define SIMD_DECLARE(type, name) extern type name##_portable, name##_avx2
#define SIMD_DECLARE_WIDE(type, name) SIMD_DECLARE(type, name), name##_avx512

#ifdef __x86_64__
#define SIMD_PICK(name) (simd_avx2 ? &name##_avx2 : &name##_portable)
#define SIMD_PICK_WIDE(name) (simd_avx512 ? &name##_avx512 : SIMD_PICK(name))
#else
#define SIMD_PICK(name) (&name##_portable)
#define SIMD_PICK_WIDE(name) SIMD_PICK(name)
#endif

/* True when the processor has AVX2, unless MIMOLINK_SIMD=portable is in the environment. */
extern bool simd_avx2;
/* The same for AVX-512, which MIMOLINK_SIMD=avx2 turns off too. */
extern bool simd_avx512;

enum simd_path {
	SIMD_PATH_PORTABLE,
	SIMD_PATH_AVX2,
	SIMD_PATH_AVX512,
};

/* Switches path while no other thread computes. If the processor cannot, takes the best that it can
 * and returns false. */
bool simd_use(enum simd_path path);

/* "avx512", "avx2" or "portable". The paths round differently. */
const char *simd_name(void);

static inline struct vcomplex vc_add(struct vcomplex a, struct vcomplex b)
{
	return (struct vcomplex){ a.re + b.re, a.im + b.im };
}

static inline struct vcomplex vc_sub(struct vcomplex a, struct vcomplex b)
{
	return (struct vcomplex){ a.re - b.re, a.im - b.im };
}

static inline struct vcomplex vc_scale(struct vcomplex a, vfloat s)
{
	return (struct vcomplex){ a.re * s, a.im * s };
}

static inline struct vcomplex vc_conj(struct vcomplex a)
{
	return (struct vcomplex){ a.re, -a.im };
}

static inline struct vcomplex vc_mul(struct vcomplex a, struct vcomplex b)
{
	return (struct vcomplex){ a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re };
}

/* sum + a * b */
static inline struct vcomplex vc_mac(struct vcomplex sum, struct vcomplex a, struct vcomplex b)
{
	return (struct vcomplex){ sum.re + a.re * b.re - a.im * b.im,
				  sum.im + a.re * b.im + a.im * b.re };
}

/* sum + conj(a) * b */
static inline struct vcomplex vc_mac_conj(struct vcomplex sum, struct vcomplex a, struct vcomplex b)
{
	return (struct vcomplex){ sum.re + a.re * b.re + a.im * b.im,
				  sum.im + a.re * b.im - a.im * b.re };
}

static inline vfloat vc_norm2(struct vcomplex a)
{
	return a.re * a.re + a.im * a.im;
}

static inline vfloat vf_splat(float x)
{
	return x - (vfloat){ 0 };
}

static inline float vf_sum(vfloat v)
{
	for (int i = LANES; i < VLANES; i++)
		v[i - LANES] += v[i];
	return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
}

#endif
