// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * Calibrates two radios once. When the station has moved, steers a beam at it from the
 * uplink alone.
 *
 *	cc beamform.c $(pkg-config --cflags --libs mimolink) -lm
 */
#include <complex.h>
#include <math.h>
#include <mimolink/mimolink.h>
#include <stdio.h>
#include <stdlib.h>

#define TONES 56
#define AP 4
#define STA 2

static double hz[TONES];
static float complex down[TONES][STA][AP], up[TONES][AP][STA];

/* Stands in for your radios. Each transmit chain has a phase and a delay of its own. */
static void measure(double bearing)
{
	for (int t = 0; t < TONES; t++) {
		hz[t] = (t - 27.5) * 312.5e3;
		for (int a = 0; a < AP; a++) {
			for (int s = 0; s < STA; s++) {
				double complex air = cexp(I * M_PI * a * sin(bearing + 0.1 * s));

				down[t][s][a] =
					air * cexp(I * (a * a - 2 * M_PI * hz[t] * a * 30e-9));
				up[t][a][s] = air * cexp(I * (s - 2 * M_PI * hz[t] * s * 50e-9));
			}
		}
	}
}

static void check(int ret)
{
	if (ret) {
		fprintf(stderr, "beamform: %s\n", mimolink_error());
		exit(EXIT_FAILURE);
	}
}

/* The power that arrives, in dB, when the AP takes the downlink to be @guess. */
static double steer(const float complex *guess)
{
	const struct mimolink_channel channel = { TONES, STA, AP, hz, guess };
	float complex weights[TONES][AP];
	double power = 0;

	check(mimolink_beamform(&channel, 1, weights[0], NULL));
	for (int t = 0; t < TONES; t++) {
		for (int s = 0; s < STA; s++) {
			float complex y = 0;

			for (int a = 0; a < AP; a++)
				y += down[t][s][a] * weights[t][a];
			power += crealf(y * conjf(y)) / (TONES * STA);
		}
	}
	return 10 * log10(power);
}

int main(void)
{
	const struct mimolink_channel downlink = { TONES, STA, AP, hz, down[0][0] };
	const struct mimolink_channel uplink = { TONES, AP, STA, hz, up[0][0] };
	float complex k_ap[TONES * AP], k_sta[TONES * STA], guess[TONES][STA][AP];
	struct mimolink_calibration report;

	measure(0.3);
	check(mimolink_calibrate(&downlink, &uplink, MIMOLINK_CALIBRATE_ML, k_ap, k_sta, &report));
	printf("AP chain 3 sends %.1f ns late\n", report.ap_tx_minus_rx[3] * 1e9);

	measure(-0.8);
	for (int t = 0; t < TONES; t++)
		for (int at = 0; at < AP * STA; at++)
			guess[t][at % STA][at / STA] = up[t][at / STA][at % STA];
	printf("uncalibrated   %5.1f dB\n", steer(guess[0][0]));
	check(mimolink_reverse(&uplink, k_ap, k_sta, guess[0][0]));
	printf("calibrated     %5.1f dB\n", steer(guess[0][0]));
	printf("known downlink %5.1f dB\n", steer(down[0][0]));
	return EXIT_SUCCESS;
}
