// SPDX-License-Identifier: GPL-2.0-or-later
/* The exported functions that measure the chains. */
#include <stdlib.h>

#include "api/api.h"
#include "dsp/calibration/band.h"
#include "dsp/calibration/calibrate.h"
#include "dsp/delay/delay.h"

static const enum cal_method cal_methods[] = {
	[MIMOLINK_CALIBRATE_ML] = CAL_ML,
	[MIMOLINK_CALIBRATE_MMSE] = CAL_MMSE,
	[MIMOLINK_CALIBRATE_RATIO] = CAL_RATIO,
};

static const enum delay_method delay_methods[] = {
	[MIMOLINK_DELAY_ML] = DELAY_ML,
	[MIMOLINK_DELAY_ENTROPY] = DELAY_ENTROPY,
	[MIMOLINK_DELAY_SLOPE] = DELAY_SLOPE,
};

static int solve(const struct mimolink_channel *downlink, const struct mimolink_channel *uplink,
		 int method, const double *freq, struct cal_solution *solution)
{
	struct calibrator *calibrator = calibrator_create(uplink->tones);
	struct tonemat down = { 0 }, up = { 0 };
	int ret = 0;

	if (!calibrator || api_load(&down, downlink) || api_load(&up, uplink))
		ret = api_fail(ENOMEM, "out of memory");
	else if (calibrator_solve(calibrator, cal_methods[method & ~MIMOLINK_CALIBRATE_PER_TONE],
				  method & MIMOLINK_CALIBRATE_PER_TONE,
				  &(struct cal_pair){ &down, &up, freq }, solution))
		ret = api_fail(EDOM, "the downlink and the uplink have no signal in common");
	tonemat_free(&down);
	tonemat_free(&up);
	calibrator_destroy(calibrator);
	return ret;
}

static void store_k(const struct cal_solution *s, enum cal_side side, int tones, float complex *k)
{
	for (int t = 0; t < tones; t++)
		for (int i = 0; i < s->model[side].chains; i++)
			*k++ = s->k[t][side][i];
}

static void store_report(const struct cal_solution *s, double seconds,
			 struct mimolink_calibration *report)
{
	*report = (struct mimolink_calibration){ .residual_db = to_db(s->residual),
						 .ap_silent = s->silent[CAL_AP],
						 .sta_silent = s->silent[CAL_STA] };
	cal_solution_delays(s, CAL_AP, seconds, report->ap_tx_minus_rx);
	cal_solution_delays(s, CAL_STA, seconds, report->sta_tx_minus_rx);
}

int mimolink_calibrate(const struct mimolink_channel *downlink,
		       const struct mimolink_channel *uplink, int method, mimolink_complex *k_ap,
		       mimolink_complex *k_sta, struct mimolink_calibration *report)
{
	struct cal_solution solution;
	double freq[MIMOLINK_MAX_TONES], rate;
	int ret;

	if (api_check_tones(downlink, "downlink", NULL) ||
	    api_check_tones(uplink, "uplink", downlink))
		return -EINVAL;
	if (uplink->rx != downlink->tx || uplink->tx != downlink->rx)
		return api_fail(EINVAL, "uplink: the shape is %dx%d, but must be %dx%d", uplink->rx,
				uplink->tx, downlink->tx, downlink->rx);
	if ((size_t)(method & ~MIMOLINK_CALIBRATE_PER_TONE) >= ARRAY_SIZE(cal_methods))
		return api_fail(EINVAL, "method: %d is no MIMOLINK_CALIBRATE_ value", method);
	if (!k_ap || !k_sta)
		return api_fail(EINVAL, "k_ap or k_sta is NULL");
	solution.k = calloc(uplink->tones, sizeof(*solution.k));
	if (!solution.k)
		return api_fail(ENOMEM, "out of memory");
	rate = band_normalise(uplink->freq_hz, uplink->tones, freq);
	ret = solve(downlink, uplink, method, freq, &solution);
	if (!ret) {
		store_k(&solution, CAL_AP, uplink->tones, k_ap);
		store_k(&solution, CAL_STA, uplink->tones, k_sta);
	}
	if (!ret && report)
		store_report(&solution, uplink->tones > 1 ? 1 / rate : NAN, report);
	free(solution.k);
	return ret;
}

static int check_snapshots(const struct mimolink_channel *snapshots, int count)
{
	if (!snapshots || count < 1)
		return api_fail(EINVAL, "there are no snapshots");
	for (int n = 0; n < count; n++) {
		if (api_check_tones(&snapshots[n], "snapshots", n ? snapshots : NULL))
			return -EINVAL;
		if (snapshots[n].rx != snapshots->rx || snapshots[n].tx != snapshots->tx)
			return api_fail(EINVAL, "snapshots: number %d has another shape", n);
	}
	return 0;
}

static int estimate(struct delay_estimator *estimator, const struct mimolink_channel *snapshots,
		    int count, struct chain_delays *delays)
{
	struct tonemat h = { 0 };

	for (int n = 0; n < count; n++) {
		if (api_load(&h, &snapshots[n]))
			return -ENOMEM;
		delay_add(estimator, &h);
	}
	tonemat_free(&h);
	if (delay_solve(estimator, delays))
		return api_fail(EDOM,
				"a delay needs two tones or more, and a signal above the noise");
	return 0;
}

int mimolink_delays(const struct mimolink_channel *snapshots, int count, int method, double *tx,
		    double *rx)
{
	double freq[MIMOLINK_MAX_TONES], rate;
	struct delay_estimator *estimator;
	struct chain_delays delays;
	int ret;

	if (check_snapshots(snapshots, count))
		return -EINVAL;
	if ((size_t)method >= ARRAY_SIZE(delay_methods))
		return api_fail(EINVAL, "method: %d is no MIMOLINK_DELAY_ value", method);
	if (!tx || !rx)
		return api_fail(EINVAL, "tx or rx is NULL");
	rate = band_normalise(snapshots->freq_hz, snapshots->tones, freq);
	estimator = delay_create(freq, snapshots->tones);
	if (!estimator)
		return api_fail(ENOMEM, "out of memory");
	delay_begin(estimator, delay_methods[method]);
	ret = estimate(estimator, snapshots, count, &delays);
	delay_destroy(estimator);
	if (ret)
		return ret;
	delay_refer(delays.tx, snapshots->tx, delays.silent_tx, 1 / rate, tx);
	delay_refer(delays.rx, snapshots->rx, delays.silent_rx, 1 / rate, rx);
	return 0;
}
