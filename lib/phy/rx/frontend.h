/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_FRONTEND_H
#define MIMOLINK_PHY_RX_FRONTEND_H

#include "phy/ofdm.h"

/* Keeps the latest received samples, and turns any symbol among them into tones. */

/* More than the longest control part and what is added at a time. A power of two. */
#define FRONTEND_HISTORY 32768
#define FRONTEND_MAX_ADD 2048
/* Samples that can be read in one piece. */
#define FRONTEND_RUN 512

struct frontend {
	int antennas;		  /* may be set to fewer than frontend_init() took */
	uint64_t first, end;	  /* the times that the history holds */
	double delay[MAX_CHAINS]; /* to add to each antenna, in samples */
	float complex dc[MAX_CHAINS];
	float complex factor[MAX_CHAINS];      /* on each antenna's tones; 1 at first */
	struct image_filter image[MAX_CHAINS]; /* that corrects each mixer */

	struct ofdm *ofdm;
	int16_t (*history)[2 * (FRONTEND_HISTORY + FRONTEND_RUN)];
	uint16_t bits_seen; /* the samples ORed together, which shows the converter's step */
};

/* What frontend_symbol() takes out of a symbol. */
struct frontend_tuning {
	struct ofdm_spin spin;
	struct ofdm_symbol weight[MAX_CHAINS];
	int skew[MAX_CHAINS]; /* the caller's: samples by which each antenna's transform starts
				 later */
	double offset;
	bool spinning; /* @spin is that of @offset */
	bool mirror; /* transform the conjugate samples, which gives the shape of a mixer's image */
};

/* Takes a zeroed structure. Returns 0 or -ENOMEM; frontend_free() follows either. */
int frontend_init(struct frontend *fe, int antennas);
void frontend_free(struct frontend *fe);

/* Adds up to FRONTEND_MAX_ADD samples of each antenna. After a jump, the older ones are gone. */
void frontend_add(struct frontend *fe, uint64_t time, const int16_t *const *iq, int samples);

/* FRONTEND_RUN samples from @time on. Any time is safe to read. */
static inline const int16_t *frontend_samples(const struct frontend *fe, int antenna, uint64_t time)
{
	return fe->history[antenna] + 2 * (time % FRONTEND_HISTORY);
}

/* The mean of OFDM_SIZE samples from @time on. */
float complex frontend_mean(const struct frontend *fe, int antenna, uint64_t time);

/* The converter's step, as far as the samples have shown it. */
int frontend_step(const struct frontend *fe);

/* The power that rounding to the converter's step adds to each tone. */
float frontend_quantisation_noise(const struct frontend *fe);

/*
 * Prepares for a carrier that is @offset cycles a sample off, and for transforms that start @early
 * samples before a symbol's body. The tones are multiplied by @gain.
 */
void frontend_tune(const struct frontend *fe, struct frontend_tuning *tuning, double offset,
		   double early, float complex gain);

/* Transforms the first @antennas from @time on. Returns how many values were clipped. */
int frontend_symbol(const struct frontend *fe, const struct frontend_tuning *tuning, uint64_t time,
		    int antennas, struct ofdm_symbol *symbols);

#endif
