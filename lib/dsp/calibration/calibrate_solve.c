// SPDX-License-Identifier: GPL-2.0-or-later
/* A calibration for those who want K on each tone, and a measure of how far to trust it. */
#include <errno.h>
#include <string.h>

#include "dsp/calibration/calibrate_private.h"
#include "dsp/delay/delay.h"

/* Solving tone by tone, a fit that leaves more than this is not believed about anything. */
#define POOR_FIT 0.25

/* Where each chain of the problem stands in the solution. */
struct placing {
	int side[CAL_CHAINS], chain[CAL_CHAINS];
	double scale[CAL_CHAINS]; /* the solution's K over the problem's */
};

static void place(const struct calibrator *c, double gain, struct placing *p)
{
	for (int i = 0, next = 0; i < c->chains; i++) {
		p->side[i] = i >= c->ap;
		next = i == c->ap ? 0 : next;
		while (c->silent[p->side[i]] >> next & 1)
			next++;
		p->chain[i] = next++;
		p->scale[i] = p->side[i] ? exp(gain) : 1;
	}
}

static void assess(struct calibrator *c, const struct placing *p, struct cal_solution *s)
{
	double curvature[CAL_CHAINS] = { 0 }, noise = 0;

	for (int t = 0; t < c->tones; t++) {
		const struct cal_tone *tone = &c->tone[t];
		double complex k[CAL_CHAINS];

		for (int i = 0; i < c->chains; i++)
			k[i] = s->k[t][p->side[i]][p->chain[i]] / p->scale[i];
		c->residuals[t] = cal_tone_residual(tone, k, false);
		for (int at = 0; at < tone->ap * tone->sta; at++) {
			int i = at / tone->sta, j = at % tone->sta;
			struct cal_term term =
				cal_term(tone->down[i][j], tone->up[i][j], k[i], k[c->ap + j]);

			noise += term.cost / (c->tones * tone->ap * tone->sta);
			curvature[i] += term.curvature;
			curvature[c->ap + j] += term.curvature;
		}
	}
	s->residual = cal_median(c->residuals, c->tones);
	for (int i = 0; i < c->chains; i++)
		s->variance[p->side[i]][p->chain[i]] = noise / (2 * curvature[i]);
}

/* Makes the models, which are 1 unless they were fitted, the solution on each tone. */
static int adopt_models(struct calibrator *c, const struct cal_pair *pair, struct placing *p,
			struct cal_solution *s)
{
	double gain;

	memcpy(c->silent, s->silent, sizeof(c->silent));
	if (cal_load(c, pair, &gain))
		return -EDOM;
	place(c, gain, p);
	for (int t = 0; t < c->tones; t++) {
		for (int side = CAL_AP; side <= CAL_STA; side++) {
			for (int i = 0; i < s->model[side].chains; i++) {
				s->k[t][side][i] = cal_model_value(&s->model[side], i, c->freq[t]);
				if (!isnormal(norm2(s->k[t][side][i])))
					return -EDOM;
			}
		}
	}
	assess(c, p, s);
	return 0;
}

static int solve_tones(struct calibrator *c, enum cal_method method, const struct placing *p,
		       struct cal_solution *s)
{
	struct cal_solution own;

	for (int t = 0; t < c->tones; t++) {
		double complex k[CAL_CHAINS];

		if (cal_tone_solve(&c->tone[t], method, k)) {
			s->unsolved++;
			continue;
		}
		for (int i = 0; i < c->chains; i++)
			s->k[t][p->side[i]][p->chain[i]] = k[i] * p->scale[i];
	}
	/* The variances stay those of the fit. */
	own = *s;
	assess(c, p, &own);
	s->residual = own.residual;
	return s->unsolved < c->tones ? 0 : -EDOM;
}

int calibrator_solve(struct calibrator *c, enum cal_method method, bool per_tone,
		     const struct cal_pair *pair, struct cal_solution *s)
{
	struct placing placing = { 0 };

	*s = (struct cal_solution){ .k = s->k };
	if (!calibrator_fit(c, method, pair, &s->model[CAL_AP], &s->model[CAL_STA])) {
		memcpy(s->silent, c->silent, sizeof(s->silent));
		s->fitted = !adopt_models(c, pair, &placing, s);
	}
	if (!per_tone)
		return s->fitted ? 0 : -EDOM;
	if (!s->fitted || s->residual > POOR_FIT) {
		*s = (struct cal_solution){ .k = s->k,
					    .model = { { .chains = pair->uplink->rows },
						       { .chains = pair->uplink->cols } } };
		if (adopt_models(c, pair, &placing, s))
			return -EDOM;
	}
	return solve_tones(c, method, &placing, s);
}

void cal_solution_delays(const struct cal_solution *s, enum cal_side side, double scale,
			 double *out)
{
	delay_refer(s->model[side].delay, s->model[side].chains, s->silent[side],
		    s->fitted ? -scale : NAN, out);
}
