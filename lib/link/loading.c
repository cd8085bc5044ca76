// SPDX-License-Identifier: GPL-2.0-or-later
#include "link/loading.h"

#include "phy/rates.h"

/*
 * A stream's SNR follows its power only while the others leak little into it, so no stream gets
 * less than this part of an equal share.
 */
#define LEAST_SHARE 0.125

static double share_needed(double gain, int rate, int streams)
{
	return rate < 0 ? 0 : fmax(from_db(rates[rate].threshold_db) / gain, LEAST_SHARE / streams);
}

/* Buys the cheapest further bits until the power is spent, and spreads what is left as margin. */
static void move_power(struct loading *loading, const double *snr_db, int streams)
{
	double gain[MAX_CHAINS], next[MAX_CHAINS], spent = 0;

	for (int i = 0; i < streams; i++) {
		gain[i] = from_db(snr_db[i]) * streams;
		loading->rate[i] = -1;
		loading->share[i] = 0;
		next[i] = share_needed(gain[i], 0, streams);
	}
	for (;;) {
		double cheapest = INFINITY;
		int best = -1;

		for (int i = 0; i < streams; i++) {
			double more = next[i] - loading->share[i], price;
			int rate = loading->rate[i];

			if (rate == RATE_COUNT - 1 || spent + more > 1)
				continue;
			price = more / (rate_bits(rate + 1) - (rate < 0 ? 0 : rate_bits(rate)));
			if (price < cheapest) {
				cheapest = price;
				best = i;
			}
		}
		if (best < 0)
			break;
		spent += next[best] - loading->share[best];
		loading->share[best] = next[best];
		if (++loading->rate[best] < RATE_COUNT - 1)
			next[best] = share_needed(gain[best], loading->rate[best] + 1, streams);
	}
	for (int i = 0; spent > 0 && i < streams; i++)
		loading->share[i] /= spent;
}

void loading_choose(struct loading *loading, const double *snr_db, int streams,
		    struct loading_rules rules)
{
	int used = 0;

	for (int i = 0; i < streams; i++) {
		loading->rate[i] = rate_for_snr(snr_db[i]);
		loading->share[i] = 1.0 / streams;
		if (rules.fixed_rate >= 0)
			loading->rate[i] =
				loading->rate[i] >= rules.fixed_rate ? rules.fixed_rate : -1;
	}
	if (rules.move_power && rules.fixed_rate < 0)
		move_power(loading, snr_db, streams);

	loading->bits = loading->spare_db = 0;
	for (int i = 0; i < streams; i++) {
		if (loading->rate[i] < 0)
			continue;
		loading->bits += rate_bits(loading->rate[i]);
		loading->spare_db += snr_db[i] + to_db(loading->share[i] * streams) -
				     rates[loading->rate[i]].threshold_db;
		used++;
	}
	loading->spare_db /= MAX(used, 1);
}
