/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_EMU_AIR_MULTIPATH_H
#define MIMOLINK_EMU_AIR_MULTIPATH_H

#include "base/rng.h"
#include "tools/emu/air/air.h"
#include "tools/emu/air/kernels.h"

#define MAX_TAPS 48
#define MAX_PAIRS (MAX_CHAINS * MAX_CHAINS)
/* The window has room for taps over this many samples. A longer channel is rendered in parts. */
#define PART_DELAY 112
#define MAX_PARTS 4
#define MAX_TAP_DELAY (MAX_PARTS * PART_DELAY)
/* Each tap fades as the sum of this many waves from all directions. */
#define WAVES 32

struct tap {
	double delay; /* seconds, or delay spreads if the channel is @scalable */
	double power; /* of what fades */
	double sight; /* the power of a line of sight */
};

/* What lies between two sides. Pairs of antennas are numbered second * antennas[0] + first. */
struct multipath {
	int antennas[2];
	int taps;
	struct tap tap[MAX_TAPS];
	bool scalable;

	double complex sight[MAX_PAIRS];
	double shift[WAVES];   /* in units of the greatest Doppler shift */
	struct vcomplex *wave; /* [pair][MAX_TAPS / LANES][WAVES] */

	double delay[MAX_TAPS]; /* samples */
	int parts;
	struct vcomplex *basis; /* [BIN_GROUPS][taps]: each tap's response within its part */
};

int multipath_init(struct multipath *c, const struct air_config *config, int first, int second,
		   struct rng *rng, struct error *err);
void multipath_free(struct multipath *c);

/* Sets the taps' delays, and leaves them as they were if they do not fit. */
int multipath_place(struct multipath *c, double sample_rate, double delay_spread,
		    struct error *err);

/*
 * Writes @gain[pair][tap] after @cycles of the greatest Doppler shift, for a carrier that lies
 * @offset cycles per sample above the first side's.
 */
void multipath_taps(const struct multipath *c, double cycles, double offset,
		    float complex gain[][MAX_TAPS]);
/*
 * Writes [BIN_GROUPS][rx][tx] for the taps of one part, as the first or the second side hears it.
 */
void multipath_response(const struct multipath *c, float complex gain[][MAX_TAPS], int part,
			bool to_second, struct vcomplex *out);

/* Fills in the taps of the model called @name. Returns false if there is none. */
bool profile_load(struct multipath *c, const char *name);
void profile_names(char *text, size_t size);

/* Fills in the taps between the AP and side @station from a capture, and @gain[pair][tap]. */
int replay_load(struct multipath *c, const struct air_config *config, int station,
		double complex gain[][MAX_TAPS], struct error *err);

#endif
