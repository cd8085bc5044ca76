/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_CALIBRATION_CALIBRATE_PRIVATE_H
#define MIMOLINK_DSP_CALIBRATION_CALIBRATE_PRIVATE_H

#include "dsp/calibration/calibrate_tone.h"
#include "dsp/delay/periodogram.h"

#define CAL_UNKNOWNS (CAL_CHAINS * CAL_TERMS)

struct calibrator {
	int max_tones;
	struct periodogram periodogram;
	double *residuals;

	/* The problem: both directions at unit power, without the silent chains. */
	int tones, ap, chains;
	const double *freq;
	struct cal_tone *tone;
	unsigned int silent[2];

	/* The solution, on the chains of the problem. */
	struct cal_model side[2];

	double normal[CAL_UNKNOWNS * CAL_UNKNOWNS];
};

static inline double *cal_delay(struct calibrator *c, int chain)
{
	return chain < c->ap ? &c->side[CAL_AP].delay[chain] :
			       &c->side[CAL_STA].delay[chain - c->ap];
}

static inline double complex *cal_terms(struct calibrator *c, int chain)
{
	return chain < c->ap ? c->side[CAL_AP].term[chain] : c->side[CAL_STA].term[chain - c->ap];
}

/*
 * Sets the problem up. Scaling each direction to unit power takes their SNRs to be equal; @gain
 * gets the logarithm of what Ksta must make up for it. Returns 0 or -EDOM.
 */
int cal_load(struct calibrator *c, const struct cal_pair *pair, double *gain);

/* Reorders @x. */
double cal_median(double *x, int count);

/* Finds each chain's delay and phase from nothing. Returns a bit for each chain that is silent. */
unsigned int cal_search(struct calibrator *c);

/* Fits the polynomials, from where cal_search() left the solution. Returns 0 or -EDOM. */
int cal_refine(struct calibrator *c, enum cal_method method);

#endif
