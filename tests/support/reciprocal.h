/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_SUPPORT_RECIPROCAL_H
#define MIMOLINK_SUPPORT_RECIPROCAL_H

#include "dsp/calibration/calibrate.h"
#include "tests/support/fading.h"

/* A chain's response is gain * (1 + echoes one and two samples later), delayed. */
struct test_chain {
	double complex gain, echo[2];
	double delay;
};

/* Two radios with imperfect chains, and both directions of the channel between them. */
struct reciprocal {
	int chains[2]; /* by enum cal_side */
	struct test_chain tx[2][MAX_CHAINS], rx[2][MAX_CHAINS];
	int stride, tones;
	double freq[FADING_TONES];
	struct fading fading;
	struct tonemat air, downlink, uplink;
	struct cal_pair pair;
	struct rng rng;
};

/* On every @stride-th tone of the link, with a delay spread of one sample. Ends on failure. */
struct reciprocal *reciprocal_create(int ap, int sta, int stride);
void reciprocal_destroy(struct reciprocal *r);

/* New chains: within 2 dB and @delay samples, of any phase, with an RMS @ripple. */
void reciprocal_draw(struct reciprocal *r, double delay, double ripple);

/* Measures a new fade both ways. The uplink has its own phase, and its own timing within 8. */
void reciprocal_measure(struct reciprocal *r, double snr_db);

/* The true K, which is R / T. */
double complex reciprocal_k(const struct reciprocal *r, enum cal_side side, int chain, double f);

/* 1 - |a^H b|^2 / (|a|^2 |b|^2) */
double vector_error(const double complex *a, const double complex *b, int count);

/* That of a model against the true K, as a mean over the tones. */
double reciprocal_error(const struct reciprocal *r, enum cal_side side, const struct cal_model *k);

void add_noise(struct tonemat *m, double power, struct rng *rng);

#endif
