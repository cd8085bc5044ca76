// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/air/kernels.h"

#include <string.h>

#include "base/vmath.h"

#define TURN ((float)(2 * M_PI))
#define FULL_SCALE 32768.0f

typedef unsigned int vuint __attribute__((vector_size(4 * LANES)));

static const vfloat lane_index = { 0, 1, 2, 3, 4, 5, 6, 7 };

KERNEL struct vcomplex splat(float complex z)
{
	return (struct vcomplex){ vf_splat(crealf(z)), vf_splat(cimagf(z)) };
}

KERNEL struct vcomplex load(const float complex *from)
{
	const vfloat_unaligned *v = (const vfloat_unaligned *)from;

	return (struct vcomplex){ __builtin_shufflevector(v[0], v[1], 0, 2, 4, 6, 8, 10, 12, 14),
				  __builtin_shufflevector(v[0], v[1], 1, 3, 5, 7, 9, 11, 13, 15) };
}

KERNEL void store(float complex *to, struct vcomplex z)
{
	vfloat_unaligned *v = (vfloat_unaligned *)to;

	v[0] = __builtin_shufflevector(z.re, z.im, 0, 8, 1, 9, 2, 10, 3, 11);
	v[1] = __builtin_shufflevector(z.re, z.im, 4, 12, 5, 13, 6, 14, 7, 15);
}

/* To the nearest whole number, for magnitudes below 2^22. */
KERNEL vfloat nearest(vfloat x)
{
	return (x + 0x1.8p23f) - 0x1.8p23f;
}

/* exp(j 2 pi turns) within 1e-5: Taylor series of half the angle, squared. */
KERNEL struct vcomplex turn(vfloat turns)
{
	vfloat x = (turns - nearest(turns)) * (TURN / 2), q = x * x;
	vfloat s = 1 + q * (-1 / 6.f + q * (1 / 120.f + q * (-1 / 5040.f + q * (1 / 362880.f))));
	vfloat c = 1 / 24.f + q * (-1 / 720.f + q * (1 / 40320.f - q * (1 / 3628800.f)));

	s *= x;
	c = 1 + q * (-0.5f + q * c);
	return (struct vcomplex){ c * c - s * s, 2 * s * c };
}

/* ln(x) from the exponent and the series of atanh, with the mantissa between 0.71 and 1.41. */
KERNEL vfloat logarithm(vfloat x)
{
	vint exponent = ((vint)x - (vint)vf_splat((float)M_SQRT1_2)) >> 23;
	vfloat mantissa = (vfloat)((vint)x - exponent * (1 << 23));
	vfloat z = (mantissa - 1) / (mantissa + 1), q = z * z;

	return __builtin_convertvector(exponent, vfloat) * (float)M_LN2 +
	       z * (2 + q * (2 / 3.f + q * (2 / 5.f)));
}

/* The finaliser of MurmurHash3. */
KERNEL vuint scramble(vuint x)
{
	x = (x ^ (x >> 16)) * 0x85ebca6b;
	x = (x ^ (x >> 13)) * 0xc2b2ae35;
	return x ^ (x >> 16);
}

/* Above 0, and at most 1. */
KERNEL vfloat to_fraction(vuint bits)
{
	return (__builtin_convertvector((vint)(bits >> 1), vfloat) + 0.5f) * 0x1p-31f;
}

static void combine(struct vcomplex *out, int stride, const struct vcomplex *basis, int groups,
		    const float complex *weight, int terms)
{
	for (int g = 0; g < groups; g++, basis += terms) {
		struct vcomplex by_re = { 0 }, by_im = { 0 };

		/* Four independent sums keep the multipliers busy. */
		for (int t = 0; t < terms; t++) {
			by_re = vc_add(by_re, vc_scale(basis[t], vf_splat(crealf(weight[t]))));
			by_im = vc_add(by_im, vc_scale(basis[t], vf_splat(cimagf(weight[t]))));
		}
		out[g * stride] = (struct vcomplex){ by_re.re - by_im.im, by_re.im + by_im.re };
	}
}

KERNEL struct vcomplex dot(const struct vcomplex *a, const struct vcomplex *b, int count)
{
	struct vcomplex sum = vc_mul(a[0], b[0]);

	for (int i = 1; i < count; i++)
		sum = vc_mac(sum, a[i], b[i]);
	return sum;
}

/* The last groups fall on the same bins of the transform as the first. */
KERNEL void store_aliased(float complex *to, struct vcomplex z, int group)
{
	store(to, group < WINDOW / LANES ? z : vc_add(z, load(to)));
}

static void mix(const struct mixing *m)
{
	for (int g = 0; g < BIN_GROUPS; g++) {
		int bin = (g * LANES + WINDOW - BINS / 2) % WINDOW;
		vfloat f = (float)bin_frequency(g * LANES) + lane_index / WINDOW;
		vfloat omega = f * (TURN * m->advance_slope);
		vfloat filter = *(const vfloat_unaligned *)&m->filter[g * LANES];
		struct vcomplex ramp = vc_scale(turn(f * m->advance), filter), x[MAX_CHAINS];

		x[0] = ramp;
		for (int t = 0; t < m->tx; t++)
			x[t] = vc_mul(vc_mul(load(&m->in[t * WINDOW + bin]), splat(m->tx_gain[t])),
				      vc_mul(m->tx_shape[t * BIN_GROUPS + g], ramp));
		for (int r = 0; r < m->rx; r++) {
			int row = (g * m->rx + r) * m->tx;
			struct vcomplex level = dot(&m->early[row], x, m->tx), slope = { 0 };
			struct vcomplex chain =
				vc_mul(m->rx_shape[r * BIN_GROUPS + g], splat(m->rx_gain[r]));

			if (m->late) {
				slope = vc_sub(dot(&m->late[row], x, m->tx), level);
				level = vc_add(level, vc_scale(slope, vf_splat(m->progress)));
				slope = vc_scale(slope, vf_splat(m->progress_slope));
			}
			slope.re -= omega * level.im;
			slope.im += omega * level.re;
			store_aliased(&m->level[r * WINDOW + bin], vc_mul(level, chain), g);
			store_aliased(&m->slope[r * WINDOW + bin], vc_mul(slope, chain), g);
		}
	}
}

static void oscillate(struct vcomplex *out, float start, float step, const float *walk)
{
	for (int g = 0; g < BLOCK_GROUPS; g++) {
		vfloat turns = start + ((float)(g * LANES) + lane_index) * step;

		if (walk)
			turns += *(const vfloat_unaligned *)&walk[g * LANES];
		out[g] = turn(turns);
	}
}

static void add_signal(struct vcomplex *out, const float complex *level, const float complex *slope,
		       const struct vcomplex *carrier)
{
	for (int g = 0; g < BLOCK_GROUPS; g++) {
		vfloat from_centre = (g * LANES - BLOCK / 2.0f) + lane_index;
		struct vcomplex change = vc_scale(load(&slope[g * LANES]), from_centre);

		out[g] = vc_mac(out[g], vc_add(load(&level[g * LANES]), change), carrier[g]);
	}
}

static void add_scaled(struct vcomplex *out, const struct vcomplex *in, float complex weight)
{
	for (int g = 0; g < BLOCK_GROUPS; g++)
		out[g] = vc_mac(out[g], in[g], splat(weight));
}

/* Box and Muller's method on a scrambled counter, in short loops that the processor overlaps. */
static void noise(struct vcomplex *out, uint64_t key, float rms)
{
	vuint counter = __builtin_convertvector(lane_index, vuint);

	for (int g = 0; g < BLOCK_GROUPS; g++, counter += LANES) {
		out[g].re = to_fraction(scramble(counter + (uint32_t)key));
		out[g].im = to_fraction(scramble(counter + (uint32_t)(key >> 32)));
	}
	for (int g = 0; g < BLOCK_GROUPS; g++)
		out[g].re = vf_sqrt(vf_abs(logarithm(out[g].re))) * rms;
	for (int g = 0; g < BLOCK_GROUPS; g++)
		out[g] = vc_scale(turn(out[g].im), out[g].re);
}

KERNEL vfloat quantise(vfloat x, float step)
{
	return nearest(vf_clamp(x, -FULL_SCALE, FULL_SCALE - step) * (1 / step)) * step;
}

KERNEL struct vcomplex modulate(struct vcomplex x, const struct converter *c)
{
	x = vc_mac(x, vc_conj(x), splat(c->image));
	return vc_add(vc_scale(x, vf_splat(c->gain)), splat(c->offset));
}

/* A sample is one 32-bit word, with I in the half at the lower address. */
#define I_SHIFT (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? 0 : 16)
#define Q_SHIFT (16 - I_SHIFT)

KERNEL vfloat from_word(vuint words, int shift)
{
	return __builtin_convertvector((vint)(words << (16 - shift)) >> 16, vfloat);
}

KERNEL vuint to_word(vfloat x, int shift)
{
	return ((vuint) __builtin_convertvector(x, vint) & 0xffff) << shift;
}

KERNEL void group_to_analogue(float complex *out, const int16_t *iq, const struct converter *c)
{
	vfloat limit = vf_splat(c->envelope * c->envelope);
	struct vcomplex x;
	vuint words;

	memcpy(&words, iq, sizeof(words));
	x.re = quantise(from_word(words, I_SHIFT), c->step);
	x.im = quantise(from_word(words, Q_SHIFT), c->step);
	x = modulate(x, c);
	if (vi_any(vf_less(limit, vc_norm2(x))))
		x = vc_scale(x, vf_sqrt(limit / vf_max(vc_norm2(x), limit)));
	store(out, x);
}

static void to_analogue(float complex *out, const int16_t *iq, int samples,
			const struct converter *c)
{
	const struct converter local = *c;
	int whole = samples - samples % LANES;
	int16_t last_iq[2 * LANES] = { 0 };
	float complex last[LANES];

	for (int n = 0; n < whole; n += LANES)
		group_to_analogue(&out[n], &iq[2 * n], &local);
	memcpy(last_iq, &iq[2 * whole], (samples - whole) * 2 * sizeof(*iq));
	group_to_analogue(last, last_iq, &local);
	memcpy(&out[whole], last, (samples - whole) * sizeof(*out));
}

static void to_digital(int16_t *iq, const struct vcomplex *in, const struct converter *c)
{
	const struct converter local = *c;

	for (int g = 0; g < BLOCK_GROUPS; g++) {
		struct vcomplex x = modulate(in[g], &local);
		vuint words = to_word(quantise(x.re, local.step), I_SHIFT) |
			      to_word(quantise(x.im, local.step), Q_SHIFT);

		memcpy(&iq[2 * g * LANES], &words, sizeof(words));
	}
}

const struct air_kernels SIMD_NAME(air_kernels) = {
	.combine = combine,
	.mix = mix,
	.oscillate = oscillate,
	.add_signal = add_signal,
	.add_scaled = add_scaled,
	.noise = noise,
	.to_analogue = to_analogue,
	.to_digital = to_digital,
};
