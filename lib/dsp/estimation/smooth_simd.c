// SPDX-License-Identifier: GPL-2.0-or-later
#include <assert.h>
#include <string.h>

#include "base/vmath.h"
#include "dsp/estimation/smooth.h"
#include "dsp/estimation/taps.h"

/* Degrees either side of one that join in judging its power. */
#define NEIGHBOURS 2
/* Standard deviations by which a power must exceed the noise to count as signal. */
#define SIGNIFICANCE 2.5f
/* What is left after the polynomials is searched for echoes once it exceeds the noise this much. */
#define ROUGH 1.15f
/* The delays either side of zero from which the polynomials have taken noise. */
#define NEAR_TAPS 24
/*
 * A column that keeps more of its noise than this is left as it is. Smoothing would drop as much of
 * the channel as of the noise, and no filter over time could bring that back.
 */
#define MOST_KEPT 0.45f
#define MAX_GROUPS (2 * SMOOTH_SIDE / LANES)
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

/* One column of the raw estimate, and the fit to it so far. */
struct column {
	struct spectrum spectra[MAX_CHAINS];
	struct band fit[MAX_CHAINS];
	const struct smoother *smoother;
	struct tonemat *m;
	int col;
	float missed[MAX_GROUPS]; /* the mean power of the rest, in each group */
	float kept;		  /* tones' worth of noise in the fit */
};

static struct vcomplex fit_at(const struct column *c, int group, int row)
{
	return (struct vcomplex){ ((const vfloat *)c->fit[row].part[0])[group],
				  ((const vfloat *)c->fit[row].part[1])[group] };
}

static struct vcomplex rest_at(const struct column *c, int group, int row)
{
	return vc_sub(*tonemat_at(c->m, group, row, c->col), fit_at(c, group, row));
}

/* Returns the mean over the groups. */
static float measure_rest(struct column *c)
{
	float sum = 0;

	for (int g = 0; g < c->m->groups; g++) {
		vfloat power = { 0 };

		for (int r = 0; r < c->m->rows; r++)
			power += vc_norm2(rest_at(c, g, r));
		c->missed[g] = vf_sum(power) / (LANES * c->m->rows);
		sum += c->missed[g];
	}
	return sum * LANES / c->m->tones;
}

static float fit_polynomials(struct column *c, float noise)
{
	struct spectrum weighed[MAX_CHAINS];
	int degrees;

	memcpy(weighed, c->spectra, c->m->rows * sizeof(*weighed));
	c->kept = 0;
	degrees = weigh(weighed, c->m->rows, noise, &c->kept);
	for (int r = 0; r < c->m->rows; r++)
		synthesise(c->smoother, &weighed[r], degrees, &c->fit[r]);
	return measure_rest(c);
}

/* The rest's taps, with a row in each lane, and their power as a mean over rows and neighbours. */
static void find_taps(const struct column *c, struct vcomplex taps[TAPS], float profile[TAPS])
{
	const struct smoother *s = c->smoother;
	float power[TAPS];

	memset(taps, 0, TAPS * sizeof(*taps));
	for (int r = 0; r < c->m->rows; r++)
		for (int g = 0; g < c->m->groups; g++) {
			struct vcomplex rest = rest_at(c, g, r);

			for (int i = 0; i < MIN(LANES, s->tones - g * LANES); i++) {
				taps[s->bin[g * LANES + i]].re[r] = rest.re[i];
				taps[s->bin[g * LANES + i]].im[r] = rest.im[i];
			}
		}
	taps_transform(taps, 1);
	for (int d = 0; d < TAPS; d++)
		power[d] = vf_sum(vc_norm2(taps[d])) / (3 * c->m->rows * s->tones);
	for (int d = 0; d < TAPS; d++)
		profile[d] = power[(d + TAPS - 1) % TAPS] + power[d] + power[(d + 1) % TAPS];
}

/* The mean of those of @count powers that are no peaks. Each is a mean of @values squares. */
static float level_of(const float *power, int count, int values)
{
	float level = INFINITY;

	for (int pass = 0; pass < 5; pass++) {
		float limit = level * (1 + SIGNIFICANCE / sqrtf(values)), sum = 0;
		int below = 0;

		for (int i = 0; i < count; i++) {
			sum += power[i] <= limit ? power[i] : 0;
			below += power[i] <= limit;
		}
		level = sum / MAX(below, 1);
	}
	return level;
}

/* Adds the taps that stand above @noise to the fit. */
static void fit_echoes(struct column *c, struct vcomplex taps[TAPS], const float profile[TAPS],
		       float noise)
{
	const struct smoother *s = c->smoother;
	float kept = 0;

	for (int d = 0; d < TAPS; d++) {
		float gain = wiener_gain(profile[d], 3 * c->m->rows / 2 + 1, noise);

		taps[d] = vc_scale(taps[d], vf_splat(gain / TAPS));
		kept += gain * gain;
	}
	if (kept == 0)
		return;
	c->kept += kept * s->tones / TAPS;
	taps_transform(taps, -1);
	for (int r = 0; r < c->m->rows; r++)
		for (int t = 0; t < s->tones; t++) {
			c->fit[r].part[0][t] += taps[s->bin[t]].re[r];
			c->fit[r].part[1][t] += taps[s->bin[t]].im[r];
		}
	measure_rest(c);
}

/* For a column that the polynomials cannot follow. Returns the level of what is white in it. */
static float fit_rough(struct column *c, float noise)
{
	const int rows = c->m->rows;
	struct vcomplex taps[TAPS];
	float profile[TAPS], by_tap, by_tone, white;

	find_taps(c, taps, profile);
	by_tap = level_of(profile + NEAR_TAPS, TAPS - 2 * NEAR_TAPS, 3 * rows / 2 + 1);
	by_tone = level_of(c->missed, c->m->groups - 1, LANES * rows) * c->m->tones /
		  (c->m->tones - c->kept);
	white = fmaxf(fminf(by_tap, by_tone), noise);
	/* A step in a precoder is at all delays, so it must not pass for echoes. */
	fit_echoes(c, taps, profile, fmaxf(noise, by_tap));
	return white;
}

struct smooth_result SIMD_NAME(smooth_column)(const struct smoother *s, struct tonemat *m, int col,
					      float noise, bool natural)
{
	struct column c;
	float white = noise, gain[MAX_GROUPS];

	c.smoother = s;
	c.m = m;
	c.col = col;
	for (int r = 0; r < m->rows; r++)
		analyse(s, m, r, col, &c.spectra[r]);
	if (fit_polynomials(&c, noise) > ROUGH * noise) {
		white = fit_rough(&c, noise);
		if (natural && white > 2 * noise && fit_polynomials(&c, white) > ROUGH * white)
			fit_rough(&c, white);
		if (natural)
			noise = white;
	}
	for (int g = 0; g < m->groups; g++) {
		gain[g] = wiener_gain(c.missed[g], LANES * m->rows, noise);
		c.kept += LANES * gain[g] * gain[g];
	}
	if (c.kept > MOST_KEPT * s->tones)
		return (struct smooth_result){ noise, white };
	for (int g = 0; g < m->groups; g++)
		for (int r = 0; r < m->rows; r++)
			*tonemat_at(m, g, r, col) = vc_add(
				fit_at(&c, g, r), vc_scale(rest_at(&c, g, r), vf_splat(gain[g])));
	return (struct smooth_result){ noise * c.kept / s->tones, white };
}
