/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_CALIBRATION_CALIBRATE_TONE_H
#define MIMOLINK_DSP_CALIBRATION_CALIBRATE_TONE_H

#include "dsp/calibration/calibrate.h"

/* Both sides' chains in one list, the AP's first. */
#define CAL_CHAINS (2 * MAX_CHAINS)

/*
 * Both directions on one tone, each AP chains by station chains. The calibration k, with the
 * station's part v = k + ap, makes down[i][j] * k[i] equal to up[i][j] * v[j].
 */
struct cal_tone {
	int ap, sta;
	double complex down[MAX_CHAINS][MAX_CHAINS], up[MAX_CHAINS][MAX_CHAINS];
};

void cal_tone_load(struct cal_tone *tone, const struct cal_pair *pair, int index);

/*
 * Solves one tone on its own, with k[0] = 1, for directions of about equal noise. Returns 0, or
 * -EDOM when the channel does not determine k.
 */
int cal_tone_solve(const struct cal_tone *tone, enum cal_method method, double complex *k);

/* |down k - c up v|^2 / |down k|^2, where c is the best scalar if @rescale, and else one. */
double cal_tone_residual(const struct cal_tone *tone, const double complex *k, bool rescale);

/* One antenna pair's part in the likelihood, as a function of log(u / v). */
struct cal_term {
	double cost, curvature;
	double complex gradient;
	double power; /* what the two directions have in common */
};

static inline struct cal_term cal_term(double complex down, double complex up, double complex u,
				       double complex v)
{
	double weight = 1 / (norm2(u) + norm2(v));
	double complex error = down * u - up * v;
	/*
	 * The best guess at the channel between the antennas. Using it keeps noise from biasing k.
	 */
	double complex h = (down * conj(v) + up * conj(u)) * weight, slope = h * u * v;

	return (struct cal_term){ norm2(error) * weight, norm2(slope) * weight,
				  conj(slope) * error * weight, norm2(h) / weight };
}

#endif
