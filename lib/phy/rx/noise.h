/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_NOISE_H
#define MIMOLINK_PHY_RX_NOISE_H

#include "phy/rx/covariance.h"
#include "phy/rx/frontend.h"

/* Powers on one antenna and tone. */
struct noise_level {
	float mean;
	float floor; /* without any interferer that the whitener cancels */
};

/* The noise and interference at the antennas, measured where the cell is silent. */
struct noise {
	struct tonemat sum;	 /* a running mean of the covariance on each tone */
	struct tonemat whitener; /* makes the noise white and of unit power */
	int count;		 /* symbols in the mean; 0 starts anew */
	float power[MAX_CHAINS];
	struct noise_level level;
	bool coloured; /* the whitener does more than scale each antenna */
	/*
	 * An interferer has no prefix, so the whitener can only cancel it where every antenna's
	 * transform holds the same stretch of it. Each then starts this many samples later.
	 */
	int skew[MAX_CHAINS];
	/* The caller's: the carrier offset at which the wanted signal arrives, in cycles per
	 * sample. */
	double carrier;

	/* Measurements in a row that were left out as pulses, and the time of the first. */
	int louder;
	uint64_t louder_since;
	struct tonemat unwhitener; /* the adjoint of the whitener's inverse, while coloured */
	struct covariance covariance;
};

/* The silent samples that one measurement takes. */
#define NOISE_SAMPLES 288
#define NOISE_MAX_SKEW 5
#define NOISE_PULSE_SAMPLES 10000

/* Takes a zeroed structure. Returns 0 or -ENOMEM; noise_free() follows either. */
int noise_init(struct noise *noise, int antennas);
void noise_free(struct noise *noise);

/* Forgets all, and assumes the least noise that @antennas can have. */
void noise_reset(struct noise *noise, int antennas);

/*
 * Takes in the silence from @time on, and moves the front end's estimate of the DC offset. Without
 * @whiten, the whitener only scales. Noise that falls counts at once. Noise that rises is taken for
 * a pulse, and left out, until it has lasted for NOISE_PULSE_SAMPLES.
 */
void noise_measure(struct noise *noise, struct frontend *fe, uint64_t time, bool whiten);

/* Applies the whitener to @m, and takes it out again. @work is scratch. */
void noise_whiten(const struct noise *noise, struct tonemat *m, struct tonemat *work);
void noise_unwhiten(const struct noise *noise, struct tonemat *m, struct tonemat *work);

/* timing_align(), with any interferer left out of account. */
void noise_align(const struct noise *noise, struct tonemat *m, const struct tonemat *target);

/*
 * The mean power of an entry of @a - @b, or of @a if @b is NULL, behind the whitener. It is scaled
 * back by level.mean, as the error of an estimate is.
 */
double noise_distance(const struct noise *noise, const struct tonemat *a, const struct tonemat *b);

/*
 * That of two aligned estimates over their own power, less what the sum of their @errors explains.
 * Noise can make it negative.
 */
double noise_change(const struct noise *noise, const struct tonemat *a, const struct tonemat *b,
		    float errors);

#endif
