// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/link/capacity.h"

#include <stdlib.h>

#include "dsp/matrix/algebra.h"
#include "dsp/steering/receiver.h"
#include "phy/ofdm.h"

struct capacity {
	struct tonemat channel;
	struct tonevals singular;
	double complex h[OFDM_TONES * MAX_CHAINS * MAX_CHAINS];
};

struct capacity *capacity_create(void)
{
	struct capacity *c = calloc(1, sizeof(*c));

	if (c && (tonemat_init(&c->channel, MAX_CHAINS, MAX_CHAINS, OFDM_TONES) ||
		  tonevals_init(&c->singular, OFDM_TONES))) {
		capacity_destroy(c);
		return NULL;
	}
	return c;
}

void capacity_destroy(struct capacity *c)
{
	if (!c)
		return;
	tonemat_free(&c->channel);
	tonevals_free(&c->singular);
	free(c);
}

/* Of the channel in @h, summed over the tones. */
static double bits(struct capacity *c, int rx, int tx)
{
	int modes = MIN(rx, tx);
	double sum = 0;

	tonemat_shape(&c->channel, rx, tx);
	tonemat_zero(&c->channel);
	for (int i = 0; i < OFDM_TONES * rx * tx; i++)
		tonemat_set(&c->channel, i / (rx * tx), i / tx % rx, i % tx, c->h[i]);
	tonemat_svd(&c->channel, NULL, &c->singular, NULL);
	for (int tone = 0; tone < OFDM_TONES; tone++) {
		float gain[MAX_CHAINS] = { 0 }, power[MAX_CHAINS];

		for (int m = 0; m < modes; m++)
			gain[m] = norm2(tonevals_row(&c->singular, m)[tone]);
		waterfill(gain, modes, 1, power);
		for (int m = 0; m < modes; m++)
			sum += log2(1.0 + gain[m] * power[m]);
	}
	return sum;
}

double capacity_of(struct capacity *c, const struct air *air, const struct air_config *config,
		   int station)
{
	const int antennas[2] = { config->antennas[0], config->antennas[station] };
	double sum = 0;

	for (int uplink = 0; uplink < 2; uplink++) {
		air_channel(air, station, uplink, ofdm_freq, OFDM_TONES, c->h);
		sum += bits(c, antennas[!uplink], antennas[uplink]);
	}
	return sum / (2 * OFDM_TONES);
}
