// SPDX-License-Identifier: GPL-2.0-or-later
#include "tools/emu/link/truth.h"

#include "phy/ofdm.h"

static double calibration_error(const struct air *air, int side, const struct link *link,
				const struct cal_model *model, const struct link_status *status)
{
	double error = 0;

	for (int t = 0; t < OFDM_TONES; t++) {
		double f = ofdm_freq[t], found_power = 0, true_power = 0;
		double complex product = 0;

		for (int c = 0; c < status->chains; c++) {
			double complex tx = air_chain_response(air, side, c, true, f), k, ideal;

			if (status->chain[c].dead || tx == 0)
				continue;
			k = cal_model_value(model, c, f) * link_calibration_detail(link, c, t);
			ideal = air_chain_response(air, side, c, false, f) / tx;
			product += conj(k) * ideal;
			found_power += norm2(k);
			true_power += norm2(ideal);
		}
		error += 1 - norm2(product) / fmax(found_power * true_power, 1e-30);
	}
	return error / OFDM_TONES;
}

static double delay_variance(const struct air *air, int side, bool tx,
			     const struct link_status *status)
{
	double sum = 0, squares = 0;
	int count = 0;

	for (int c = 0; c < status->chains; c++) {
		const struct link_chain_status *chain = &status->chain[c];
		double left = air_chain_delay(air, side, c, tx) +
			      (tx ? chain->tx_delay : chain->rx_delay);

		if (chain->dead)
			continue;
		sum += left;
		squares += left * left;
		count++;
	}
	return count ? fmax(squares / count - sum * sum / (count * count), 0) : 0;
}

struct truth truth_compare(const struct world *world, int side, const struct link *link,
			   const struct link_status *status)
{
	const struct air *air = world_air(world);
	struct cal_model model = { .chains = status->chains };

	/* With no calibration, the delay compensation is all that stands in for one. */
	if (!link_get_calibration(link, &model))
		for (int c = 0; c < status->chains; c++)
			model.delay[c] = status->chain[c].tx_delay - status->chain[c].rx_delay;
	return (struct truth){
		calibration_error(air, side, link, &model, status),
		(delay_variance(air, side, true, status) +
		 delay_variance(air, side, false, status)) /
			2,
	};
}
