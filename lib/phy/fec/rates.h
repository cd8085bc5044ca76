/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_FEC_RATES_H
#define MIMOLINK_PHY_FEC_RATES_H

/* The rate table, in rising order. In the code and on the air, a rate is an index into it. */
#define RATE_COUNT 36

struct rate {
	int modulation; /* bits a symbol */
	int numerator, denominator;
	float threshold_db; /* for 1 % errors of full blocks in white noise */
	int number;	    /* by which users know the row; it stays when rows are added */
};

extern const struct rate rates[RATE_COUNT];

/* The number of @rate in settings and status, from 0 to RATE_COUNT - 1. A negative one stays. */
int rate_number(int rate);
/* The rate that has @number, or -1. */
int rate_by_number(int number);

/* Information bits a symbol. */
float rate_bits(int rate);

/* The highest rate whose threshold @snr_db meets, or -1. */
int rate_for_snr(float snr_db);

/*
 * The flat SNR, in dB, at which the rate table's choice does as well as it would across tones of
 * these linear SINRs, by their mean mutual information. Continues smoothly past the table's ends.
 */
float rate_effective_snr(const float *sinr, int tones);

/*
 * By how many dB all of these SINRs would have to rise for each rate to hold; negative where it
 * holds already. On a selective channel a higher rate can need less than a lower one.
 */
void rate_shortfalls(const float *sinr, int tones, float shortfall_db[RATE_COUNT]);

#endif
