// SPDX-License-Identifier: GPL-2.0-or-later
#include "rf/iq.h"

#include <string.h>

#include "dsp/matrix/cholesky.h"

#define CROSS IMAGE_TAPS
/* The share of what is known that each measurement leaves, so that a drift is followed. */
#define MEMORY 0.97
/* No real mixer comes near this, -10 dB. It bounds what a peer can do to a transmitter. */
#define MAX_TERM 0.3
#define MAX_WEIGHT 1e7
/* An image of less power is not worth the filter's time. */
#define FAINT 1e-5
/* A measurement that is this many times further off than usual means a new mixer setting. */
#define SURPRISE 30

/*
 * Standard deviations of the terms before any measurement: the filters differ less than the gains.
 */
static const double prior[IQ_TERMS] = { 0.003, 0.004, 0.008, 0.05, 0.008, 0.004, 0.003, 0.05 };

/* Scales what the measurements have added to the prior. */
static void forget(struct iq_mixer *mixer, double kept)
{
	for (int i = 0; i < IQ_TERMS; i++) {
		for (int k = 0; k < IQ_TERMS; k++)
			mixer->information[i][k] *= kept;
		mixer->information[i][i] += (1 - kept) / (prior[i] * prior[i]);
	}
}

void iq_reset(struct iq_mixer *mixer)
{
	*mixer = (struct iq_mixer){ 0 };
	forget(mixer, 0);
}

/*
 * What each term gives in @band. A transmitter's weight w turns the signal by w(f) and its image by
 * conj(w(-f)), and the peer measures the one against the other.
 */
static void band_response(const struct iq_bands *where, int band, double complex response[IQ_TERMS])
{
	const int step = IMAGE_BAND_TONES / 4;

	memset(response, 0, IQ_TERMS * sizeof(*response));
	for (int t = band * IMAGE_BAND_TONES + step / 2; t < (band + 1) * IMAGE_BAND_TONES;
	     t += step) {
		double complex turn = phasor(2 * M_PI * (where->freq[t] + where->carrier));
		double complex up = (double)step / IMAGE_BAND_TONES, down;

		if (where->weights) {
			double complex own = tonemat_get(where->weights, t, where->row, 0);

			up *= conj(own * tonemat_get(where->weights, where->tones - 1 - t,
						     where->row, 0)) /
			      fmax(norm2(own), 1e-12);
		}
		response[CROSS] += I * up;
		response[IMAGE_REACH] += up;
		down = up;
		for (int k = 1; k <= IMAGE_REACH; k++) {
			up *= turn;
			down *= conj(turn);
			response[IMAGE_REACH + k] += up;
			response[IMAGE_REACH - k] += down;
		}
	}
}

static double in_force(const struct image_filter *filter, int term)
{
	return !filter->on ? 0 : term == CROSS ? filter->cross : filter->tap[term];
}

void iq_observe(struct iq_mixer *mixer, const struct image_bands *left,
		const struct iq_bands *where)
{
	double gained[IQ_TERMS][IQ_TERMS] = { 0 }, factor[IQ_TERMS][IQ_TERMS];
	double step[IQ_TERMS] = { 0 }, misfit = 0;

	for (int band = 0; band < IMAGE_BANDS; band++) {
		double weight = 2 * fmin(left->weight[band], MAX_WEIGHT);
		double complex response[IQ_TERMS], miss;

		if (!(left->weight[band] > 0) || !isfinite(norm2(left->sum[band])))
			continue;
		band_response(where, band, response);
		miss = left->sum[band] / (double)left->weight[band];
		for (int i = 0; i < IQ_TERMS; i++)
			miss -= response[i] * (mixer->term[i] + in_force(&mixer->correction, i));
		misfit += weight * norm2(miss) / (2 * IMAGE_BANDS);
		for (int i = 0; i < IQ_TERMS; i++) {
			step[i] += weight * creal(conj(response[i]) * miss);
			for (int k = 0; k < IQ_TERMS; k++)
				gained[i][k] += weight * creal(conj(response[i]) * response[k]);
		}
	}
	if (gained[CROSS][CROSS] <= 0)
		return;
	forget(mixer, misfit > SURPRISE * fmax(mixer->misfit, 1) ? 1 / misfit : MEMORY);
	mixer->misfit += (misfit - mixer->misfit) / 4;
	for (int i = 0; i < IQ_TERMS; i++)
		for (int k = 0; k < IQ_TERMS; k++)
			factor[i][k] = mixer->information[i][k] += gained[i][k];
	if (!cholesky_factor(&factor[0][0], IQ_TERMS))
		return;
	cholesky_solve(&factor[0][0], IQ_TERMS, step);
	for (int i = 0; i < IQ_TERMS; i++)
		mixer->term[i] = CLAMP(mixer->term[i] + step[i], -MAX_TERM, MAX_TERM);
	mixer->measurements++;
}

/* The terms are nearly orthogonal across the band, so their powers add. */
static double image_power(const struct iq_mixer *mixer)
{
	return dot_product(mixer->term, mixer->term, IQ_TERMS);
}

void iq_correct(struct iq_mixer *mixer, bool enabled)
{
	double error = 0;

	for (int i = 0; i < IQ_TERMS; i++)
		error += 1 / mixer->information[i][i];
	mixer->correction.on = enabled && image_power(mixer) > fmax(3 * error, FAINT);
	mixer->correction.cross = -mixer->term[CROSS];
	for (int i = 0; i < IMAGE_TAPS; i++)
		mixer->correction.tap[i] = -mixer->term[i];
}

float iq_rejection_db(const struct iq_mixer *mixer)
{
	return mixer->measurements ? -to_db(image_power(mixer)) : NAN;
}
