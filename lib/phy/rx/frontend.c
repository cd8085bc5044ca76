// SPDX-License-Identifier: GPL-2.0-or-later
#include "phy/rx/frontend.h"

#include <string.h>

#define SAMPLE_BYTES (2 * sizeof(int16_t))
#define WINDOW (OFDM_PREFIX - FRONTEND_BACKOFF)

void frontend_add(struct frontend *fe, uint64_t time, const int16_t *const *iq, int chains,
		  int samples)
{
	int at = time % FRONTEND_HISTORY, head = MIN(samples, FRONTEND_HISTORY - at);

	if (time != fe->end)
		fe->first = time;
	fe->end = time + samples;
	if (fe->end <= fe->wanted) {
		fe->first = fe->end;
		return;
	}
	if (fe->end - fe->first > FRONTEND_HISTORY)
		fe->first = fe->end - FRONTEND_HISTORY;
	for (int c = 0; c < chains; c++) {
		int16_t *ring = fe->history[c];

		memcpy(ring + 2 * at, iq[c], head * SAMPLE_BYTES);
		memcpy(ring, iq[c] + 2 * head, (samples - head) * SAMPLE_BYTES);
		/* The ring's start stands again after its end. */
		if (at < FRONTEND_RUN || head < samples)
			memcpy(ring + 2 * FRONTEND_HISTORY, ring, FRONTEND_RUN * SAMPLE_BYTES);
	}
}

void frontend_measure_dc(struct frontend *fe, uint64_t time, float gain)
{
	for (int a = 0; a < fe->antennas; a++) {
		const int16_t *iq = frontend_samples(fe, a, time + WINDOW);
		int re = 0, im = 0;

		for (int i = 0; i < OFDM_SIZE; i++) {
			re += iq[2 * i];
			im += iq[2 * i + 1];
		}
		fe->dc[a] += gain * ((re + I * im) / OFDM_SIZE - fe->dc[a]);
	}
}

void frontend_tune(struct frontend *fe, double offset, double late)
{
	ofdm_spin_init(&fe->spin, offset);
	for (int a = 0; a < fe->antennas; a++)
		ofdm_kernels()->ramp(&fe->weight[a], 1, fe->delay[a] - FRONTEND_BACKOFF - late);
}

int frontend_symbol(const struct frontend *fe, uint64_t time, struct ofdm_symbol *antennas)
{
	int clipped = 0;

	for (int a = 0; a < fe->antennas; a++)
		clipped += ofdm_demodulate(fe->ofdm, frontend_samples(fe, a, time + WINDOW),
					   fe->dc[a], &fe->spin, &fe->weight[a], &antennas[a]);
	return clipped;
}
