// SPDX-License-Identifier: GPL-2.0-or-later
#include <assert.h>
#include <string.h>

#include "base/vmath.h"
#include "dsp/estimation/smooth.h"

/* Degrees either side of one that join in judging its power. */
#define NEIGHBOURS 2
/* Standard deviations by which a power must exceed the noise to count as signal. */
#define SIGNIFICANCE 2.5f
/* Of each parity. */
#define DEGREES (SMOOTH_DEGREES / 2)
/* Vectors summed at a time; twice as many registers hold the sums. */
#define BLOCK (DEGREES / LANES)

/* Real parts, then imaginary parts. */
struct band {
	float part[2][2 * SMOOTH_SIDE];
} __attribute__((aligned(sizeof(vfloat))));

/* Degree n is value[n % 2][part][n / 2]. */
struct spectrum {
	float value[2][2][DEGREES];
} __attribute__((aligned(sizeof(vfloat))));

/* One block of out = in * matrix, for real and imaginary parts that lie a step apart. */
KERNEL void project(float *out, int out_step, const float *in, int in_step, const float *matrix,
		    int row_step, int rows)
{
	vfloat re[BLOCK] = { 0 }, im[BLOCK] = { 0 };

	for (int k = 0; k < rows; k++, matrix += row_step)
		for (int i = 0; i < BLOCK; i++) {
			re[i] += ((const vfloat *)matrix)[i] * in[k];
			im[i] += ((const vfloat *)matrix)[i] * in[in_step + k];
		}
	for (int i = 0; i < BLOCK; i++) {
		((vfloat *)out)[i] = re[i];
		((vfloat *)(out + out_step))[i] = im[i];
	}
}

static void analyse(const struct smoother *s, const struct tonemat *m, int row, int col,
		    struct spectrum *out)
{
	const int last = s->tones - 1, side = s->tones / 2;
	float folded[2][2][SMOOTH_SIDE]; /* by parity and part */
	struct band band;

	assert(m->groups > 0 && m->tones == s->tones);
	for (int g = 0; g < m->groups; g++) {
		const struct vcomplex *entry = tonemat_at(m, g, row, col);

		memcpy(&band.part[0][g * LANES], &entry->re, sizeof(vfloat));
		memcpy(&band.part[1][g * LANES], &entry->im, sizeof(vfloat));
	}
	for (int part = 0; part < 2; part++)
		for (int t = 0; t < side; t++) {
			folded[0][part][t] = band.part[part][t] + band.part[part][last - t];
			folded[1][part][t] = band.part[part][t] - band.part[part][last - t];
		}
	for (int odd = 0; odd < 2; odd++)
		project(out->value[odd][0], DEGREES, folded[odd][0], SMOOTH_SIDE,
			s->basis[odd].by_tone[0], DEGREES, side);
}

/* The Wiener gain for a mean @power of @count values, or zero if noise could explain it. */
static float wiener_gain(float power, int count, float noise)
{
	return power > noise * (1 + SIGNIFICANCE / sqrtf(count)) ? 1 - noise / power : 0;
}

/* Weighs the degrees of one column, and returns how many are left. Adds up the squared gains. */
static int weigh(struct spectrum *rows, int count, float noise, float *kept)
{
	float power[2][DEGREES] = { 0 }, gain[2][DEGREES];
	int degrees = 0;

	for (int r = 0; r < count; r++)
		for (int i = 0; i < 4; i++)
			for (int n = 0; n < DEGREES; n++)
				power[i / 2][n] += rows[r].value[i / 2][i % 2][n] *
						   rows[r].value[i / 2][i % 2][n];
	for (int n = 0; n < SMOOTH_DEGREES; n++) {
		int first = MAX(n - NEIGHBOURS, 0), end = MIN(n + NEIGHBOURS + 1, SMOOTH_DEGREES);
		float sum = 0, own;

		for (int i = first; i < end; i++)
			sum += power[i % 2][i / 2];
		own = wiener_gain(sum / ((end - first) * count), (end - first) * count, noise);
		gain[n % 2][n / 2] = own;
		*kept += own * own;
		if (own > 0)
			degrees = n + 1;
	}
	for (int r = 0; r < count; r++)
		for (int i = 0; i < 4; i++)
			for (int n = 0; n < DEGREES; n++)
				rows[r].value[i / 2][i % 2][n] *= gain[i / 2][n];
	return degrees;
}

static void synthesise(const struct smoother *s, const struct spectrum *spectrum, int degrees,
		       struct band *band)
{
	const int last = s->tones - 1, side = s->tones / 2;
	_Alignas(sizeof(vfloat)) float folded[2][2][SMOOTH_SIDE];

	for (int odd = 0; odd < 2; odd++)
		for (int t = 0; t < side; t += BLOCK * LANES)
			project(&folded[odd][0][t], SMOOTH_SIDE, spectrum->value[odd][0], DEGREES,
				&s->basis[odd].by_degree[0][t], SMOOTH_SIDE, (degrees + 1) / 2);
	for (int part = 0; part < 2; part++) {
		((vfloat *)band->part[part])[last / LANES] = vf_splat(0);
		for (int t = 0; t < side; t++)
			band->part[part][t] = folded[0][part][t] + folded[1][part][t];
		for (int t = 0; t < side; t++)
			band->part[part][last - t] = folded[0][part][t] - folded[1][part][t];
	}
}

float SIMD_NAME(smooth_column)(const struct smoother *s, struct tonemat *m, int col,
			       struct smooth_noise noise)
{
	struct spectrum spectra[MAX_CHAINS];
	struct band fitted[MAX_CHAINS];
	float kept = 0;
	int degrees;

	for (int r = 0; r < m->rows; r++)
		analyse(s, m, r, col, &spectra[r]);
	degrees = weigh(spectra, m->rows, noise.floor, &kept);
	for (int r = 0; r < m->rows; r++)
		synthesise(s, &spectra[r], degrees, &fitted[r]);

	for (int g = 0; g < m->groups; g++) {
		int count = LANES * m->rows;
		struct vcomplex fit[MAX_CHAINS];
		vfloat missed = { 0 };
		float gain;

		for (int r = 0; r < m->rows; r++) {
			fit[r] = (struct vcomplex){ ((vfloat *)fitted[r].part[0])[g],
						    ((vfloat *)fitted[r].part[1])[g] };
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
