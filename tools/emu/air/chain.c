// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/air/chain.h"

void chain_draw(struct chain *c, struct rng *rng)
{
	*c = (struct chain){ .setting = 1 };
	c->gain = rng_uniform(rng, -1, 1);
	c->delay = rng_uniform(rng, -1, 1);
	c->drift = rng_normal(rng);
	for (size_t i = 0; i < ARRAY_SIZE(c->echo); i++)
		c->echo[i] = M_SQRT1_2 * phasor(rng_uniform(rng, 0, 2 * M_PI));
	chain_redraw_phase(c, rng);
}

void chain_redraw_phase(struct chain *c, struct rng *rng)
{
	c->phase = rng_uniform(rng, -1, 1);
}

double complex chain_gain(const struct chain *c, const struct chain_spread *spread, double drifted)
{
	double degrees = c->phase * spread->phase + c->phase_step + c->drift * drifted;

	if (c->dead)
		return 0;
	return sqrt(from_db(c->gain * spread->gain + c->gain_step)) * phasor(degrees * M_PI / 180);
}

double complex chain_shape(const struct chain *c, const struct chain_spread *spread, double f)
{
	double complex early = phasor(2 * M_PI * f);

	return (1 + spread->ripple * (c->echo[0] * early + c->echo[1] * conj(early))) *
	       phasor(-2 * M_PI * f * chain_delay(c, spread));
}

double chain_delay(const struct chain *c, const struct chain_spread *spread)
{
	return c->delay * spread->delay + c->delay_step;
}
