/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_EMU_AIR_STATE_H
#define MIMOLINK_EMU_AIR_STATE_H

/* What the files of the air share. Nothing else includes this. */
#include <complex.h>
#include <fftw3.h>
#include <string.h>

#include "tools/emu/air/chain.h"
#include "tools/emu/air/multipath.h"
#include "tools/emu/air/switch.h"

#define PAGES (AIR_MEMORY / PAGE)
#define NONE INT64_MIN
/* The values, in dB, that stand for "off": of what is added to a signal, and of a limit to it. */
#define NO_POWER (-100)
#define NO_LIMIT 60
#define MAX_PROPAGATION 1e-4

/* What each station may have of its own. */
struct station_settings {
	double snr, doppler, ppm, propagation;
};

struct air_settings {
	struct station_settings station;
	double level, interferer, delay_spread;
	double phase_noise, drift;
	double dc_offset, leakage, tx_noise, clip, saturation;
	double tx_lead, turnaround;
	int bits, rf_delay;
	struct chain_spread spread;
};

/* The interferer's pulses, in seconds and dB over the noise. A @period of 0 is none. */
struct pulses {
	double period, length, db;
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

/* An oscillator's phase noise in turns, at the start and the end of the block before @next. */
struct walk {
	double start, end;
	int64_t next;
};

/* One direction between two sides. */
struct path {
	struct pair *pair;
	int from, to;
	bool stale; /* a setting has changed since the responses below were made */
	struct vcomplex *tx_shape, *rx_shape;
	/*
	 * Chains and channel together, as [part][BIN_GROUPS][rx][tx], at both ends of the
	 * stretch with the number @stretch, which is some blocks long.
	 */
	struct vcomplex *early, *late;
	int64_t stretch;
	struct walk walk; /* the sender's */
};

/* Two sides that hear each other. The settings between them are those of the second. */
struct pair {
	int side[2];
	struct multipath channel;
	struct ramp fading;	/* cycles of the greatest Doppler shift */
	const struct pair *via; /* whose channel and fading are in use; normally its own */
	struct ramp carrier;	/* turns of the second side's carrier against the first's */
	double gain;		/* an amplitude, which is 0 if they do not hear each other */
	struct path path[2];	/* to each side */
};

struct side {
	int chains; /* 0 if the side is absent */
	bool off;
	double frequency, blackout_end;
	double ppm_share;		   /* of the key ppm */
	struct station_settings own;	   /* NAN where the common key holds */
	struct station_settings settings;  /* in force */
	struct ramp clock;		   /* samples */
	struct rng *rng, own_rng;	   /* the first is what a retune draws from */
	struct chain chain[2][MAX_CHAINS]; /* RX, then TX */
	/* Directions of unit length: of each mixer's DC offset, and of the interferer. */
	double complex offset[MAX_CHAINS], interferer[MAX_CHAINS];

	/* Made from the chains and the settings; the gains hold for a drift of @drifted. */
	struct converter converter[2][MAX_CHAINS];
	float complex gain[2][MAX_CHAINS];
	double drifted[2];

	struct tr_switch tr_switch;
	struct sent sent;
	struct path *in[AIR_MAX_SIDES]; /* ends with NULL */
	struct walk walk;		/* of its own oscillator, while it receives */
	int64_t block;			/* the one that @iq holds, or NONE */
	int16_t iq[MAX_CHAINS][2 * BLOCK];
};

struct air {
	struct air_settings settings;
	struct pulses pulses;
	struct air_radio radio;
	struct air_config sides; /* only its antennas */
	uint64_t changes;
	double sample_rate;
	uint64_t seed;
	double now;	   /* seconds: the latest that any side has received */
	double noise;	   /* its RMS at each antenna */
	struct ramp drift; /* RMS degrees */
	int pages;	   /* of each ring that are in use; a power of two */
	int stations, pairs;
	struct side side[AIR_MAX_SIDES];
	struct pair pair[2 * AIR_MAX_SIDES]; /* the first join the AP to each station */

	fftwf_plan forward, backward;
	float filter[BINS];
	float complex *window, *spectrum, *level, *slope;
	struct vcomplex antenna[MAX_CHAINS][BLOCK_GROUPS];
};

/* Each side has these families of noise streams, and NOISE_STREAMS streams in each. */
enum noise_family {
	NOISE_RECEIVER,	   /* one for each chain, then the three below */
	NOISE_TRANSMITTER, /* one for each chain */
	NOISE_SENDER,	   /* plus the side that is heard: the two streams of its phase noise */
};

enum {
	NOISE_INTERFERER = MAX_CHAINS,
	NOISE_PHASE,
	NOISE_PHASE_GAP,
	NOISE_STREAMS
};

/* Noise depends on the seed and the time, and not on how a card divides its requests. */
static inline struct rng air_noise(const struct air *air, int side, int family, int stream,
				   int64_t block)
{
	uint64_t seed = air->seed ^ (uint64_t)(family * AIR_MAX_SIDES + side / 2) << 52;

	return rng_seed(seed, 1 + (block * 2 + side % 2) * NOISE_STREAMS + stream);
}

static inline float complex *sent_page(const struct air *air, const struct side *s, int64_t page,
				       int chain)
{
	return &s->sent.samples[((page & (air->pages - 1)) * s->chains + chain) * PAGE];
}

/* Adds a name to the list at the end of an error. */
static inline void append_name(struct error *err, const char *name)
{
	size_t used = err ? strlen(err->text) : 0;

	if (err)
		snprintf(err->text + used, sizeof(err->text) - used, ", %s", name);
}

/* air.c: puts the settings into force from now on. */
void air_refresh(struct air *air);

/* keys.c */
extern const struct option_spec air_options[];

/* events.c. The first returns -ENOENT if there is no such event. */
int event_trigger(struct air *air, const char *key, const char *value, struct error *err);
int event_black_out(struct air *air, int side, const char *value, struct error *err);
void event_append_names(struct error *err);
void event_help(FILE *out);

/* front_end.c: remakes what a side derives from its chains and the settings. */
void front_end_refresh(struct air *air, struct side *s);

/* path.c */
int paths_init(struct air *air);
void paths_free(struct air *air);
/* Adds what the path's receiver hears through it in @block to air->antenna. */
void path_render(struct air *air, struct path *p, int64_t block);

#endif
