/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_EMU_AIR_AIR_H
#define MIMOLINK_EMU_AIR_AIR_H

#include <stdint.h>

#include "base/option.h"

/*
 * Everything analogue between the cards' converters: chains, oscillators, reciprocal channels,
 * noise, quantisation and clipping. Side 0 is the AP's card, and side 1 + K that of station K. The
 * AP hears the sum of the stations, which do not hear each other. The stranger, if there is one,
 * hears all and is heard by all. Each side counts time on its own sample clock, from 0.
 */
struct air;

/* One more than an AP admits, so that a refusal can be tested. */
#define AIR_MAX_STATIONS 17
#define AIR_STRANGER (1 + AIR_MAX_STATIONS)
#define AIR_MAX_SIDES (AIR_STRANGER + 1)

/* "ap", "sta", "sta1" and on to "stranger", then NULL. */
extern const char *const air_side_names[];

/* The SNR holds for a burst of this RMS amplitude, summed in power over the chains. */
#define AIR_TX_RMS 4096.0
/* The amplitude gain of a channel entry of unit power. */
#define AIR_PATH_GAIN 0.5
#define AIR_RX_RMS (AIR_TX_RMS * AIR_PATH_GAIN)

struct air_config {
	/* By side. The stations end at the first 0, and a stranger with none is absent. */
	int antennas[AIR_MAX_SIDES];
	const char *channel; /* a model's name or a capture file */
	int record;	     /* of the capture file */
	double sample_rate;
	double frequency;
	uint64_t seed;
};

int air_config_stations(const struct air_config *config);
/* The number of a side that is present, or -EINVAL. "sta0" is the same as "sta". */
int air_config_side(const struct air_config *config, const char *name, struct error *err);

struct air *air_create(const struct air_config *config, struct error *err);
void air_destroy(struct air *air);

int air_stations(const struct air *air);
/* As air_config_side(). */
int air_parse_side(const struct air *air, const char *name, struct error *err);
/* Whether the side is present, and the key off= has not switched it off. */
bool air_is_on(const struct air *air, int side);

/*
 * Applies KEY=VALUE, before or during a run: snr, doppler, ppm, drift and the rest. Before the
 * first sample it may also change what is drawn once, such as the spread of the chains.
 */
int air_assign(struct air *air, const char *key_equals_value, struct error *err);
void air_help(FILE *out);
/* The keys that it takes as staK.KEY. */
#define AIR_STATION_KEYS "snr, doppler, ppm, propagation, blackout, channel"

/* The card's own TX lead in samples, which the key tx-lead can only lengthen. */
#define AIR_LEAST_TX_LEAD 10240
#define AIR_MAX_RF_DELAY 1024

/* What a side's card tells its host. Times are in samples. */
struct air_radio {
	int tx_lead, turnaround, rf_delay;
	double gain_step; /* dB; the card rounds its gains to multiples of it */
};

/* The pointer holds for the life of the air. A key may change the values. */
const struct air_radio *air_radio(const struct air *air, int side);

/*
 * Passes a piece of a burst through the radio's filters and its transmit-receive switch, in place,
 * ahead of air_transmit(). A piece that does not go on where the last one ended starts a new burst.
 * The burst is delayed by rf_delay and gets no longer, so it loses that much of its end. It is
 * silent for the first turnaround, and air_receive() gives zeros for as long after its end.
 */
void air_switch_on(struct air *air, int side, uint64_t time, int16_t *const *iq, int samples);

/* Seconds since the start at which @side's clock reads @time. */
double air_seconds(const struct air *air, int side, uint64_t time);

/*
 * Puts interleaved I/Q on the air, one array a chain, in rising time. The rest is silence. The air
 * remembers the last AIR_MEMORY samples of each side.
 */
#define AIR_MEMORY (1 << 18)
void air_transmit(struct air *air, int side, uint64_t time, const int16_t *const *iq, int samples);
/*
 * Promises, before the first sample, that no side transmits more than @samples past what any other
 * has yet to receive. The air then remembers less, which is faster.
 */
void air_limit_memory(struct air *air, int samples);

/*
 * Renders what @side receives, in rising time; spans may be skipped. The other sides must by then
 * have transmitted all that starts up to AIR_LOOKAHEAD samples after the end of the span.
 */
#define AIR_LOOKAHEAD 1024
void air_receive(struct air *air, int side, uint64_t time, int16_t *const *iq, int samples);

/* What a card's registers do to its analogue side. A disabled chain has no gain. */
void air_set_gains(struct air *air, int side, int chain, double tx_gain, double rx_gain);
/*
 * Redraws the side's phases. Sides that are tuned more than 5 kHz apart do not hear each other,
 * unless that makes up for the error of their oscillators.
 */
void air_retune(struct air *air, int side, double frequency);

/* The truth, for reports and tests. @f is in cycles per sample, and delays are in samples. */
double complex air_chain_response(const struct air *air, int side, int chain, bool tx, double f);
double air_chain_delay(const struct air *air, int side, int chain, bool tx);
/* For a tone that enters the chain's mixer as conj(a) at -@f, a times this comes out at @f. */
double complex air_chain_image(const struct air *air, int side, int chain, bool tx, double f);
/* Takes another value with each key and each retune. */
uint64_t air_changes(const struct air *air);
double air_ppm(const struct air *air, int side);
double air_doppler(const struct air *air, int station);

/*
 * Writes the channel between the AP and side @station as @h[tone][rx][tx], scaled for a noise and a
 * total transmit power of 1. It has the chains' responses, but not the cards' gains or crosstalk.
 */
void air_channel(const struct air *air, int station, bool uplink, const double *f, int tones,
		 double complex *h);

#endif
