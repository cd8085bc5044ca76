// SPDX-License-Identifier: GPL-2.0-or-later
#include <string.h>

#include "dsp/matrix/span.h"
#include "phy/modem.h"

#define HALF (OFDM_TONES / 2)
/* The transform's bins that hold the first tone of each half. */
#define LOWER_BIN (OFDM_SIZE + OFDM_SUBCARRIER(0))
#define UPPER_BIN OFDM_SUBCARRIER(HALF)
/* Rows that are mixed together, to fill each other's waits. */
#define RUN (UNROLLS ? 4 : 2)
/* The top code of a 12-bit converter. */
#define FULL_SCALE 32752
/* Room before a body for the longest prefix, and after it for the image's filter and a vector. */
#define BEFORE (OFDM_SIZE / 2 + 32)
#define AFTER 32
/* Of I and Q in a sample that is read as one word. */
#define I_SHIFT (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? 0 : 16)
#define Q_SHIFT (16 - I_SHIFT)

_Static_assert(OFDM_SIZE == FFT_SIZE, "the transform has one size");

typedef uint32_t vword __attribute__((vector_size(4 * VLANES)));

/* One transform's samples or bins, from index BEFORE on. */
struct signal {
	float re[BEFORE + OFDM_SIZE + AFTER], im[BEFORE + OFDM_SIZE + AFTER];
} __attribute__((aligned(64)));

KERNEL struct vcomplex load(const float *re, const float *im, int at)
{
	return (struct vcomplex){ *(const vfloat_unaligned *)(re + at),
				  *(const vfloat_unaligned *)(im + at) };
}

KERNEL void store(float *re, float *im, int at, struct vcomplex x)
{
	*(vfloat_unaligned *)(re + at) = x.re;
	*(vfloat_unaligned *)(im + at) = x.im;
}

KERNEL struct vcomplex get(const struct signal *s, int at)
{
	return load(s->re, s->im, BEFORE + at);
}

KERNEL void set(struct signal *s, int at, struct vcomplex x)
{
	store(s->re, s->im, BEFORE + at, x);
}

KERNEL struct vcomplex splat(float complex z)
{
	return (struct vcomplex){ vf_splat(crealf(z)), vf_splat(cimagf(z)) };
}

/* All ones in the first @count lanes. */
KERNEL vint first_lanes(int count)
{
	vint mask;

#pragma GCC unroll 16
	for (int i = 0; i < VLANES; i++)
		mask[i] = -(i < count);
	return mask;
}

KERNEL struct vcomplex keep(vint mask, struct vcomplex x)
{
	return (struct vcomplex){ vf_keep(mask, x.re), vf_keep(mask, x.im) };
}

KERNEL struct vcomplex load_samples(const int16_t *iq, int at)
{
	vword pair;

	memcpy(&pair, iq + 2 * at, sizeof(pair));
	return (struct vcomplex){
		__builtin_convertvector((vint)(pair << (16 - I_SHIFT)) >> 16, vfloat),
		__builtin_convertvector((vint)(pair << (16 - Q_SHIFT)) >> 16, vfloat),
	};
}

/* Adding 1.5 * 2^23 leaves the nearest integer in a float's low bits. */
KERNEL vword round_part(vfloat x)
{
	return (vword)(vf_clamp(x, INT16_MIN, INT16_MAX) + 0x1.8p23f) & UINT16_MAX;
}

KERNEL void store_samples(int16_t *iq, int at, struct vcomplex x)
{
	vword pair = round_part(x.re) << I_SHIFT | round_part(x.im) << Q_SHIFT;

	memcpy(iq + 2 * at, &pair, sizeof(pair));
}

/* The samples from @at on, with what @image makes of them and their neighbours. */
KERNEL struct vcomplex add_image(const struct signal *s, int at, const struct image_filter *image)
{
	const struct vcomplex own = get(s, at);
	struct vcomplex sum = { own.re + image->cross * own.im, own.im + image->cross * own.re };

#pragma GCC unroll 8
	for (int k = -IMAGE_REACH; k <= IMAGE_REACH; k++) {
		sum.re += image->tap[IMAGE_REACH + k] * get(s, at + k).re;
		sum.im -= image->tap[IMAGE_REACH + k] * get(s, at + k).im;
	}
	return sum;
}

static void to_time(const struct fft_twiddles *twiddles, const struct ofdm_symbol *symbol,
		    struct signal *s)
{
	const int lowest = LOWER_BIN / VLANES * VLANES;

#pragma GCC unroll 32
	for (int bin = 0; bin < OFDM_SIZE; bin += VLANES) {
		const int first = bin < lowest ? UPPER_BIN : LOWER_BIN;
		const int tone = bin - first + (bin < lowest ? HALF : 0);
		const vint used = first_lanes(first + HALF - bin) & ~first_lanes(first - bin);

		set(s, bin, tone < 0 ? splat(0) : keep(used, load(symbol->re, symbol->im, tone)));
	}
	/* A vector for these bins would start before the first tone. */
	memcpy(s->re + BEFORE + LOWER_BIN, symbol->re,
	       (lowest + VLANES - LOWER_BIN) * sizeof(float));
	memcpy(s->im + BEFORE + LOWER_BIN, symbol->im,
	       (lowest + VLANES - LOWER_BIN) * sizeof(float));
	SIMD_NAME(fft)(twiddles, s->im + BEFORE, s->re + BEFORE);
}

static void impulse(const struct fft_twiddles *twiddles, const struct ofdm_symbol *symbol,
		    float complex *time)
{
	struct signal s;

	to_time(twiddles, symbol, &s);
	for (int i = 0; i < OFDM_SIZE; i++)
		time[i] = __builtin_complex(s.re[BEFORE + i], s.im[BEFORE + i]);
}

static void modulate(const struct fft_twiddles *twiddles, const struct ofdm_symbol *symbol,
		     const struct ofdm_carrier *carrier, const struct image_filter *image,
		     int prefix, int16_t *iq)
{
	const struct image_filter filter = *image;
	const struct vcomplex wrap = splat(carrier->wrap);
	const vfloat scale = vf_splat(carrier->scale);
	const bool shifted = carrier->shifted;
	int16_t *body = iq + 2 * prefix;
	struct signal s, filtered;
	const int first = -DIV_ROUND_UP(prefix, VLANES) * VLANES;

	to_time(twiddles, symbol, &s);
	if (!shifted && !filter.on) {
		for (int i = 0; i < OFDM_SIZE; i += VLANES)
			store_samples(body, i, vc_scale(get(&s, i), scale));
		memcpy(iq, iq + 2 * OFDM_SIZE, 2 * sizeof(*iq) * prefix);
		return;
	}
	for (int i = 0; i < OFDM_SIZE; i += VLANES) {
		struct vcomplex x = vc_scale(get(&s, i), scale);

		set(&s, i, shifted ? vc_mul(x, load(carrier->spin.re, carrier->spin.im, i)) : x);
	}
	for (int i = 0; i > first - IMAGE_REACH; i -= VLANES)
		set(&s, i - VLANES, vc_mul(get(&s, OFDM_SIZE + i - VLANES), wrap));
	set(&s, OFDM_SIZE, splat(0));
	/* The first vector overlaps the next, unless the prefix is a whole number of them. */
	for (int i = first; filter.on && i < OFDM_SIZE; i += VLANES)
		set(&filtered, i, add_image(&s, i, &filter));
	for (int i = first; i < OFDM_SIZE; i += VLANES)
		store_samples(body, MAX(i, -prefix),
			      get(filter.on ? &filtered : &s, MAX(i, -prefix)));
}

static int count_clipped(const int16_t *iq)
{
	int16_t clipped = 0;

	for (int i = 0; i < 2 * OFDM_SIZE; i++)
		clipped += (iq[i] >= FULL_SCALE) | (iq[i] <= -FULL_SCALE);
	return clipped;
}

/* Takes the DC and the image out of the samples, and turns them. */
KERNEL void from_samples(struct signal *s, const struct ofdm_input *input,
			 const struct ofdm_spin *spin)
{
	const struct image_filter filter = *input->image;
	const struct vcomplex dc = splat(input->dc);
	const vfloat mirror = vf_splat(input->mirror ? -1 : 1);
	const int16_t *iq = input->iq;
	struct signal raw;

	if (!filter.on || input->mirror) {
		for (int i = 0; i < OFDM_SIZE; i += VLANES) {
			struct vcomplex x = vc_sub(load_samples(iq, i), dc);

			x.im = vf_flip(x.im, mirror);
			set(s, i, vc_mul(x, load(spin->re, spin->im, i)));
		}
		return;
	}
	set(&raw, -IMAGE_REACH, vc_sub(load_samples(iq, -IMAGE_REACH), dc));
	set(&raw, OFDM_SIZE + IMAGE_REACH - VLANES,
	    vc_sub(load_samples(iq, OFDM_SIZE + IMAGE_REACH - VLANES), dc));
	for (int i = 0; i < OFDM_SIZE; i += VLANES)
		set(&raw, i, vc_sub(load_samples(iq, i), dc));
	for (int i = 0; i < OFDM_SIZE; i += VLANES)
		set(s, i, vc_mul(add_image(&raw, i, &filter), load(spin->re, spin->im, i)));
}

static int demodulate(const struct fft_twiddles *twiddles, const struct ofdm_input *input,
		      const struct ofdm_spin *spin, const struct ofdm_symbol *weight,
		      struct ofdm_symbol *symbol)
{
	struct signal s;
	int clipped;

	from_samples(&s, input, spin);
	set(&s, -VLANES, splat(0));
	set(&s, OFDM_SIZE, splat(0));
	SIMD_NAME(fft)(twiddles, s.re + BEFORE, s.im + BEFORE);
	clipped = count_clipped(input->iq);
#pragma GCC unroll 32
	for (int t = 0; t < OFDM_TONES; t += VLANES) {
		const vint lower = first_lanes(HALF - t), used = first_lanes(OFDM_TONES - t);
		struct vcomplex x = get(&s, t < HALF ? LOWER_BIN + t : UPPER_BIN + t - HALF);

		if (t < HALF && t + VLANES > HALF)
			x = vc_add(keep(lower, x), keep(~lower, get(&s, UPPER_BIN + t - HALF)));
		store(symbol->re, symbol->im, t,
		      keep(used, vc_mul(x, keep(used, load(weight->re, weight->im, t)))));
	}
	return clipped;
}

/* Past the last group a symbol holds anything, and some values would slow the processor down. */
KERNEL struct vcomplex load_tones(const struct ofdm_symbol *symbol, int group, bool last)
{
	struct vcomplex x = load(symbol->re, symbol->im, group * LANES);

	return last ? keep(first_lanes(LANES), x) : x;
}

/* Writes @count rows of one span, from row @first on. */
KERNEL void mix_span(struct ofdm_symbol *out, const struct tonemat *m, const struct ofdm_symbol *in,
		     const struct ofdm_symbol *turn, int first, int count, int g, bool last)
{
	const struct span span = { tonemat_at(m, g, first, 0), last ? 0 : m->rows * m->cols };
	const int cols = m->cols;
	struct vcomplex sum[RUN];

	for (int r = 0; r < count; r++)
		sum[r] = vc_mul(span_get(span, r * cols), load_tones(in, g, last));
	for (int c = 1; c < cols; c++)
		for (int r = 0; r < count; r++)
			sum[r] = vc_mac(sum[r], span_get(span, r * cols + c),
					load_tones(&in[c], g, last));
	for (int r = 0; r < count; r++)
		store(out[first + r].re, out[first + r].im, g * LANES,
		      turn ? vc_mul(sum[r], load_tones(turn, g, last)) : sum[r]);
}

KERNEL void mix_rows(struct ofdm_symbol *out, const struct tonemat *m, const struct ofdm_symbol *in,
		     const struct ofdm_symbol *turn, int first, int count)
{
	const struct tonemat shape = *m;
	int g = 0;

	for (; g + SPAN_GROUPS <= OFDM_GROUPS; g += SPAN_GROUPS)
		mix_span(out, &shape, in, turn, first, count, g, false);
	if (g < OFDM_GROUPS)
		mix_span(out, &shape, in, turn, first, count, g, true);
}

static void mix(struct ofdm_symbol *out, const struct tonemat *m, const struct ofdm_symbol *in,
		const struct ofdm_symbol *turn)
{
	int r = 0;

	for (; r + RUN <= m->rows; r += RUN)
		mix_rows(out, m, in, turn, r, RUN);
	for (; r + 2 <= m->rows; r += 2)
		mix_rows(out, m, in, turn, r, 2);
	if (r < m->rows)
		mix_rows(out, m, in, turn, r, 1);
}

const struct modem_kernels SIMD_NAME(modem_kernels) = {
	.modulate = modulate,
	.impulse = impulse,
	.demodulate = demodulate,
	.mix = mix,
};
