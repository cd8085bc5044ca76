// SPDX-License-Identifier: GPL-2.0-or-later
#include <string.h>

#include "base/vmath.h"
#include "phy/ofdm.h"

#define HALF (OFDM_TONES / 2)
/* The transform's bins that hold the first tone of each half. */
#define LOWER_BIN (OFDM_SIZE + OFDM_SUBCARRIER(0))
#define UPPER_BIN OFDM_SUBCARRIER(HALF)
/* Rows that are mixed together, to fill each other's waits. */
#define RUN (UNROLLS ? 4 : 2)
/* The top code of a 12-bit converter. */
#define FULL_SCALE 32752

static struct vcomplex splat(float complex z)
{
	return (struct vcomplex){ vf_splat(crealf(z)), vf_splat(cimagf(z)) };
}

static void clear_spare_lanes(struct ofdm_symbol *symbol)
{
	for (int t = OFDM_TONES; t < OFDM_GROUPS * LANES; t++)
		symbol->re[t] = symbol->im[t] = 0;
}

static void ramp(struct ofdm_symbol *out, float complex gain, double delay)
{
	const int middle = HALF / LANES;
	double angle = -2 * M_PI * delay / OFDM_SIZE;
	double complex step = phasor(angle), z = 1;
	struct vcomplex lanes, down, up, stride;

	for (int lane = 0; lane < LANES; lane++, z *= step) {
		lanes.re[lane] = creal(z);
		lanes.im[lane] = cimag(z);
	}
	/* Both halves grow outwards from the group that holds the gap. */
	stride = splat(z);
	down = vc_mul(lanes, splat(gain * conj(step * step)));
	up = vc_mul(lanes, splat(gain * step));
	ofdm_store(out, middle, up);
	out->re[HALF - 1] = down.re[0];
	out->im[HALF - 1] = down.im[0];
	for (int i = 1; i <= middle; i++) {
		down = vc_mul(down, vc_conj(stride));
		up = vc_mul(up, stride);
		ofdm_store(out, middle - i, down);
		ofdm_store(out, middle + i, up);
	}
	clear_spare_lanes(out);
}

static void multiply(struct ofdm_symbol *out, float complex factor, const struct ofdm_symbol *a,
		     const struct ofdm_symbol *b)
{
	for (int g = 0; g < OFDM_GROUPS; g++) {
		struct vcomplex product = vc_mul(ofdm_load(a, g), splat(factor));

		ofdm_store(out, g, b ? vc_mul(product, ofdm_load(b, g)) : product);
	}
}

/* Writes @count rows, from row @first on. */
KERNEL void mix_rows(struct ofdm_symbol *out, const struct tonemat *m, const struct ofdm_symbol *in,
		     const struct ofdm_symbol *turn, int first, int count, int cols)
{
	const struct vcomplex *entry = m->v + first * cols;
	const int step = m->rows * cols;

	for (int g = 0; g < OFDM_GROUPS; g++, entry += step) {
		struct vcomplex sum[RUN];

		for (int r = 0; r < count; r++)
			sum[r] = vc_mul(entry[r * cols], ofdm_load(in, g));
		for (int c = 1; c < cols; c++)
			for (int r = 0; r < count; r++)
				sum[r] = vc_mac(sum[r], entry[r * cols + c], ofdm_load(&in[c], g));
		for (int r = 0; r < count; r++)
			ofdm_store(&out[first + r], g,
				   turn ? vc_mul(sum[r], ofdm_load(turn, g)) : sum[r]);
	}
}

static void mix(struct ofdm_symbol *out, const struct tonemat *m, const struct ofdm_symbol *in,
		const struct ofdm_symbol *turn)
{
	int r = 0;

	for (; r + RUN <= m->rows; r += RUN)
		mix_rows(out, m, in, turn, r, RUN, m->cols);
	for (; r + 2 <= m->rows; r += 2)
		mix_rows(out, m, in, turn, r, 2, m->cols);
	if (r < m->rows)
		mix_rows(out, m, in, turn, r, 1, m->cols);
}

static void accumulate(struct tonemat *m, int col, const struct ofdm_symbol *in,
		       const struct ofdm_symbol *weight)
{
	for (int g = 0; g < OFDM_GROUPS; g++)
		for (int r = 0; r < m->rows; r++) {
			struct vcomplex *e = tonemat_at(m, g, r, col);

			*e = vc_mac(*e, ofdm_load(&in[r], g), ofdm_load(weight, g));
		}
}

static void correlate(struct ofdm_symbol *out, const struct tonemat *m, int col, int lag)
{
	_Alignas(sizeof(vfloat)) float re[(OFDM_GROUPS + 1) * LANES], im[(OFDM_GROUPS + 1) * LANES];

	for (int r = 0; r < m->rows; r++) {
		for (int g = 0; g < OFDM_GROUPS; g++) {
			((vfloat *)re)[g] = tonemat_at(m, g, r, col)->re;
			((vfloat *)im)[g] = tonemat_at(m, g, r, col)->im;
		}
		for (int t = OFDM_TONES; t < (OFDM_GROUPS + 1) * LANES; t++)
			re[t] = im[t] = 0;
		for (int g = 0; g < OFDM_GROUPS; g++) {
			struct vcomplex later = { *(vfloat_unaligned *)(re + g * LANES + lag),
						  *(vfloat_unaligned *)(im + g * LANES + lag) };

			ofdm_store(
				out, g,
				vc_mac_conj(ofdm_load(out, g), *tonemat_at(m, g, r, col), later));
		}
	}
}

/* Copies the runs of tones between the pilots. Unrolled, each has a constant length. */
KERNEL void copy_runs(float *to, const float *from, bool gathering)
{
#pragma GCC unroll 16
	for (int run = 0; run <= OFDM_PILOTS; run++) {
		int tone = run ? ofdm_pilot_tones[run - 1] + 1 : 0;
		int count = (run < OFDM_PILOTS ? ofdm_pilot_tones[run] : OFDM_TONES) - tone;
		float *out = to + (gathering ? tone - run : tone);
		const float *in = from + (gathering ? tone : tone - run);

#pragma GCC unroll 8
		for (int i = 0; i < count; i += LANES) {
			int at = MIN(i, count - LANES);

			*(vfloat_unaligned *)(out + at) = *(const vfloat_unaligned *)(in + at);
		}
	}
}

static void gather(float *data, const float *tones)
{
	copy_runs(data, tones, true);
}

static void scatter(float *tones, const float *data)
{
	copy_runs(tones, data, false);
}

static void to_bins(float *restrict bins, const struct ofdm_symbol *restrict symbol)
{
	for (int half = 0; half < 2; half++) {
		float *out = bins + 2 * (half ? UPPER_BIN : LOWER_BIN);

		for (int t = 0; t < HALF; t++) {
			out[2 * t] = symbol->re[half * HALF + t];
			out[2 * t + 1] = symbol->im[half * HALF + t];
		}
	}
	memset(bins, 0, 2 * sizeof(*bins) * UPPER_BIN);
	memset(bins + 2 * (UPPER_BIN + HALF), 0,
	       2 * sizeof(*bins) * (LOWER_BIN - UPPER_BIN - HALF));
	memset(bins + 2 * (LOWER_BIN + HALF), 0,
	       2 * sizeof(*bins) * (OFDM_SIZE - LOWER_BIN - HALF));
}

KERNEL vfloat swap_parts(vfloat x)
{
	return __builtin_shufflevector(x, x, 1, 0, 3, 2, 5, 4, 7, 6);
}

KERNEL vfloat spin_vector(vfloat x, const struct ofdm_spin *spin, int i)
{
	return x * ((const vfloat *)spin->cos)[i] + swap_parts(x) * ((const vfloat *)spin->sin)[i];
}

KERNEL void round_samples(int16_t *restrict iq, const float *restrict time, float scale,
			  int samples)
{
	for (int i = 0; i < 2 * samples; i++) {
		int rounded = time[i] * scale + copysignf(0.5f, time[i]);

		iq[i] = CLAMP(rounded, INT16_MIN, INT16_MAX);
	}
}

/* The vector at @x, with what @image makes of it and its neighbours. */
KERNEL vfloat add_image(const float *x, const struct image_filter *image)
{
	const vfloat conjugate = { 1, -1, 1, -1, 1, -1, 1, -1 };
	vfloat own = *(const vfloat_unaligned *)x, sum = { 0 };

#pragma GCC unroll 8
	for (int k = -IMAGE_REACH; k <= IMAGE_REACH; k++)
		sum += image->tap[IMAGE_REACH + k] * *(const vfloat_unaligned *)(x + 2 * k);
	return own + sum * conjugate + image->cross * swap_parts(own);
}

/* Puts the prefix before the body at @time, and up to a vector more. */
static void add_prefix(float *time, const struct ofdm_carrier *carrier, int prefix)
{
	const float re = crealf(carrier->wrap), im = cimagf(carrier->wrap);
	const vfloat cross = { -im, im, -im, im, -im, im, -im, im };
	vfloat *vector = (vfloat *)time;

	for (int i = -DIV_ROUND_UP(2 * prefix, LANES); i < 0; i++) {
		vfloat x = vector[i + 2 * OFDM_SIZE / LANES];

		vector[i] = x * re + swap_parts(x) * cross;
	}
}

static void to_samples(int16_t *restrict iq, float *restrict time,
		       const struct ofdm_carrier *carrier, const struct image_filter *image,
		       int prefix)
{
	const struct image_filter filter = *image;
	const int samples = prefix + OFDM_SIZE;
	vfloat *vector = (vfloat *)time, filtered[4 * OFDM_SIZE / LANES];

	if (!carrier->shifted && !filter.on) {
		round_samples(iq + 2 * prefix, time, carrier->scale, OFDM_SIZE);
		memcpy(iq, iq + 2 * OFDM_SIZE, 2 * sizeof(*iq) * prefix);
		return;
	}
	for (int i = 0; carrier->shifted && i < 2 * OFDM_SIZE / LANES; i++)
		vector[i] = spin_vector(vector[i], &carrier->spin, i);
	add_prefix(time, carrier, prefix + IMAGE_REACH);
	if (!filter.on) {
		round_samples(iq, time - 2 * prefix, carrier->scale, samples);
		return;
	}
	vector[2 * OFDM_SIZE / LANES] = vector[2 * OFDM_SIZE / LANES + 1] = vf_splat(0);
	memset(filtered, 0, sizeof(filtered));
	for (int i = 0; i < DIV_ROUND_UP(2 * samples, LANES); i++)
		filtered[i] = add_image(time - 2 * prefix + i * LANES, &filter);
	round_samples(iq, (const float *)filtered, carrier->scale, samples);
}

static int from_samples(float *restrict time, const struct ofdm_input *input,
			const struct ofdm_spin *restrict spin)
{
	const float i0 = crealf(input->dc), q0 = cimagf(input->dc), q = input->mirror ? -1 : 1;
	const vfloat sign = { 1, q, 1, q, 1, q, 1, q };
	const struct image_filter filter = *input->image;
	const int16_t *restrict iq = input->iq;
	_Alignas(sizeof(vfloat)) float padded[2 * OFDM_SIZE + 2 * LANES];
	vfloat offset = { i0, q0, i0, q0, i0, q0, i0, q0 };
	float *x = padded + LANES;
	int16_t clipped = 0;

	_Static_assert(2 * IMAGE_REACH <= LANES, "the filter stays within the padding");
	for (int i = 0; i < 2 * OFDM_SIZE; i++) {
		x[i] = iq[i];
		clipped += (iq[i] >= FULL_SCALE) | (iq[i] <= -FULL_SCALE);
	}
	if (!filter.on || input->mirror) {
		for (int i = 0; i < 2 * OFDM_SIZE / LANES; i++)
			((vfloat *)time)[i] =
				spin_vector((((vfloat *)x)[i] - offset) * sign, spin, i);
		return clipped;
	}
	for (int i = 0; i < 2 * IMAGE_REACH; i++) {
		x[-1 - i] = iq[-1 - i];
		x[2 * OFDM_SIZE + i] = iq[2 * OFDM_SIZE + i];
	}
	offset = add_image((const float *)(const vfloat[]){ offset, offset, offset } + LANES,
			   &filter);
	for (int i = 0; i < 2 * OFDM_SIZE / LANES; i++)
		((vfloat *)time)[i] =
			spin_vector(add_image(x + i * LANES, &filter) - offset, spin, i);
	return clipped;
}

static void from_bins(struct ofdm_symbol *restrict symbol, const float *restrict bins,
		      const struct ofdm_symbol *restrict weight)
{
	for (int half = 0; half < 2; half++) {
		const float *in = bins + 2 * (half ? UPPER_BIN : LOWER_BIN);

		for (int i = 0; i < HALF; i++) {
			int t = half * HALF + i;

			symbol->re[t] = in[2 * i] * weight->re[t] - in[2 * i + 1] * weight->im[t];
			symbol->im[t] = in[2 * i] * weight->im[t] + in[2 * i + 1] * weight->re[t];
		}
	}
	clear_spare_lanes(symbol);
}

const struct ofdm_kernels SIMD_NAME(ofdm_kernels) = {
	.ramp = ramp,
	.multiply = multiply,
	.mix = mix,
	.accumulate = accumulate,
	.correlate = correlate,
	.gather = gather,
	.scatter = scatter,
	.to_bins = to_bins,
	.to_samples = to_samples,
	.from_samples = from_samples,
	.from_bins = from_bins,
};
