// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The first stage of a fit across tones. On each antenna pair, up * conj(down) has the phase of
 * Kap / Ksta whatever the multipath. So a chain's delay and phase are the peak of a periodogram, to
 * which all its pairs with chains already known add coherently.
 */
#include "dsp/calibration/calibrate_private.h"

/* Passes in which each chain is found again, given all the others. */
#define SWEEPS 2

struct search {
	struct calibrator *c;
	double strength[CAL_CHAINS][CAL_CHAINS]; /* sum of |up * down|^2; zero within a side */
	unsigned int known;
};

/* The product of the two directions between @chain and @other, with the phase of K / Kother. */
static double complex product(const struct calibrator *c, int tone, int chain, int other)
{
	const struct cal_tone *t = &c->tone[tone];

	if (chain < c->ap)
		return t->up[chain][other - c->ap] * conj(t->down[chain][other - c->ap]);
	return conj(t->up[other][chain - c->ap]) * t->down[other][chain - c->ap];
}

static double strength_to(const struct search *s, int chain, unsigned int others)
{
	double sum = 0;

	for (int other = 0; other < s->c->chains; other++)
		if (others >> other & 1)
			sum += s->strength[chain][other];
	return sum;
}

/* Returns whether the chain stands out from the noise. */
static bool locate(struct search *s, int chain)
{
	struct calibrator *c = s->c;
	struct periodogram *p = &c->periodogram;
	struct periodogram_peak peak;
	int terms = 0;

	for (int t = 0; t < c->tones; t++)
		p->z[t] = 0;
	for (int other = 0; other < c->chains; other++) {
		double phase = cimag(cal_terms(c, other)[0]), delay = *cal_delay(c, other);

		if (!(s->known >> other & 1) || s->strength[chain][other] == 0)
			continue;
		for (int t = 0; t < c->tones; t++)
			p->z[t] += product(c, t, chain, other) *
				   phasor(phase - 2 * M_PI * c->freq[t] * delay);
		terms += c->tones;
	}
	peak = periodogram_peak(p);
	*cal_delay(c, chain) = peak.delay;
	cal_terms(c, chain)[0] = I * carg(peak.value);
	s->known |= 1U << chain;
	return periodogram_significant(p, peak.value, terms, strength_to(s, chain, s->known));
}

/* The chain not yet known that has the strongest pairs with @others. */
static int strongest(const struct search *s, unsigned int others)
{
	double most = -1;
	int best = 0;

	for (int chain = 0; chain < s->c->chains; chain++) {
		double strength = strength_to(s, chain, others);

		if (!(s->known >> chain & 1) && strength > most) {
			most = strength;
			best = chain;
		}
	}
	return best;
}

/* Moves a chain by whole periods to within half a period of @centre. The tones see no change. */
static void wrap_near(struct calibrator *c, int chain, double centre)
{
	double *delay = cal_delay(c, chain), period = c->periodogram.range;
	double move = period * round((centre - *delay) / period);

	*delay += move;
	cal_terms(c, chain)[0] += I * remainder(2 * M_PI * c->freq[0] * move, 2 * M_PI);
}

/* Gathers the delays of the chains in @members on the shortest arc, and that near @near. */
static double gather(struct calibrator *c, unsigned int members, double near)
{
	double period = c->periodogram.range, shortest = INFINITY, centre = near;

	for (int first = 0; first < c->chains; first++) {
		double arc = 0;

		if (!(members >> first & 1))
			continue;
		for (int i = 0; i < c->chains; i++) {
			double ahead = *cal_delay(c, i) - *cal_delay(c, first);

			if (members >> i & 1)
				arc = fmax(arc, ahead - period * floor(ahead / period));
		}
		if (arc < shortest) {
			shortest = arc;
			centre = near + remainder(*cal_delay(c, first) + arc / 2 - near, period);
		}
	}
	for (int i = 0; i < c->chains; i++)
		if (members >> i & 1)
			wrap_near(c, i, centre);
	return centre;
}

unsigned int cal_search(struct calibrator *c)
{
	unsigned int all = (1U << c->chains) - 1, ap = (1U << c->ap) - 1, silent = 0;
	struct search s = { .c = c };

	c->side[CAL_AP] = (struct cal_model){ .chains = c->ap };
	c->side[CAL_STA] = (struct cal_model){ .chains = c->chains - c->ap };
	periodogram_set_tones(&c->periodogram, c->freq, c->tones);
	for (int i = 0; i < c->ap; i++) {
		for (int j = c->ap; j < c->chains; j++) {
			for (int t = 0; t < c->tones; t++)
				s.strength[i][j] += norm2(product(c, t, i, j));
			s.strength[j][i] = s.strength[i][j];
		}
	}

	s.known = 1U << strongest(&s, all);
	while (s.known != all)
		locate(&s, strongest(&s, s.known));
	for (int sweep = 1; sweep <= SWEEPS; sweep++)
		for (int chain = 0; chain < c->chains; chain++)
			if (!locate(&s, chain) && sweep == SWEEPS)
				silent |= 1U << chain;

	if (c->periodogram.periodic)
		gather(c, all & ~ap & ~silent, gather(c, ap & ~silent, 0));
	return silent;
}
