// SPDX-License-Identifier: GPL-2.0-or-later
/* Within this file an axis has its levels at the odd integers, and @depth bits. */
#include "base/vbyte.h"
#include "phy/fec/ldpc.h"
#include "phy/fec/qam.h"

#define FLOATS (VBYTES / LANES)
/* Ratios are worked out in 16 bits, this many of them behind the point. */
#define FRACTION 3
/*
 * The most that a ratio rises from a boundary to the nearest level. However high the SINR is said
 * to be, a symbol near a boundary thus stays in doubt.
 */
#define MAX_SLOPE (10 * LDPC_NAT << FRACTION)
/* From the origin: at the steepest slope this still fits 16 bits. */
#define MAX_DISTANCE 48

/* The mean power of a symbol. */
KERNEL float level_power(int depth)
{
	return 2 * ((1 << 2 * depth) - 1) / 3.0f;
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
		for (int i = 0; i < VBYTES; i += LANES)
			*(vfloat_unaligned *)(out + at + i) = vf_from_bytes(levels + i) * scale;
	}
}

static void map(int modulation, int symbols, const int8_t *bits, float *re, float *im)
{
	float few[VBYTES];

	for (int axis = 0; axis < 2; axis++, bits += symbols) {
		float *out = axis ? im : re;

		map_axis(modulation / 2, symbols, bits, symbols < VBYTES ? few : out);
		if (symbols < VBYTES)
			memcpy(out, few, symbols * sizeof(*out));
	}
}

KERNEL vbyte round_off(const vshort *x)
{
	return vb_narrow((x[0] + (1 << (FRACTION - 1))) >> FRACTION,
			 (x[1] + (1 << (FRACTION - 1))) >> FRACTION);
}

/* What the two axes of VBYTES symbols share. */
struct slopes {
	vfloat per_value[FLOATS];
	vshort per_level[2];
	vubyte bend;
};

KERNEL void find_slopes(struct slopes *slopes, int depth, const float *sinr)
{
	const float per_sinr = (4 * LDPC_NAT << FRACTION) / level_power(depth);
	vfloat *slope = slopes->per_value;

	for (int i = 0; i < FLOATS; i++) {
		slope[i] = *(const vfloat_unaligned *)(sinr + i * LANES) * per_sinr;
		slope[i] = vf_clamp(slope[i], 0, MAX_SLOPE);
	}
	for (int h = 0; h < 2; h++)
		slopes->per_level[h] = vs_from_floats(slope + h * FLOATS / 2);
	slopes->bend = (vubyte)round_off(slopes->per_level) * 2;
	for (int i = 0; i < FLOATS; i++) {
		/* Both forms must put the boundaries in the same place. */
		if (depth > 1)
			slope[i] = __builtin_convertvector(__builtin_convertvector(slope[i], vint),
							   vfloat);
		slope[i] *= sqrtf(level_power(depth));
	}
}

/*
 * A bit's ratio is the distance from its nearest boundary times the slope, which doubles past the
 * second level; further bends lie where they hardly matter. Folding the axis at a bit's boundary
 * gives the next bit's distance.
 */
KERNEL void demap_axis(int depth, int symbols, const float *in, const struct slopes *slopes,
		       int8_t *llr)
{
	const float edge = MAX_DISTANCE / sqrtf(level_power(depth));
	vfloat scaled[FLOATS];
	vshort x[2];

	for (int i = 0; i < FLOATS; i++)
		scaled[i] = vf_clamp(*(const vfloat_unaligned *)(in + i * LANES), -edge, edge) *
			    slopes->per_value[i];
	for (int h = 0; h < 2; h++) {
		x[h] = vs_from_floats(scaled + h * FLOATS / 2);
		/* QPSK may be repeated so often that rounding all halves up would tell. */
		if (depth == 1)
			x[h] += x[h] < 0;
	}
	for (int left = depth - 1; left > 0; left--, llr += 2 * symbols) {
		vbyte ratio = round_off(x);
		vbyte beyond =
			(vbyte)vu_sub(vu_min(vb_abs(ratio), vu_splat(INT8_MAX)), slopes->bend);

		vb_store(llr, vb_in_order(vb_add(ratio, vb_flip(beyond, ratio))));
		for (int h = 0; h < 2; h++)
			x[h] = (slopes->per_level[h] << left) - vs_abs(x[h]);
	}
	vb_store(llr, vb_in_order(round_off(x)));
}

KERNEL void sized_demap(int depth, int symbols, const float *re, const float *im, const float *sinr,
			int8_t *llr)
{
	for (int next = 0; next < symbols; next += VBYTES) {
		const int at = step_start(next, symbols);
		struct slopes slopes;

		find_slopes(&slopes, depth, sinr + at);
		demap_axis(depth, symbols, re + at, &slopes, llr + at);
		demap_axis(depth, symbols, im + at, &slopes, llr + symbols + at);
	}
}

static void demap(int modulation, int symbols, const float *re, const float *im, const float *sinr,
		  int8_t *llr)
{
	/* A step's spare lanes would run into the next bit's place, so few symbols go apart. */
	const int stride = MAX(symbols, VBYTES);

	if (modulation == 2)
		sized_demap(1, stride, re, im, sinr, llr);
	else if (modulation == 4)
		sized_demap(2, stride, re, im, sinr, llr);
	else if (modulation == 6)
		sized_demap(3, stride, re, im, sinr, llr);
	else if (modulation == 8)
		sized_demap(4, stride, re, im, sinr, llr);
	else
		sized_demap(5, stride, re, im, sinr, llr);
	for (int b = 1; b < modulation && stride > symbols; b++)
		memmove(llr + b * symbols, llr + b * stride, symbols);
}

const struct qam_kernels SIMD_NAME(qam_kernels) = {
	.map = map,
	.demap = demap,
};
