/* SPDX-License-Identifier: GPL-2.0-or-later */
/*
 * libmimolink: calibration, delay estimation and beamforming on your own channel matrices.
 * Build with the flags of "pkg-config --cflags --libs mimolink".
 *
 * The functions keep no state, so any threads may call them at once. Each returns 0 or a negative
 * errno: -EINVAL for a wrong argument, -EDOM for data that determines no result, or -ENOMEM. After
 * a failure the outputs are as they were, and mimolink_error() names the cause.
 */
#ifndef MIMOLINK_MIMOLINK_H
#define MIMOLINK_MIMOLINK_H

#ifdef __cplusplus
#include <complex>
typedef std::complex<float> mimolink_complex;
extern "C" {
#else
typedef float _Complex mimolink_complex;
#endif

#define MIMOLINK_API __attribute__((visibility("default")))

#define MIMOLINK_MAX_ANTENNAS 8
#define MIMOLINK_MAX_TONES 4096

/* A matrix on each tone. A delay d turns it by exp(-j 2 pi f d). */
struct mimolink_channel {
	int tones, rx, tx;
	const double *freq_hz;	   /* [tones], rising; only calibration and delays need it */
	const mimolink_complex *h; /* [tones][rx][tx] */
};

/* Such as "0.1.0". */
MIMOLINK_API const char *mimolink_version(void);

/* One line on the calling thread's last failure. */
MIMOLINK_API const char *mimolink_error(void);

enum {
	MIMOLINK_CALIBRATE_ML = 0,
	MIMOLINK_CALIBRATE_MMSE = 1,
	MIMOLINK_CALIBRATE_RATIO = 2,
	/* Or this with a method to solve each tone on its own, with no smooth fit. */
	MIMOLINK_CALIBRATE_PER_TONE = 0x100
};

struct mimolink_calibration {
	/* The median over tones of |(Hdn Kap)^T - Hup Ksta|^2 / |Hdn Kap|^2. */
	double residual_db;
	/* Seconds, against the first chain of the side that is heard. NaN when not known. */
	double ap_tx_minus_rx[MIMOLINK_MAX_ANTENNAS], sta_tx_minus_rx[MIMOLINK_MAX_ANTENNAS];
	/* A bit for each chain that was not heard both ways, and was left out. */
	unsigned int ap_silent, sta_silent;
};

/*
 * Finds the diagonal @k_ap, [tones][AP antennas], and @k_sta, [tones][station antennas], with
 * (downlink * Kap)^T = uplink * Ksta. The two directions may differ by any gain, phase and timing.
 * @report may be NULL.
 */
MIMOLINK_API int mimolink_calibrate(const struct mimolink_channel *downlink,
				    const struct mimolink_channel *uplink, int method,
				    mimolink_complex *k_ap, mimolink_complex *k_sta,
				    struct mimolink_calibration *report);

/*
 * Predicts the channel to the peer, [tones][heard->tx][heard->rx], from the channel @heard from it
 * and the two ends' K. The result is right up to a scalar on each tone.
 */
MIMOLINK_API int mimolink_reverse(const struct mimolink_channel *heard,
				  const mimolink_complex *k_own, const mimolink_complex *k_peer,
				  mimolink_complex *reverse);

/*
 * Finds the orthonormal transmit @weights, [tones][tx][streams], of the strongest eigenmodes, with
 * a phase that is continuous across the tones. @gains, [tones][streams] or NULL, gets their
 * singular values.
 */
MIMOLINK_API int mimolink_beamform(const struct mimolink_channel *channel, int streams,
				   mimolink_complex *weights, float *gains);

enum {
	MIMOLINK_RECEIVER_MMSE = 0,
	MIMOLINK_RECEIVER_ZF = 1
};

/*
 * Finds the unbiased @filter, [tones][tx][rx], that separates a stream of unit power from each
 * column of @channel, in white noise of power @noise. @sinr, [tones][tx] or NULL, gets each
 * stream's SINR as a ratio, up to 60 dB.
 */
MIMOLINK_API int mimolink_receiver(const struct mimolink_channel *channel, int method, double noise,
				   mimolink_complex *filter, float *sinr);

enum {
	MIMOLINK_DELAY_ML = 0,
	MIMOLINK_DELAY_ENTROPY = 1,
	MIMOLINK_DELAY_SLOPE = 2
};

/*
 * Estimates each chain's delay in seconds, against the first of its side that is heard; NaN for a
 * silent one. The @count snapshots have one shape and the same tones, and any timing. @tx and @rx
 * have room for one value a chain.
 */
MIMOLINK_API int mimolink_delays(const struct mimolink_channel *snapshots, int count, int method,
				 double *tx, double *rx);

#ifdef __cplusplus
}
#endif

#endif
