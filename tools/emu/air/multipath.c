// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/air/multipath.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define TAP_GROUPS (MAX_TAPS / LANES)
/* A line of sight's share of the greatest Doppler shift, as in TR 38.901. */
#define SIGHT_SHIFT 0.7
#define SIGHT_DRAWS 4

static int pairs(const struct multipath *c)
{
	return c->antennas[0] * c->antennas[1];
}

/* The product of the squared singular values, by Gram-Schmidt along the shorter side. */
static double volume(const struct multipath *c, const double complex *matrix)
{
	int count = MIN(c->antennas[0], c->antennas[1]), length = pairs(c) / count;
	bool by_rows = count == c->antennas[1];
	double complex v[MAX_CHAINS][MAX_CHAINS];
	double power[MAX_CHAINS] = { 0 }, product = 1;

	for (int i = 0; i < count; i++) {
		for (int k = 0; k < length; k++)
			v[i][k] = matrix[by_rows ? i * length + k : k * count + i];
		for (int j = 0; j < i; j++) {
			double complex inner = 0;

			for (int k = 0; k < length; k++)
				inner += conj(v[j][k]) * v[i][k];
			for (int k = 0; k < length; k++)
				v[i][k] -= inner / power[j] * v[j][k];
		}
		for (int k = 0; k < length; k++)
			power[i] += norm2(v[i][k]);
		product *= power[i];
	}
	return product;
}

/*
 * Random phases, as between widely spaced antennas. The best of a few draws is far from singular.
 */
static void draw_sight(struct multipath *c, struct rng *rng)
{
	double best = -1;

	for (int draw = 0; draw < SIGHT_DRAWS; draw++) {
		double complex matrix[MAX_PAIRS] = { 0 };
		double size;

		for (int p = 0; p < pairs(c); p++)
			matrix[p] = phasor(rng_uniform(rng, 0, 2 * M_PI));
		size = volume(c, matrix);
		if (size > best) {
			best = size;
			memcpy(c->sight, matrix, sizeof(matrix));
		}
	}
}

/*
 * Gaussian waves from evenly spaced directions give Rayleigh fading with Clarke's spectrum. With
 * @start, they are drawn on the condition that they add up to it at time 0.
 */
static void draw_waves(struct multipath *c, int pair, int tap, const double complex *start,
		       struct rng *rng)
{
	struct vcomplex *to = &c->wave[(pair * TAP_GROUPS + tap / LANES) * WAVES];
	double complex wave[WAVES], sum = 0;

	for (int w = 0; w < WAVES; w++) {
		wave[w] = rng_complex(rng) * sqrt(c->tap[tap].power / WAVES);
		sum += wave[w];
	}
	for (int w = 0; w < WAVES; w++) {
		if (start)
			wave[w] += (*start - sum) / WAVES;
		set_lane(&to[w], tap, wave[w]);
	}
}

static int load_capture(struct multipath *c, const struct air_config *config, int station,
			double complex gain[][MAX_TAPS], struct error *err)
{
	char names[128];

	if (strpbrk(config->channel, "./") || !access(config->channel, F_OK))
		return replay_load(c, config, station, gain, err);
	profile_names(names, sizeof(names));
	return error_set(err, ENOENT, "unknown channel '%.60s'; valid: %s, or a capture file",
			 config->channel, names);
}

int multipath_init(struct multipath *c, const struct air_config *config, int first, int second,
		   struct rng *rng, struct error *err)
{
	double complex measured[MAX_PAIRS][MAX_TAPS];
	double first_direction = rng_uniform(rng, 0.25, 0.75);
	bool model;
	int ret;

	*c = (struct multipath){ .antennas = { config->antennas[first],
					       config->antennas[second] } };
	model = profile_load(c, config->channel);
	/* A capture says nothing of the ways to a stranger. */
	if (!model && second == AIR_STRANGER)
		model = profile_load(c, "tgn-d");
	ret = model ? 0 : load_capture(c, config, second, measured, err);
	if (ret)
		return ret;
	c->wave = alloc_aligned(pairs(c) * TAP_GROUPS * WAVES, sizeof(*c->wave));
	c->basis = alloc_aligned(BIN_GROUPS * c->taps, sizeof(*c->basis));
	if (!c->wave || !c->basis)
		return error_set(err, ENOMEM, "out of memory");

	draw_sight(c, rng);
	for (int w = 0; w < WAVES; w++)
		c->shift[w] = cos(M_PI * (w + first_direction) / WAVES);
	for (int p = 0; p < pairs(c); p++)
		for (int t = 0; t < c->taps; t++)
			draw_waves(c, p, t, model ? NULL : &measured[p][t], rng);
	return 0;
}

void multipath_free(struct multipath *c)
{
	free(c->wave);
	free(c->basis);
}

static int part_of(double delay)
{
	return MAX((int)ceil(delay / PART_DELAY) - 1, 0);
}

int multipath_place(struct multipath *c, double sample_rate, double delay_spread, struct error *err)
{
	double scale = sample_rate * (c->scalable ? delay_spread : 1), latest = 0;

	for (int t = 0; t < c->taps; t++)
		latest = fmax(latest, c->tap[t].delay * scale);
	if (latest > MAX_TAP_DELAY)
		return error_set(
			err, ERANGE,
			"the channel is %.0f samples long at this sample rate; the limit is %d",
			ceil(latest), MAX_TAP_DELAY);
	c->parts = part_of(latest) + 1;
	for (int t = 0; t < c->taps; t++) {
		double within;

		c->delay[t] = c->tap[t].delay * scale;
		within = c->delay[t] - part_of(c->delay[t]) * PART_DELAY;
		for (int bin = 0; bin < BINS; bin++)
			set_lane(&c->basis[bin / LANES * c->taps + t], bin,
				 phasor(-2 * M_PI * bin_frequency(bin) * within));
	}
	return 0;
}

void multipath_taps(const struct multipath *c, double cycles, double offset,
		    float complex gain[][MAX_TAPS])
{
	double complex sight = phasor(2 * M_PI * SIGHT_SHIFT * cycles), carrier[MAX_TAPS];
	float complex wave_phase[WAVES];
	struct vcomplex faded[TAP_GROUPS];

	for (int w = 0; w < WAVES; w++)
		wave_phase[w] = phasor(2 * M_PI * c->shift[w] * cycles);
	for (int t = 0; t < c->taps; t++)
		carrier[t] = phasor(-2 * M_PI * offset * c->delay[t]);
	for (int p = 0; p < pairs(c); p++) {
		SIMD_PICK(air_kernels)
			->combine(faded, 1, &c->wave[p * TAP_GROUPS * WAVES],
				  DIV_ROUND_UP(c->taps, LANES), wave_phase, WAVES);
		for (int t = 0; t < c->taps; t++) {
			const struct vcomplex *v = &faded[t / LANES];

			gain[p][t] = carrier[t] * (v->re[t % LANES] + I * v->im[t % LANES] +
						   sqrt(c->tap[t].sight) * sight * c->sight[p]);
		}
	}
}

void multipath_response(const struct multipath *c, float complex gain[][MAX_TAPS], int part,
			bool to_second, struct vcomplex *out)
{
	float complex weight[MAX_TAPS];

	for (int p = 0; p < pairs(c); p++) {
		int first = p % c->antennas[0], second = p / c->antennas[0];

		for (int t = 0; t < c->taps; t++)
			weight[t] = part_of(c->delay[t]) == part ? gain[p][t] : 0;
		SIMD_PICK(air_kernels)
			->combine(&out[to_second ? p : first * c->antennas[1] + second], pairs(c),
				  c->basis, BIN_GROUPS, weight, c->taps);
	}
}
