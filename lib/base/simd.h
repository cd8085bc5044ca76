/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BASE_SIMD_H
#define MIMOLINK_BASE_SIMD_H

#include <stdbool.h>

/*
 * A file named *_simd.c is compiled twice on x86-64: portably, and for AVX2 with SIMD_AVX2
 * defined. It names what it exports with SIMD_NAME(). Its header declares both copies with
 * SIMD_DECLARE(), and callers take the one in force with SIMD_PICK(). Pass vectors to exported
 * functions by pointer: the two copies do not agree on how to pass them by value.
 */
#define LANES 8

typedef float vfloat __attribute__((vector_size(4 * LANES)));
typedef int vint __attribute__((vector_size(4 * LANES)));
/* For loads and stores at any float's address. */
typedef float vfloat_unaligned __attribute__((vector_size(4 * LANES), aligned(4), may_alias));

struct vcomplex {
	vfloat re, im;
} __attribute__((aligned(4 * LANES)));

#ifdef SIMD_AVX2
#define SIMD_NAME(name) name##_avx2
#else
#define SIMD_NAME(name) name##_portable
#endif

#define SIMD_DECLARE(type, name) extern type name##_portable, name##_avx2

#ifdef __x86_64__
#define SIMD_PICK(name) (simd_avx2 ? &name##_avx2 : &name##_portable)
#else
#define SIMD_PICK(name) (&name##_portable)
#endif

/* True when the processor has AVX2, unless MIMOLINK_SIMD=portable is in the environment. */
extern bool simd_avx2;

/* Switches path while no other thread computes. Returns false if the processor cannot. */
bool simd_use_avx2(bool avx2);

/* "avx2" or "portable" */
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
	return ((v[0] + v[4]) + (v[2] + v[6])) + ((v[1] + v[5]) + (v[3] + v[7]));
}

#endif
