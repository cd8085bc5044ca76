/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BASE_RNG_H
#define MIMOLINK_BASE_RNG_H

#include <stdint.h>

#include "base/util.h"

/* SplitMix64: a seeded generator for simulation and tests, not for secrets. */
struct rng {
	uint64_t state;
};

static inline uint64_t rng_next(struct rng *rng)
{
	uint64_t z = rng->state += 0x9e3779b97f4a7c15;

	z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
	z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
	return z ^ (z >> 31);
}

/* Each pair of @seed and @stream starts an unrelated sequence. */
static inline struct rng rng_seed(uint64_t seed, uint64_t stream)
{
	struct rng rng = { seed };

	rng.state = rng_next(&rng) + stream;
	rng.state = rng_next(&rng);
	return rng;
}

static inline void rng_fill(struct rng *rng, uint8_t *bytes, size_t count)
{
	for (size_t i = 0; i < count; i++)
		bytes[i] = rng_next(rng);
}

/* 0 <= result < @limit */
static inline uint32_t rng_below(struct rng *rng, uint32_t limit)
{
	return ((rng_next(rng) >> 32) * limit) >> 32;
}

/* @low <= result < @high */
static inline double rng_uniform(struct rng *rng, double low, double high)
{
	return low + (high - low) * (double)(rng_next(rng) >> 11) * 0x1p-53;
}

/* Circular Gaussian of unit power. */
static inline double complex rng_complex(struct rng *rng)
{
	double radius = sqrt(-log(1 - rng_uniform(rng, 0, 1)));

	return radius * phasor(rng_uniform(rng, 0, 2 * M_PI));
}

/* Real Gaussian of unit variance. */
static inline double rng_normal(struct rng *rng)
{
	return M_SQRT2 * creal(rng_complex(rng));
}

#endif
