// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/frontend.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define SAMPLE_BYTES (2 * sizeof(int16_t))
/* The values of each piece that are searched for the converter's step. */
#define STEP_PROBE 16
/* That of a 12-bit converter, until a sample other than zero has come. */
#define ASSUMED_STEP 16

int frontend_init(struct frontend *fe, int antennas)
{
	fe->antennas = antennas;
	for (int a = 0; a < MAX_CHAINS; a++)
		fe->factor[a] = 1;
	fe->ofdm = ofdm_create();
	fe->history = alloc_aligned(antennas, sizeof(*fe->history));
	return fe->ofdm && fe->history ? 0 : -ENOMEM;
}

void frontend_free(struct frontend *fe)
{
	ofdm_destroy(fe->ofdm);
	free(fe->history);
	fe->ofdm = NULL;
	fe->history = NULL;
}

void frontend_add(struct frontend *fe, uint64_t time, const int16_t *const *iq, int samples)
{
	int at = time % FRONTEND_HISTORY, head = MIN(samples, FRONTEND_HISTORY - at);

	if (time != fe->end)
		fe->first = time;
	fe->end = time + samples;
	if (fe->end - fe->first > FRONTEND_HISTORY)
		fe->first = fe->end - FRONTEND_HISTORY;
	for (int a = 0; a < fe->antennas; a++) {
		int16_t *ring = fe->history[a];

		memcpy(ring + 2 * at, iq[a], head * SAMPLE_BYTES);
		memcpy(ring, iq[a] + 2 * head, (samples - head) * SAMPLE_BYTES);
		/* The ring's start stands again after its end. */
		if (at < FRONTEND_RUN || head < samples)
			memcpy(ring + 2 * FRONTEND_HISTORY, ring, FRONTEND_RUN * SAMPLE_BYTES);
		for (int i = 0; i < MIN(2 * samples, STEP_PROBE); i++)
			fe->bits_seen |= iq[a][i];
	}
}

float complex frontend_mean(const struct frontend *fe, int antenna, uint64_t time)
{
	const int16_t *iq = frontend_samples(fe, antenna, time);
	int re = 0, im = 0;

	for (int i = 0; i < OFDM_SIZE; i++) {
		re += iq[2 * i];
		im += iq[2 * i + 1];
	}
	return __builtin_complex((float)re / OFDM_SIZE, (float)im / OFDM_SIZE);
}

int frontend_step(const struct frontend *fe)
{
	return fe->bits_seen ? fe->bits_seen & -fe->bits_seen : ASSUMED_STEP;
}

float frontend_quantisation_noise(const struct frontend *fe)
{
	float step = frontend_step(fe);

	/* A twelfth of the squared step in each of I and Q. */
	return step * step / 6 * OFDM_TONES / (OFDM_TX_RMS * OFDM_TX_RMS * OFDM_SIZE);
}

void frontend_tune(const struct frontend *fe, struct frontend_tuning *tuning, double offset,
		   double early, float complex gain)
{
	if (!tuning->spinning || tuning->offset != offset)
		ofdm_spin_init(&tuning->spin, offset);
	tuning->offset = offset;
	tuning->spinning = true;
	/* An antenna's delay turns the carrier offset too, as the radio's whole samples do. */
	for (int a = 0; a < fe->antennas; a++) {
		double delay = fe->delay[a] + tuning->skew[a];

		ofdm_kernels()->ramp(&tuning->weight[a],
				     gain * fe->factor[a] * phasor(-2 * M_PI * offset * delay),
				     delay - early);
	}
}

int frontend_symbol(const struct frontend *fe, const struct frontend_tuning *tuning, uint64_t time,
		    int antennas, struct ofdm_symbol *symbols)
{
	int clipped = 0;

	for (int a = 0; a < antennas; a++) {
		struct ofdm_input input = { frontend_samples(fe, a,
							     time + tuning->skew[a] - IMAGE_REACH) +
						    2 * IMAGE_REACH,
					    fe->dc[a], &fe->image[a], tuning->mirror };

		clipped += ofdm_demodulate(fe->ofdm, &input, &tuning->spin, &tuning->weight[a],
					   &symbols[a]);
	}
	return clipped;
}
