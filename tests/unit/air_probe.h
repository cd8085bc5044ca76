/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_UNIT_AIR_PROBE_H
#define MIMOLINK_UNIT_AIR_PROBE_H

#include <stdlib.h>
#include <string.h>

#include "tests/support/test.h"
#include "tools/emu/air/air.h"

/* Sends tones through the air. Their value is known at any instant. */

#define RATE 20e6
#define CARRIER 5.18e9
#define PROPAGATION 170e-9
#define SPAN 16384
#define EDGE 512 /* left out at both ends, where the probe starts and stops */
#define INNER (SPAN - 2 * EDGE)
#define RX_POWER (AIR_TX_RMS * AIR_PATH_GAIN * AIR_TX_RMS * AIR_PATH_GAIN)
#define CLEAN "snr=100 bits=16 "
#define IDEAL CLEAN "chain-gain=0 chain-phase=0 chain-delay=0 chain-ripple=0 ppm=0 propagation=0 "

static int16_t sent[MAX_CHAINS][2 * SPAN], heard[MAX_CHAINS][2 * SPAN];

static inline void assign(struct air *air, const char *keys)
{
	char *copy = strdup(keys), *rest;
	struct error err;

	for (char *key = strtok_r(copy, " ", &rest); key; key = strtok_r(NULL, " ", &rest))
		ck_assert_msg(!air_assign(air, key, &err), "%s", err.text);
	free(copy);
}

static inline struct air *make_from(const struct air_config *config, const char *keys)
{
	struct error err;
	struct air *air = air_create(config, &err);

	ck_assert_msg(air, "%s", err.text);
	assign(air, keys);
	return air;
}

static inline struct air *make(int ap, int sta, const char *channel, int seed, const char *keys)
{
	struct air_config config = { { ap, sta }, channel, 0, RATE, CARRIER, seed };

	return make_from(&config, keys);
}

/* A tone of @f cycles per sample on one chain, from @start on. */
static inline void send_tone(struct air *air, int side, int chain, uint64_t start, double f)
{
	const int16_t *iq[MAX_CHAINS];

	memset(sent, 0, sizeof(sent));
	for (int n = 0; n < SPAN; n++) {
		double complex x = AIR_TX_RMS * phasor(2 * M_PI * f * (double)(start + n));

		sent[chain][2 * n] = lrint(creal(x));
		sent[chain][2 * n + 1] = lrint(cimag(x));
	}
	for (int c = 0; c < MAX_CHAINS; c++)
		iq[c] = sent[c];
	air_transmit(air, side, start, iq, SPAN);
}

static inline void listen_in_steps(struct air *air, int side, uint64_t start, int step)
{
	int16_t *iq[MAX_CHAINS];

	for (int n = 0; n < SPAN; n += step) {
		for (int c = 0; c < MAX_CHAINS; c++)
			iq[c] = &heard[c][2 * n];
		air_receive(air, side, start + n, iq, MIN(step, SPAN - n));
	}
}

static inline void exchange(struct air *air, int from, int chain, uint64_t start, double f)
{
	send_tone(air, from, chain, start, f);
	listen_in_steps(air, !from, start, 2048);
}

static inline double complex sample(int chain, int n)
{
	return (heard[chain][2 * n] + I * heard[chain][2 * n + 1]) / sqrt(RX_POWER);
}

/* The amplitude of a tone in what was heard, with its phase at the first sample. */
static inline double complex tone(int chain, double f)
{
	double complex sum = 0;

	for (int n = EDGE; n < SPAN - EDGE; n++)
		sum += sample(chain, n) * phasor(-2 * M_PI * f * n);
	return sum / INNER;
}

static inline double complex covariance(int a, int b, int lag)
{
	double complex sum = 0;

	for (int n = EDGE; n < SPAN - EDGE; n++)
		sum += sample(a, n + lag) * conj(sample(b, n));
	return sum / INNER;
}

static inline double power(int chain)
{
	return creal(covariance(chain, chain, 0));
}

static inline void assert_close(double complex value, double complex expected, double db)
{
	ck_assert_double_lt(to_db(norm2(value - expected) / norm2(expected)), db);
}

#endif
