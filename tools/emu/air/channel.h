/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_EMU_AIR_CHANNEL_H
#define MIMOLINK_EMU_AIR_CHANNEL_H

#include "base/rng.h"
#include "tools/emu/air/air.h"
#include "tools/emu/air/kernels.h"

#define MAX_TAPS 48
#define MAX_PAIRS (MAX_CHAINS * MAX_CHAINS)
/* The latest tap that the window has room for, in samples. */
#define MAX_TAP_DELAY 112
/* Each tap fades as the sum of this many waves from all directions. */
#define WAVES 32

struct tap {
	double delay; /* seconds, or delay spreads if the channel is @scalable */
	double power; /* of what fades */
	double sight; /* the power of a line of sight */
};

/* What lies between the antennas. Pairs are numbered sta * antennas[0] + ap. */
struct channel {
	int antennas[2];
	int taps;
	struct tap tap[MAX_TAPS];
	bool scalable;

	double complex sight[MAX_PAIRS];
	double shift[WAVES];   /* in units of the greatest Doppler shift */
	struct vcomplex *wave; /* [pair][MAX_TAPS / LANES][WAVES] */

	double delay[MAX_TAPS]; /* samples */
	struct vcomplex *basis; /* [BIN_GROUPS][taps]: each tap's response */
};

int channel_init(struct channel *c, const struct air_config *config, struct rng *rng,
		 struct error *err);
void channel_free(struct channel *c);

/* Sets the taps' delays, and leaves them as they were if they do not fit. */
int channel_place(struct channel *c, double sample_rate, double delay_spread, struct error *err);

/*
 * Writes [BIN_GROUPS][rx][tx] as side @to hears it, after @cycles of the greatest Doppler shift,
 * from a carrier that lies @offset cycles per sample above the AP's.
 */
void channel_response(const struct channel *c, int to, double cycles, double offset,
		      struct vcomplex *out);

/* Fills in the taps of the model called @name. Returns false if there is none. */
bool profile_load(struct channel *c, const char *name);
void profile_names(char *text, size_t size);

/* Fills in the taps from a capture, with their gains in @gain[pair][tap]. */
int replay_load(struct channel *c, const struct air_config *config, double complex gain[][MAX_TAPS],
		struct error *err);

#endif
