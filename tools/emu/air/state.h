/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_EMU_AIR_STATE_H
#define MIMOLINK_EMU_AIR_STATE_H

/* What the files of the air share. Nothing else includes this. */
#include <complex.h>
#include <fftw3.h>

#include "tools/emu/air/chain.h"
#include "tools/emu/air/channel.h"
#include "tools/emu/air/switch.h"

#define PAGE 1024
#define PAGES (AIR_MEMORY / PAGE)
#define NONE INT64_MIN
#define NO_INTERFERER (-100)

struct air_settings {
	double snr, level, interferer;
	double doppler, delay_spread, propagation;
	double ppm, phase_noise, drift;
	double dc_offset, iq_gain, iq_phase, clip;
	double tx_lead, turnaround, gain_resolution;
	int bits, rf_delay;
	struct chain_spread spread;
};

/* A quantity that grows at a rate, which may change without making the quantity jump. */
struct ramp {
	double since, value, rate;
};

static inline double ramp_at(const struct ramp *r, double seconds)
{
	return r->value + r->rate * (seconds - r->since);
}

/* What a side has sent: a ring of pages, of which only those that hold a burst are in use. */
struct sent {
	int64_t page[PAGES];
	float complex *samples; /* [PAGES][chain][PAGE] */
};

/* The way to a side's antennas from the other side's. */
struct path {
	bool stale; /* a setting has changed since the responses below were made */
	struct vcomplex *tx_shape, *rx_shape;
	/* The channel at both ends of stretch number @stretch, which is some blocks long. */
	struct vcomplex *early, *late;
	int64_t stretch;
	/* The phase noise in turns, at the start and the end of block @walk_block. */
	double walk_start, walk_end;
	int64_t walk_block;
};

struct side {
	int chains;
	double frequency;
	struct ramp clock;		   /* samples */
	struct chain chain[2][MAX_CHAINS]; /* RX, then TX */
	/* Directions of unit length: of each mixer's DC offset, and of the interferer. */
	double complex offset[MAX_CHAINS], interferer[MAX_CHAINS];
	struct tr_switch tr_switch;
	struct sent sent;
	struct path path;
	int64_t block; /* the one that @iq holds, or NONE */
	int16_t iq[MAX_CHAINS][2 * BLOCK];
};

struct air {
	struct air_settings settings;
	struct air_radio radio;
	double sample_rate;
	uint64_t seed;
	struct rng rng;
	double now; /* seconds: the latest that either side has received */
	double blackout_end;
	struct ramp carrier; /* turns of the station's carrier against the AP's */
	struct ramp fading;  /* cycles of the greatest Doppler shift */
	struct ramp drift;   /* RMS degrees */
	struct channel channel;
	struct side side[2];

	fftwf_plan forward, backward;
	float filter[BINS];
	float complex *window, *spectrum, *level, *slope;
	struct vcomplex antenna[MAX_CHAINS][BLOCK_GROUPS];
};

/* Streams of noise, after those of the chains' own. */
enum {
	NOISE_INTERFERER = MAX_CHAINS,
	NOISE_PHASE,
	NOISE_PHASE_GAP,
	NOISE_STREAMS
};

/* Noise depends on the seed and the time, and not on how a card divides its requests. */
static inline struct rng air_noise(const struct air *air, int side, int stream, int64_t block)
{
	return rng_seed(air->seed, 1 + (block * 2 + side) * NOISE_STREAMS + stream);
}

extern const struct option_spec air_options[];

/* Puts the settings into force from now on. */
void air_refresh(struct air *air);

int path_init(struct air *air);
void path_free(struct air *air);
/* Adds what side @to hears of the other in @block to air->antenna. */
void path_render(struct air *air, int to, int64_t block);

#endif
