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

/* exp(x) within 3e-6, for magnitudes below 80. */
KERNEL vfloat exponential(vfloat x)
{
	vfloat whole = nearest(x * (float)M_LOG2E), r = x - whole * (float)M_LN2;
	vfloat near =
		1 + r * (1 + r * (1 / 2.f + r * (1 / 6.f + r * (1 / 24.f + r * (1 / 120.f)))));

	return (vfloat)((vint)near + __builtin_convertvector(whole, vint) * (1 << 23));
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

/* Each chain's entry, @stride apart, takes in some of its neighbours. */
static void couple(struct vcomplex *h, int stride, const struct path_end *end)
{
	struct vcomplex below = { 0 };

	for (int c = 0; c < end->chains; c++, h += stride) {
		struct vcomplex own = *h;

		*h = vc_mac(own, below, splat(end->crosstalk[c][0]));
		if (c + 1 < end->chains)
			*h = vc_mac(*h, h[stride], splat(end->crosstalk[c][1]));
		below = own;
	}
}

static void add_chains(struct vcomplex *h, const struct path_end *rx, const struct path_end *tx)
{
	for (int g = 0; g < BIN_GROUPS; g++) {
		for (int t = 0; rx->coupled && t < tx->chains; t++)
			couple(&h[t], tx->chains, rx);
		for (int r = 0; r < rx->chains; r++, h += tx->chains) {
			if (tx->coupled)
				couple(h, 1, tx);
			for (int t = 0; t < tx->chains; t++)
				h[t] = vc_mul(vc_mul(h[t], tx->shape[t * BIN_GROUPS + g]),
					      rx->shape[r * BIN_GROUPS + g]);
		}
	}
}

KERNEL void mix_chains(const struct mixing *mixing, int tx, bool fades)
{
	const struct mixing m = *mixing;

	for (int g = 0; g < BIN_GROUPS; g++) {
		int bin = (g * LANES + WINDOW - BINS / 2) % WINDOW;
		vfloat f = (float)bin_frequency(g * LANES) + lane_index / WINDOW;
		vfloat omega = f * (TURN * m.advance_slope);
		vfloat filter = *(const vfloat_unaligned *)&m.filter[g * LANES];
		struct vcomplex ramp = vc_scale(turn(f * m.advance), filter), x[MAX_CHAINS];

		x[0] = ramp;
		for (int t = 0; t < tx; t++)
			x[t] = vc_mul(vc_mul(load(&m.in[t * WINDOW + bin]), splat(m.tx_gain[t])),
				      ramp);
		for (int r = 0; r < m.rx; r++) {
			int row = (g * m.rx + r) * tx;
			struct vcomplex level = dot(&m.early[row], x, tx), slope = { 0 };

			if (fades) {
				slope = vc_sub(dot(&m.late[row], x, tx), level);
				level = vc_add(level, vc_scale(slope, vf_splat(m.progress)));
				slope = vc_scale(slope, vf_splat(m.progress_slope));
			}
			slope.re -= omega * level.im;
			slope.im += omega * level.re;
			store_aliased(&m.level[r * WINDOW + bin], level, g);
			store_aliased(&m.slope[r * WINDOW + bin], slope, g);
		}
	}
}

/* The commonest cases get loops of their own. */
static void mix(const struct mixing *m)
{
	if (UNROLLS && !m->late && m->tx == 4)
		mix_chains(m, 4, false);
	else if (UNROLLS && !m->late && m->tx == 2)
		mix_chains(m, 2, false);
	else
		mix_chains(m, m->tx, m->late);
}

KERNEL vfloat running_sum(vfloat x)
{
	const vfloat zero = { 0 };

	x += __builtin_shufflevector(zero, x, 0, 8, 9, 10, 11, 12, 13, 14);
	x += __builtin_shufflevector(zero, x, 0, 1, 8, 9, 10, 11, 12, 13);
	return x + __builtin_shufflevector(zero, x, 0, 1, 2, 3, 8, 9, 10, 11);
}

static float accumulate(float *walk, const struct vcomplex *steps, float start)
{
	for (int g = 0; g < BLOCK_GROUPS; g++) {
		vfloat sum = running_sum(g % 2 ? steps[g / 2].im : steps[g / 2].re);

		*(vfloat_unaligned *)&walk[g * LANES] += start + sum;
		start += sum[LANES - 1];
	}
	return start;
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
		       const struct vcomplex *carrier, float complex gain)
{
	for (int g = 0; g < BLOCK_GROUPS; g++) {
		vfloat from_centre = (g * LANES - BLOCK / 2.0f) + lane_index;
		struct vcomplex change = vc_scale(load(&slope[g * LANES]), from_centre);

		out[g] = vc_mac(out[g], vc_add(load(&level[g * LANES]), change),
				vc_mul(carrier[g], splat(gain)));
	}
}

static void add_scaled(struct vcomplex *out, const struct vcomplex *in, float complex weight)
{
	for (int g = 0; g < BLOCK_GROUPS; g++)
		out[g] = vc_mac(out[g], in[g], splat(weight));
}

/* Box and Muller's method on a scrambled counter, in short loops that the processor overlaps. */
static void noise(struct vcomplex *out, int groups, uint64_t key, int first, float rms)
{
	vuint counter = __builtin_convertvector(lane_index, vuint) + (uint32_t)first;

	for (int g = 0; g < groups; g++, counter += LANES) {
		out[g].re = to_fraction(scramble(counter + (uint32_t)key));
		out[g].im = to_fraction(scramble(counter + (uint32_t)(key >> 32)));
	}
	for (int g = 0; g < groups; g++)
		out[g].re = vf_sqrt(vf_abs(logarithm(out[g].re))) * rms;
	for (int g = 0; g < groups; g++)
		out[g] = vc_scale(turn(out[g].im), out[g].re);
}

KERNEL vfloat quantise(vfloat x, float step)
{
	return nearest(vf_clamp(x, -FULL_SCALE, FULL_SCALE - step) * (1 / step)) * step;
}

KERNEL struct vcomplex modulate(struct vcomplex x, const struct converter *c)
{
	return vc_add(vc_mac(x, vc_conj(x), splat(c->mixer.image)), splat(c->offset));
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

KERNEL struct vcomplex from_words(vuint words, float step)
{
	return (struct vcomplex){ quantise(from_word(words, I_SHIFT), step),
				  quantise(from_word(words, Q_SHIFT), step) };
}

static void from_digital(struct vcomplex *out, const int16_t *iq, int samples, float step)
{
	vuint words;

	for (; samples >= LANES; samples -= LANES, iq += 2 * LANES) {
		memcpy(&words, iq, sizeof(words));
		*out++ = from_words(words, step);
	}
	if (samples) {
		vuint last = { 0 };

		memcpy(&last, iq, samples * 2 * sizeof(*iq));
		*out = from_words(last, step);
	}
}

/* Takes what lies beyond the two ends as zero. That error is some 25 dB below the image itself. */
static void add_image_slope(struct vcomplex *x, int groups, const struct mixer *mixer)
{
	vfloat re[PAGE / LANES + 2], im[PAGE / LANES + 2];
	const struct mixer local = *mixer;

	re[0] = im[0] = re[groups + 1] = im[groups + 1] = vf_splat(0);
	for (int g = 0; g < groups; g++) {
		re[g + 1] = x[g].re;
		im[g + 1] = x[g].im;
	}
	for (int g = 0; g < groups; g++) {
		struct vcomplex sum = x[g];

		for (int k = -IMAGE_REACH; k <= IMAGE_REACH; k++) {
			float tap = local.slope[IMAGE_REACH + k];

			sum.re += tap * *(const vfloat_unaligned *)((float *)&re[g + 1] + k);
			sum.im -= tap * *(const vfloat_unaligned *)((float *)&im[g + 1] + k);
		}
		x[g] = sum;
	}
}

/* Rapp's model with p = 3: x / (1 + (|x| / saturation)^6)^(1/6) */
KERNEL struct vcomplex compress(struct vcomplex x, float saturation)
{
	vfloat drive = vc_norm2(x) * (1 / (saturation * saturation));

	return vc_scale(x, exponential(logarithm(1 + drive * drive * drive) * (-1 / 6.f)));
}

static void amplify(float complex *out, const struct vcomplex *in, const struct vcomplex *noise,
		    int samples, const struct converter *converter)
{
	const struct converter c = *converter;
	vfloat limit = vf_splat(c.envelope * c.envelope);
	float complex last[LANES];

	for (int n = 0; n < samples; n += LANES) {
		struct vcomplex x = modulate(in[n / LANES], &c);

		if (noise)
			x = vc_add(x, noise[n / LANES]);
		x = vc_mul(x, splat(c.gain));
		if (c.saturation > 0)
			x = compress(x, c.saturation);
		if (vi_any(vf_less(limit, vc_norm2(x))))
			x = vc_scale(x, vf_sqrt(limit / vf_max(vc_norm2(x), limit)));
		store(n + LANES <= samples ? &out[n] : last, x);
	}
	memcpy(&out[samples - samples % LANES], last, samples % LANES * sizeof(*out));
}

static void to_digital(int16_t *iq, struct vcomplex *in, const struct converter *converter)
{
	const struct converter c = *converter;

	for (int g = 0; c.gain != 1 && g < BLOCK_GROUPS; g++)
		in[g] = vc_mul(in[g], splat(c.gain));
	if (c.mixer.has_slope)
		add_image_slope(in, BLOCK_GROUPS, &c.mixer);
	for (int g = 0; g < BLOCK_GROUPS; g++) {
		struct vcomplex x = modulate(in[g], &c);
		vuint words = to_word(quantise(x.re, c.step), I_SHIFT) |
			      to_word(quantise(x.im, c.step), Q_SHIFT);

		memcpy(&iq[2 * g * LANES], &words, sizeof(words));
	}
}

const struct air_kernels SIMD_NAME(air_kernels) = {
	.combine = combine,
	.add_chains = add_chains,
	.mix = mix,
	.accumulate = accumulate,
	.oscillate = oscillate,
	.add_signal = add_signal,
	.add_scaled = add_scaled,
	.noise = noise,
	.from_digital = from_digital,
	.add_image_slope = add_image_slope,
	.amplify = amplify,
	.to_digital = to_digital,
};
