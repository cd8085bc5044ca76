// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/air/chain.h"

/* The outermost tone, in cycles per sample. */
#define BAND_EDGE (122.0 / 256)

static double complex draw_direction(struct rng *rng)
{
	return phasor(rng_uniform(rng, 0, 2 * M_PI));
}

static void draw_flaws(struct chain *c, struct rng *rng)
{
	c->iq.gain = rng_uniform(rng, -1, 1);
	c->iq.phase = rng_uniform(rng, -1, 1);
	c->iq_slope.gain = rng_uniform(rng, -1, 1);
	c->iq_slope.phase = rng_uniform(rng, -1, 1);
	c->leakage = draw_direction(rng);
	c->crosstalk[0] = draw_direction(rng);
	c->crosstalk[1] = draw_direction(rng);
	c->step_seed = rng_next(rng);
}

void chain_draw(struct chain *c, struct rng *rng, struct rng *flaws)
{
	*c = (struct chain){ .setting = 1 };
	c->gain = rng_uniform(rng, -1, 1);
	c->delay = rng_uniform(rng, -1, 1);
	c->drift = rng_normal(rng);
	for (size_t i = 0; i < ARRAY_SIZE(c->echo); i++)
		c->echo[i] = M_SQRT1_2 * draw_direction(rng);
	chain_redraw_phase(c, rng);
	draw_flaws(c, flaws);
}

void chain_redraw_phase(struct chain *c, struct rng *rng)
{
	c->phase = rng_uniform(rng, -1, 1);
}

double complex chain_setting(const struct chain *c, const struct chain_spread *spread)
{
	struct rng rng;

	if (c->setting == 0 || spread->gain_phase == 0)
		return c->setting;
	rng = rng_seed(c->step_seed, llrint(2 * to_db(c->setting) / spread->gain_resolution));
	return c->setting * phasor(rng_uniform(&rng, -1, 1) * spread->gain_phase * M_PI / 180);
}

double complex chain_gain(const struct chain *c, const struct chain_spread *spread, double drifted)
{
	double degrees = c->phase * spread->phase + c->phase_step + c->drift * drifted;

	if (c->dead)
		return 0;
	return sqrt(from_db(c->gain * spread->gain + c->gain_step)) * phasor(degrees * M_PI / 180);
}

/* The magnitude of a Butterworth filter of second order, with half of the droop. */
static double passband(double droop, double f)
{
	double square = f * f / (BAND_EDGE * BAND_EDGE);

	return droop > 0 ? 1 / sqrt(1 + (from_db(droop / 2) - 1) * square * square) : 1;
}

double complex chain_shape(const struct chain *c, const struct chain_spread *spread, double f)
{
	double complex early = phasor(2 * M_PI * f);

	return (1 + spread->ripple * (c->echo[0] * early + c->echo[1] * conj(early))) *
	       passband(spread->droop, f) * phasor(-2 * M_PI * f * chain_delay(c, spread));
}

double chain_delay(const struct chain *c, const struct chain_spread *spread)
{
	return c->delay * spread->delay + c->delay_step;
}

/*
 * With a gain q on Q against I, the image is (1 - q) / (1 + q), which is -ln(q) / 2 for small
 * errors. What changes across the band comes from the two branches' filters, which are real. The
 * gain is therefore even in frequency, as 1 - cos(2 pi f). The phase is odd, as that of a skew
 * between the branches: the first terms of a sawtooth's series.
 */
void chain_mixer(const struct chain *c, const struct chain_spread *spread, struct mixer *mixer)
{
	double db = spread->iq.gain + c->iq.gain * spread->iq_spread.gain;
	double degrees = spread->iq.phase + c->iq.phase * spread->iq_spread.phase;
	double complex q = sqrt(from_db(db)) * phasor(degrees * M_PI / 180);
	double nepers = c->iq_slope.gain * spread->iq_slope.gain * M_LN10 / 20;
	double radians = c->iq_slope.phase * spread->iq_slope.phase * M_PI / 180;
	double even = -nepers / 2 / (1 - cos(2 * M_PI * BAND_EDGE)), peak = 0;
	float *centre = &mixer->slope[IMAGE_REACH];

	*mixer = (struct mixer){ .image = (1 - q) / (1 + q),
				 .has_slope = nepers != 0 || radians != 0 };
	centre[0] = even;
	centre[-1] = centre[1] = -even / 2;
	for (int k = 1; k <= IMAGE_REACH; k++)
		peak += sin(M_PI * k / (IMAGE_REACH + 1)) / k;
	for (int k = 1; k <= IMAGE_REACH; k++) {
		double odd = (k % 2 ? -radians : radians) / (4 * k * peak);

		centre[k] += odd;
		centre[-k] -= odd;
	}
}
