/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_RX_PART_H
#define MIMOLINK_PHY_RX_PART_H

#include "base/pool.h"
#include "phy/rx/frontend.h"
#include "phy/rx/noise.h"
#include "phy/rx/tracker.h"

/*
 * The received symbols of one part of a burst, as tones. The transform's window follows the
 * sender's clock by whole samples, and a phase ramp hides each slip: the tones show the smooth
 * drift that tracker_predict() gives.
 */
struct part {
	struct frontend_tuning tuning;
	struct ofdm_symbol *heard; /* by symbol and antenna */
	struct vcomplex *pilots;   /* ofdm_pilots() of each of those */
	struct noise unmeasured;
	uint64_t clipped;

	const struct frontend *frontend;
	const struct noise *noise;
	int antennas;
	uint64_t start;
	double late, carrier, clock;
	int preamble; /* the symbols at the start that have the preamble's prefix */
	int prefix;   /* of the others */
	int transformed;
	int tuned; /* samples by which the tuning's window starts before a symbol's body */
};

/* The window stays within this many samples of where it would be with no clock offset. */
#define PART_MAX_SLIP 24
/* And its transforms read this much further. */
#define PART_REACH (NOISE_MAX_SKEW + IMAGE_REACH)

/* Takes a zeroed structure. Returns 0 or -ENOMEM; part_free() follows either. */
int part_init(struct part *part, int antennas, int symbols);
void part_free(struct part *part);

/* Begins a part at @start + @late, with the offsets in @tracker. The caller sets the prefixes. */
void part_begin(struct part *part, const struct frontend *fe, const struct noise *noise,
		uint64_t start, double late, const struct tracker *tracker);

/* The middle of a symbol's body, in samples from the start. */
int part_position(const struct part *part, int symbol);

/* How many of the first @symbols the front end has reached. */
int part_arrived(const struct part *part, int symbols);

/* Transforms the symbols before @end that are not yet. */
void part_transform(struct part *part, int end, struct pool *pool);

/* Replaces @count symbols from @first on by the transforms of their conjugate samples. */
void part_mirror(struct part *part, int first, int count);

/* The noise that was given, unless it was measured on other antennas. */
const struct noise *part_noise(struct part *part);

static inline const struct ofdm_symbol *part_heard(const struct part *part, int symbol)
{
	return part->heard + symbol * part->antennas;
}

static inline const struct vcomplex *part_pilots(const struct part *part, int symbol)
{
	return part->pilots + symbol * part->antennas;
}

#endif
