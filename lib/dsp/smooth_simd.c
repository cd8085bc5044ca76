// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/smooth.h"

/* Degrees either side of one that join in judging its power. */
#define NEIGHBOURS 2
/* Standard deviations by which a power must exceed the noise to count as signal. */
#define SIGNIFICANCE 2.5f
/* Vectors of degrees summed at a time; twice as many registers hold the sums. */
#define BLOCK 4

struct spectrum {
	float re[SMOOTH_DEGREES], im[SMOOTH_DEGREES];
} __attribute__((aligned(sizeof(vfloat))));

static void analyse(const struct smoother *s, const struct tonemat *m, int row, int col,
		    struct spectrum *out)
{
	for (int n = 0; n < SMOOTH_DEGREES; n += BLOCK * LANES) {
		vfloat re[BLOCK] = { 0 }, im[BLOCK] = { 0 };
		const float *basis = s->by_tone + n;

		for (int g = 0; g < s->groups; g++) {
			const float *e = (const float *)tonemat_at(m, g, row, col);
			int lanes = MIN(LANES, s->tones - g * LANES);

			for (int lane = 0; lane < lanes; lane++, basis += SMOOTH_DEGREES)
				for (int i = 0; i < BLOCK; i++) {
					re[i] += ((const vfloat *)basis)[i] * e[lane];
					im[i] += ((const vfloat *)basis)[i] * e[LANES + lane];
				}
		}
		for (int i = 0; i < BLOCK; i++) {
			((vfloat *)(out->re + n))[i] = re[i];
			((vfloat *)(out->im + n))[i] = im[i];
		}
	}
}

/* The Wiener gain for a mean @power of @count values, or zero if noise could explain it. */
static float wiener_gain(float power, int count, float noise)
{
	return power > noise * (1 + SIGNIFICANCE / sqrtf(count)) ? 1 - noise / power : 0;
}

/* Weighs the degrees of one column, and returns how many are left. Adds up the squared gains. */
static int weigh(struct spectrum *rows, int count, float noise, float *kept)
{
	float power[SMOOTH_DEGREES] = { 0 };
	int degrees = 0;

	for (int r = 0; r < count; r++)
		for (int n = 0; n < SMOOTH_DEGREES; n++)
			power[n] += rows[r].re[n] * rows[r].re[n] + rows[r].im[n] * rows[r].im[n];
	for (int n = 0; n < SMOOTH_DEGREES; n++) {
		int first = MAX(n - NEIGHBOURS, 0), end = MIN(n + NEIGHBOURS + 1, SMOOTH_DEGREES);
		float sum = 0, gain;

		for (int i = first; i < end; i++)
			sum += power[i];
		gain = wiener_gain(sum / ((end - first) * count), (end - first) * count, noise);
		for (int r = 0; r < count; r++) {
			rows[r].re[n] *= gain;
			rows[r].im[n] *= gain;
		}
		*kept += gain * gain;
		if (gain > 0)
			degrees = n + 1;
	}
	return degrees;
}

/* Sums the even and odd degrees apart, which halves the chain of dependent additions. */
static struct vcomplex synthesise(const struct smoother *s, const struct spectrum *spectrum,
				  int degrees, int group)
{
	const vfloat *basis = (const vfloat *)s->by_degree + group;
	struct vcomplex sum[2] = { 0 };

	for (int n = 0; n < degrees; n += 2)
		for (int i = 0; i < 2; i++) {
			sum[i].re += basis[(n + i) * s->groups] * spectrum->re[n + i];
			sum[i].im += basis[(n + i) * s->groups] * spectrum->im[n + i];
		}
	return vc_add(sum[0], sum[1]);
}

static float smooth_column(const struct smoother *s, struct tonemat *m, int col,
			   struct smooth_noise noise)
{
	struct spectrum spectra[MAX_CHAINS];
	float kept = 0;
	int degrees;

	for (int r = 0; r < m->rows; r++)
		analyse(s, m, r, col, &spectra[r]);
	degrees = weigh(spectra, m->rows, noise.floor, &kept);

	for (int g = 0; g < s->groups; g++) {
		int count = LANES * m->rows;
		struct vcomplex fit[MAX_CHAINS];
		vfloat missed = { 0 };
		float gain;

		for (int r = 0; r < m->rows; r++) {
			fit[r] = synthesise(s, &spectra[r], degrees, g);
			missed += vc_norm2(vc_sub(*tonemat_at(m, g, r, col), fit[r]));
		}
		gain = wiener_gain(vf_sum(missed) / count, count, noise.mean);
		for (int r = 0; r < m->rows; r++) {
			struct vcomplex *e = tonemat_at(m, g, r, col);

			*e = vc_add(fit[r], vc_scale(vc_sub(*e, fit[r]), vf_splat(gain)));
		}
		kept += LANES * gain * gain;
	}
	return fminf(kept / s->tones, 1);
}

float SIMD_NAME(smooth)(const struct smoother *smoother, struct tonemat *m,
			struct smooth_noise noise)
{
	float kept = 0;

	for (int col = 0; col < m->cols; col++)
		kept += smooth_column(smoother, m, col, noise);
	return noise.mean * kept / m->cols;
}
