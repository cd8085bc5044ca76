// SPDX-License-Identifier: GPL-2.0-or-later
/* What the air tells of itself, for reports and tests. */
#include "tools/emu/air/state.h"

static double complex bare_response(const struct air *air, const struct chain *c, double f)
{
	const struct chain_spread *spread = &air->settings.spread;

	return chain_gain(c, spread, ramp_at(&air->drift, air->now)) * chain_shape(c, spread, f);
}

double complex air_chain_response(const struct air *air, int side, int chain, bool tx, double f)
{
	const struct chain *c = &air->side[side].chain[tx][chain];

	return chain_setting(c, &air->settings.spread) * bare_response(air, c, f);
}

double air_chain_delay(const struct air *air, int side, int chain, bool tx)
{
	return chain_delay(&air->side[side].chain[tx][chain], &air->settings.spread);
}

double complex air_chain_image(const struct air *air, int side, int chain, bool tx, double f)
{
	const struct mixer *m = &air->side[side].converter[tx][chain].mixer;
	double complex image = m->image;

	for (int k = -IMAGE_REACH; k <= IMAGE_REACH; k++)
		image += m->slope[IMAGE_REACH + k] * phasor(2 * M_PI * f * k);
	return image;
}

uint64_t air_changes(const struct air *air)
{
	return air->changes;
}

double air_ppm(const struct air *air, int side)
{
	return air->side[side].settings.ppm;
}

double air_doppler(const struct air *air, int side)
{
	return air->pair[side - 1].via->fading.rate;
}

void air_channel(const struct air *air, int station, bool uplink, const double *f, int tones,
		 double complex *h)
{
	const struct pair *via = air->pair[station - 1].via;
	const struct side *tx = &air->side[uplink ? station : 0];
	const struct side *rx = &air->side[uplink ? 0 : station];
	double gain = sqrt(from_db(air->side[station].settings.snr));
	float complex taps[MAX_PAIRS][MAX_TAPS];

	multipath_taps(&via->channel, ramp_at(&via->fading, air->now), 0, taps);
	for (int tone = 0; tone < tones; tone++, h += rx->chains * tx->chains) {
		double complex turn[MAX_TAPS], sender[MAX_CHAINS];

		for (int t = 0; t < via->channel.taps; t++)
			turn[t] = phasor(-2 * M_PI * f[tone] * via->channel.delay[t]);
		for (int c = 0; c < tx->chains; c++)
			sender[c] = gain * bare_response(air, &tx->chain[1][c], f[tone]);
		for (int r = 0; r < rx->chains; r++) {
			double complex receiver = bare_response(air, &rx->chain[0][r], f[tone]);

			for (int c = 0; c < tx->chains; c++) {
				int pair = uplink ? c * rx->chains + r : r * tx->chains + c;
				double complex sum = 0;

				for (int t = 0; t < via->channel.taps; t++)
					sum += taps[pair][t] * turn[t];
				h[r * tx->chains + c] = receiver * sum * sender[c];
			}
		}
	}
}
