/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BASE_UTIL_H
#define MIMOLINK_BASE_UTIL_H

#include <complex.h>
#include <math.h>
#include <stddef.h>

/* The most chains that a card, and so a side of a channel matrix, can have. */
#define MAX_CHAINS 8

#define ARRAY_SIZE(a) (sizeof(a) / sizeof((a)[0]))
#define DIV_ROUND_UP(n, d) (((n) + (d)-1) / (d))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define CLAMP(x, low, high) MIN(MAX(x, low), high)
#define container_of(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))
#define UNUSED __attribute__((unused))
#define PRINTF_LIKE(format_at, first_at) __attribute__((format(printf, format_at, first_at)))

/* Power ratios. Zero gives -300 dB, so that the result is always fit for JSON. */
static inline double to_db(double ratio)
{
	return 10 * log10(fmax(ratio, 1e-30));
}

static inline double from_db(double db)
{
	return pow(10, db / 10);
}

#ifndef __cplusplus
static inline double norm2(double complex z)
{
	return creal(z) * creal(z) + cimag(z) * cimag(z);
}

/* exp(j * radians) */
static inline double complex phasor(double radians)
{
	return cos(radians) + I * sin(radians);
}
#endif

/* Starts to bring memory into the cache, so that the wait passes behind other work. */
static inline void prefetch(const void *start, size_t bytes)
{
	for (size_t at = 0; at < bytes; at += 64)
		__builtin_prefetch((const char *)start + at);
}

/* Zeroed memory on a cache line, or NULL. Release it with free(). */
void *alloc_aligned(size_t count, size_t size);

/* Seconds on a clock that never jumps. */
double monotonic_seconds(void);

static inline double monotonic_ns(void)
{
	return monotonic_seconds() * 1e9;
}

#endif
