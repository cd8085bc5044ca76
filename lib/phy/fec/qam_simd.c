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
	float sum = 0;

#pragma GCC unroll 32
	for (int number = 1; number < 1 << depth; number += 2) {
		float past = MAX(number - knee(depth), 1);
		float level = number + stretch(depth) * (past * past - 1);

		sum += level * level;
	}
	return 2 * sum / knee(depth);
}

KERNEL vfloat level_of(int depth, vfloat number)
{
	vfloat past = vf_max(vf_abs(number) - knee(depth), vf_splat(1));

	if (!is_shaped(depth))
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

		for (int b = depth - 2; b >= 0; b--)
			level = vb_flip((int8_t)(1 << (depth - 1 - b)) - level,
					vb_load(bits + 2 * b * symbols + at));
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

KERNEL struct places make_places(int depth, const vfloat *distance, const vfloat *slope)
{
	vfloat whole[FLOATS], x[FLOATS];
	struct places places;

	for (int i = 0; i < FLOATS; i++) {
		whole[i] = vf_min(slope[i] + (depth > 1 ? 0.5f : -0.0f), vf_splat(MAX_SLOPE));
		/* The boundaries are whole multiples of the slope, so x must have the same one. */
		if (depth > 1)
			whole[i] = __builtin_convertvector(__builtin_convertvector(whole[i], vint),
							   vfloat);
		x[i] = distance[i] * whole[i];
	}
	for (int h = 0; h < 2; h++) {
		places.slope[h] = vs_from_floats(whole + h * FLOATS / 2);
		places.x[h] = vs_from_floats(x + h * FLOATS / 2);
		/* QPSK may be repeated so often that rounding all halves up would tell. */
		if (depth == 1)
			places.x[h] += places.x[h] < 0;
	}
	return places;
}

/*
 * Undoes the stretch, and gives the distance from the knee in numbers. Where levels are r times as
 * far apart, the slope is r^2 times as steep.
 */
KERNEL struct places unstretch(int depth, const vfloat *value, const vfloat *slope)
{
	const float a = 4 * stretch(depth);
	vfloat distance[FLOATS], steeper[FLOATS];

	for (int i = 0; i < FLOATS; i++) {
		vfloat past = vf_abs(value[i]) - knee(depth);
		vfloat r2 = vf_max(past * a + 1, vf_splat(1));

		distance[i] = vf_min(vf_sqrt(r2) * (2 / a) - 2 / a, past);
		steeper[i] = slope[i] * r2;
	}
	return make_places(depth, distance, steeper);
}

/*
 * A bit's ratio is the distance from its nearest boundary times the slope, which doubles past the
 * second level; further bends lie where they hardly matter. @left bits come after this one.
 */
KERNEL void store_ratios(int8_t *llr, const struct places *places, int left)
{
	const vubyte bend = (vubyte)round_off(places->slope) * 2;
	vbyte ratio = round_off(places->x);
	vubyte size = vu_min(vb_abs(ratio), vu_splat(MAX_RATIO));

	if (left)
		size = vu_min(size + vu_sub(size, bend), vu_splat(MAX_RATIO));
	vb_store(llr, vb_in_order(vb_flip((vbyte)size, ratio)));
}

/* Folding the axis at a bit's boundary gives the next bit's distance. */
KERNEL void demap_axis(int depth, int symbols, const float *in, const vfloat *slope, int8_t *llr)
{
	const float scale = sqrtf(level_power(depth)),
		    edge = is_shaped(depth) ? 3 * knee(depth) : MAX_DISTANCE;
	vfloat value[FLOATS], near[FLOATS];
	struct places places;

	for (int i = 0; i < FLOATS; i++) {
		value[i] =
			vf_clamp(*(const vfloat_unaligned *)(in + i * VLANES) * scale, -edge, edge);
		near[i] = edge > MAX_DISTANCE ? vf_clamp(value[i], -MAX_DISTANCE, MAX_DISTANCE) :
						value[i];
	}
	places = make_places(depth, near, slope);
#pragma GCC unroll 6
	for (int left = depth - 1; left >= 0; left--, llr += 2 * symbols) {
		store_ratios(llr, &places, left);
		/* The first two bits have their boundaries at the centre and at the knee. */
		if (is_shaped(depth) && left == depth - 2)
			places = unstretch(depth, value, slope);
		for (int h = 0; h < 2; h++)
			places.x[h] = (places.slope[h] << left) - vs_abs(places.x[h]);
	}
}

KERNEL void sized_demap(int depth, int symbols, const float *re, const float *im, const float *sinr,
			int8_t *llr)
{
	const float per_sinr = (4 * LDPC_NAT << FRACTION) / level_power(depth);

	for (int next = 0; next < symbols; next += VBYTES) {
		const int at = step_start(next, symbols);
		vfloat slope[FLOATS];

		for (int i = 0; i < FLOATS; i++)
			slope[i] = vf_max(*(const vfloat_unaligned *)(sinr + at + i * VLANES) *
						  per_sinr,
					  vf_splat(0));
		demap_axis(depth, symbols, re + at, slope, llr + at);
		demap_axis(depth, symbols, im + at, slope, llr + symbols + at);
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
