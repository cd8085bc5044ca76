// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * An axis has @depth bits, and its levels are numbered by the odd integers. Up to the knee, half
 * way out, a level lies at its number. One that is e past the knee lies stretch * (e^2 - 1) further
 * out, so the boundaries, at even e, move by stretch * e^2. Such a constellation is nearer to a
 * Gaussian, and needs 0.2 to 0.7 dB less for the same mutual information.
 */
#include "base/vbyte.h"
#include "phy/fec/ldpc.h"
#include "phy/fec/qam.h"

#define FLOATS (VBYTES / VLANES)
/* Ratios are worked out in 16 bits, this many of them behind the point. */
#define FRACTION 3
/*
 * The most that a ratio rises from a boundary to the nearest level. However high the SINR is said
 * to be, a symbol near a boundary thus stays in doubt.
 */
#define MAX_SLOPE (10 * LDPC_NAT << FRACTION)
/*
 * Echoes and pulses make far more outliers than Gaussian noise would. Two checks must be able to
 * overrule a bit that one of those has made sure and wrong.
 */
#define MAX_RATIO (10 * LDPC_NAT)
/* From the origin: at the steepest slope this still fits 16 bits. */
#define MAX_DISTANCE 68

/* 16-QAM would gain only 0.05 dB. */
KERNEL bool is_shaped(int depth)
{
	return depth > 2;
}

/* The levels of 64-QAM come to 1, 3, 5 and 8, which integers serve at less cost. */
KERNEL bool needs_floats(int depth)
{
	return depth > 3;
}

KERNEL float knee(int depth)
{
	return 1 << (depth - 1);
}

KERNEL float stretch(int depth)
{
	/* Of the outermost levels, against the innermost. It is the best to within 0.05 dB. */
	const float spacing = !is_shaped(depth) ? 1 : depth < 5 ? 2 : 2.25f;

	return (spacing - 1) / (2 * knee(depth));
}

/* The mean power of a symbol. */
KERNEL float level_power(int depth)
{
	const int levels = 1 << depth;
	float sum = 0;

#pragma GCC unroll 32
	for (int number = 1; number < levels; number += 2) {
		float past = MAX(number - knee(depth), 1);
		float level = number + stretch(depth) * (past * past - 1);

		sum += level * level;
	}
	return 2 * sum / knee(depth);
}

KERNEL vfloat level_of(int depth, vfloat number)
{
	vfloat past = vf_max(vf_abs(number) - knee(depth), vf_splat(1));

	if (!needs_floats(depth))
		return number;
	return number + vf_flip(past * past * stretch(depth) - stretch(depth), number);
}

/* The last step goes back over the one before, so as to end with the last symbol. */
KERNEL int step_start(int at, int symbols)
{
	return MAX(MIN(at, symbols - VBYTES), 0);
}

KERNEL void map_axis(int depth, int symbols, const int8_t *bits, float *out)
{
	const float scale = 1 / sqrtf(level_power(depth));

	for (int next = 0; next < symbols; next += VBYTES) {
		const int at = step_start(next, symbols);
		vbyte level = vb_load(bits + 2 * (depth - 1) * symbols + at) | 1;
		int8_t levels[VBYTES];

		for (int b = depth - 2; b >= 0; b--) {
			level = (int8_t)(1 << (depth - 1 - b)) - level;
			if (depth == 3 && !b)
				level -= level == 7;
			level = vb_flip(level, vb_load(bits + 2 * b * symbols + at));
		}
		vb_store(levels, level);
		for (int i = 0; i < VBYTES; i += VLANES)
			*(vfloat_unaligned *)(out + at + i) =
				level_of(depth, vf_from_bytes(levels + i)) * scale;
	}
}

/* Calls @kernel with a constant depth, for which the compiler specialises it. */
#define WITH_DEPTH(kernel, modulation, ...)            \
	((modulation) == 2  ? kernel(1, __VA_ARGS__) : \
	 (modulation) == 4  ? kernel(2, __VA_ARGS__) : \
	 (modulation) == 6  ? kernel(3, __VA_ARGS__) : \
	 (modulation) == 8  ? kernel(4, __VA_ARGS__) : \
	 (modulation) == 10 ? kernel(5, __VA_ARGS__) : \
			      kernel(6, __VA_ARGS__))

static void map(int modulation, int symbols, const int8_t *bits, float *re, float *im)
{
	float few[VBYTES];

	for (int axis = 0; axis < 2; axis++, bits += symbols) {
		float *out = axis ? im : re;

		WITH_DEPTH(map_axis, modulation, symbols, bits, symbols < VBYTES ? few : out);
		if (symbols < VBYTES)
			memcpy(out, few, symbols * sizeof(*out));
	}
}

KERNEL vbyte round_off(const vshort *x)
{
	return vb_narrow((x[0] + (1 << (FRACTION - 1))) >> FRACTION,
			 (x[1] + (1 << (FRACTION - 1))) >> FRACTION);
}

/* VBYTES values of an axis: how fast a ratio rises with the distance, and the distance times that.
 */
struct places {
	vshort slope[2], x[2];
};

/* Undoes the stretch. Where levels are r times as far apart, the slope is r^2 times as steep. */
KERNEL vfloat number_of(int depth, vfloat value, vfloat *slope)
{
	const float scale = sqrtf(level_power(depth)), a = 4 * stretch(depth);
	const float past = MAX_DISTANCE - knee(depth), edge = depth == 3 ? 16 : MAX_DISTANCE;
	vfloat r2, size;

	if (!needs_floats(depth))
		return vf_clamp(value * scale, -edge, edge);
	size = vf_min(vf_abs(value) * scale, vf_splat(edge + stretch(depth) * past * past));
	r2 = vf_max(size * a + (1 - a * knee(depth)), vf_splat(1));
	*slope *= r2;
	/* Inside the knee, the first term is the knee itself. */
	return vf_flip(vf_min(vf_sqrt(r2) * (2 / a) + (knee(depth) - 2 / a), size), value);
}

KERNEL struct places find_places(int depth, const float *in, const float *sinr)
{
	const float per_sinr = (4 * LDPC_NAT << FRACTION) / level_power(depth);
	vfloat slope[FLOATS], x[FLOATS];
	struct places places;

	for (int i = 0; i < FLOATS; i++) {
		slope[i] = *(const vfloat_unaligned *)(sinr + i * VLANES) * per_sinr;
		x[i] = number_of(depth, *(const vfloat_unaligned *)(in + i * VLANES), &slope[i]);
		slope[i] = vf_clamp(depth > 1 ? slope[i] + 0.5f : slope[i], 0, MAX_SLOPE);
		/* The boundaries are whole multiples of the slope, so x must have the same one. */
		if (depth > 1)
			slope[i] = __builtin_convertvector(__builtin_convertvector(slope[i], vint),
							   vfloat);
		x[i] *= slope[i];
	}
	for (int h = 0; h < 2; h++) {
		places.slope[h] = vs_from_floats(slope + h * FLOATS / 2);
		places.x[h] = vs_from_floats(x + h * FLOATS / 2);
		/* QPSK may be repeated so often that rounding all halves up would tell. */
		if (depth == 1)
			places.x[h] += places.x[h] < 0;
	}
	return places;
}

/*
 * A bit's ratio is the distance from its nearest boundary times the slope, which doubles past the
 * second level; further bends lie where they hardly matter. @left bits come after this one.
 */
KERNEL void store_ratios(int8_t *llr, const vshort *x, vubyte bend, int left)
{
	vbyte ratio = round_off(x);
	vubyte size = vu_min(vb_abs(ratio), vu_splat(MAX_RATIO));

	if (left)
		size = vu_min(size + vu_sub(size, bend), vu_splat(MAX_RATIO));
	vb_store(llr, vb_in_order(vb_flip((vbyte)size, ratio)));
}

/* Folding the axis at a bit's boundary gives the next bit's distance. */
KERNEL vshort fold(int depth, int left, vshort x, vshort slope)
{
	/* Between 5 and 8 the boundary is 2.5 past the knee, and the slope 1.5 times as steep. */
	vshort outer = x + 2 * slope + (slope >> 1);

	if (depth == 3 && left == 1)
		return vs_min(2 * slope - x, outer + (outer >> 1));
	return (slope << left) - vs_abs(x);
}

KERNEL void demap_axis(int depth, int symbols, struct places places, int8_t *llr)
{
	const vubyte bend = (vubyte)round_off(places.slope) * 2;

#pragma GCC unroll 6
	for (int left = depth - 1; left >= 0; left--, llr += 2 * symbols) {
		store_ratios(llr, places.x, bend, left);
		for (int h = 0; h < 2; h++)
			places.x[h] = fold(depth, left, places.x[h], places.slope[h]);
	}
}

KERNEL void sized_demap(int depth, int symbols, const float *re, const float *im, const float *sinr,
			int8_t *llr)
{
	for (int next = 0; next < symbols; next += VBYTES) {
		const int at = step_start(next, symbols);
		struct places real = find_places(depth, re + at, sinr + at);
		struct places imaginary = find_places(depth, im + at, sinr + at);

		demap_axis(depth, symbols, real, llr + at);
		demap_axis(depth, symbols, imaginary, llr + symbols + at);
	}
}

static void demap(int modulation, int symbols, const float *re, const float *im, const float *sinr,
		  int8_t *llr)
{
	/* A step's spare lanes would run into the next bit's place, so few symbols go apart. */
	const int stride = MAX(symbols, VBYTES);

	WITH_DEPTH(sized_demap, modulation, stride, re, im, sinr, llr);
	for (int b = 1; b < modulation && stride > symbols; b++)
		memmove(llr + b * symbols, llr + b * stride, symbols);
}

const struct qam_kernels SIMD_NAME(qam_kernels) = {
	.map = map,
	.demap = demap,
};
