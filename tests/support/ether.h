/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_SUPPORT_ETHER_H
#define MIMOLINK_SUPPORT_ETHER_H

#include "base/rng.h"
#include "phy/ofdm.h"

/*
 * A plain channel in the time domain for tests of the PHY, which shares no code with it or with the
 * emulator: echoes, a carrier and a sample clock that are off, phase noise and white noise.
 */
#define ETHER_SAMPLES 100000
#define ETHER_ECHOES 3
/* Leaves the converter room for fades and interference. */
#define ETHER_PATH_GAIN 0.25

/* A mixer's Q branch against its I: errors of gain and of angle in radians, and a skew in samples.
 */
struct ether_mixer {
	double gain, angle, skew;
};

struct ether_path {
	struct ether_mixer mixer[MAX_CHAINS];
	int senders;						   /* antennas */
	double complex gain[ETHER_ECHOES][MAX_CHAINS][MAX_CHAINS]; /* by receiver, then sender */
	int echo[ETHER_ECHOES];					   /* delays, in samples */
	/* The sender's sample n arrives at delay + n * (1 + clock). */
	double delay, clock;
	double carrier;	   /* cycles per sample */
	double line_width; /* of the phase noise, in cycles per sample */
};

struct ether {
	int antennas, samples;
	struct rng rng;
	struct ether_mixer mixer[MAX_CHAINS];
	int interferer_delay[MAX_CHAINS];
	float complex sum[MAX_CHAINS][ETHER_SAMPLES];
	int16_t iq[MAX_CHAINS][2 * ETHER_SAMPLES];
};

/* Starts with silence, and leaves the generator as it is. */
void ether_clear(struct ether *ether, int antennas, int samples);

/* Rayleigh entries of unit power, with weaker echoes at half of @spread samples and at all of it.
 */
struct ether_path ether_draw(struct ether *ether, int senders, int spread);

void ether_add(struct ether *ether, const struct ether_path *path, const int16_t *const *iq,
	       int samples);

/* Adds noise from one direction, @db above a nominal signal, from sample @from on and before @to.
 */
void ether_interfere(struct ether *ether, double db, int from, int to);

/* Adds noise, @snr_db below a nominal signal on each tone, and fills in ether->iq. */
void ether_finish(struct ether *ether, double snr_db);

#endif
