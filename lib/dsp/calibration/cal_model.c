// SPDX-License-Identifier: GPL-2.0-or-later
#include "dsp/calibration/cal_model.h"

/* The error is a mean over this many points, out to the edge of the used tones. */
#define ERROR_POINTS 61
#define BAND_EDGE (122.5 / 256)

void cal_model_basis(double f, double basis[CAL_TERMS])
{
	basis[0] = 1;
	basis[1] = 2 * f;
	for (int n = 2; n < CAL_TERMS; n++)
		basis[n] = ((2 * n - 1) * 2 * f * basis[n - 1] - (n - 1) * basis[n - 2]) / n;
}

double complex cal_model_value(const struct cal_model *model, int chain, double f)
{
	double complex exponent = -2 * M_PI * I * f * model->delay[chain];
	double basis[CAL_TERMS];

	cal_model_basis(f, basis);
	for (int n = 0; n < CAL_TERMS; n++)
		exponent += model->term[chain][n] * basis[n];
	return exp(creal(exponent)) * phasor(cimag(exponent));
}

void cal_model_multiply(struct cal_model *model, const struct cal_model *other, double power)
{
	for (int i = 0; i < model->chains; i++) {
		model->delay[i] += power * other->delay[i];
		for (int n = 0; n < CAL_TERMS; n++)
			model->term[i][n] += power * other->term[i][n];
	}
}

void cal_model_centre(struct cal_model *model)
{
	double complex term[CAL_TERMS] = { 0 };
	double delay = 0;

	for (int i = 0; i < model->chains; i++) {
		delay += model->delay[i] / model->chains;
		for (int n = 0; n < CAL_TERMS; n++)
			term[n] += model->term[i][n] / model->chains;
	}
	for (int i = 0; i < model->chains; i++) {
		model->delay[i] -= delay;
		for (int n = 0; n < CAL_TERMS; n++)
			model->term[i][n] -= term[n];
	}
}

double cal_model_error(const struct cal_model *a, const struct cal_model *b)
{
	double sum = 0;

	for (int point = 0; point < ERROR_POINTS; point++) {
		double f = BAND_EDGE * ((2.0 * point + 1) / ERROR_POINTS - 1);
		double power_a = 0, power_b = 0;
		double complex inner = 0;

		for (int i = 0; i < a->chains; i++) {
			double complex x = cal_model_value(a, i, f), y = cal_model_value(b, i, f);

			inner += conj(x) * y;
			power_a += norm2(x);
			power_b += norm2(y);
		}
		sum += 1 - norm2(inner) / (power_a * power_b);
	}
	return sum < 0 ? 0 : sum / ERROR_POINTS;
}
