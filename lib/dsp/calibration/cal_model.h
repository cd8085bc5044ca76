/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_CALIBRATION_CAL_MODEL_H
#define MIMOLINK_DSP_CALIBRATION_CAL_MODEL_H

#include "base/util.h"

/* Terms of the polynomial that describes a chain across the band. */
#define CAL_TERMS 7

/*
 * One side's calibration K, which it multiplies into what it sends. For chain i at frequency f, in
 * cycles per sample,
 *
 *	K = exp(sum over n of term[i][n] * P_n(2f)) * exp(-j * 2 pi * f * delay[i])
 *
 * where P_n is the Legendre polynomial. All zeros is K = 1.
 */
struct cal_model {
	int chains;
	double delay[MAX_CHAINS]; /* samples; RX minus TX delay, as K is R/T */
	double complex term[MAX_CHAINS][CAL_TERMS];
};

/* P_n(2f) for each term. */
void cal_model_basis(double f, double basis[CAL_TERMS]);

double complex cal_model_value(const struct cal_model *model, int chain, double f);

/* model = model * other^power, for models of as many chains. */
void cal_model_multiply(struct cal_model *model, const struct cal_model *other, double power);

/* Removes the factor that is common to the chains, which no beamformer can see. */
void cal_model_centre(struct cal_model *model);

/* 1 - |a^H b|^2 / (|a|^2 |b|^2) as a mean over the band, linear. */
double cal_model_error(const struct cal_model *a, const struct cal_model *b);

#endif
