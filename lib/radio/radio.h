/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_RADIO_RADIO_H
#define MIMOLINK_RADIO_RADIO_H

#include <stdbool.h>
#include <stdint.h>

#include "base/error.h"

/*
 * A multi-chain, half-duplex radio behind one of the back ends. One thread uses it at a time,
 * except that another may call radio_get() and radio_publish() while the first streams.
 */
struct radio;

/* The gains that a chain can have, in dB. More is always stronger. A @step of 0 means fixed. */
struct radio_gain_range {
	float min, max, step;
};

/* Times are in samples. Only @tx_lead may change while the radio runs, within radio_sync(). */
struct radio_info {
	char name[64]; /* such as "mimo0" */
	int chains;
	int slot_samples;
	int tx_lead;	/* how far past the end of the newest RX slot a burst must start */
	int turnaround; /* from sending until the receivers work, and the other way round */
	int rf_delay; /* of the TX and RX filters together, at most; bursts end in as many zeros */
	int gain_delay; /* from a change of gain being made until the samples show it */
	struct radio_gain_range rx_gain, tx_gain;
	/* Why the radio sends and receives on different antennas; empty if it does not. */
	char not_reciprocal[120];
};

enum radio_slot_flags {
	RADIO_BURST_START = 1 << 0, /* TX: starts on sample @time */
	RADIO_BURST_END = 1 << 1,   /* TX */
	RADIO_GAP = 1 << 2,	    /* RX: samples were lost before this slot */
};

/* The same span of time on every chain, in the radio's own memory. */
struct radio_slot {
	uint64_t time;
	int samples;
	unsigned int flags;
	int16_t *iq[MAX_CHAINS]; /* interleaved I and Q */
};

enum radio_param {
	/* Of the card; the chain is ignored. */
	RADIO_FREQUENCY,       /* Hz */
	RADIO_SAMPLE_RATE,     /* Hz */
	RADIO_TEMPERATURE,     /* degrees Celsius, read only */
	RADIO_RX_LOST,	       /* samples, read only */
	RADIO_TX_LATE,	       /* bursts, read only */
	RADIO_FREQUENCY_MIN,   /* Hz, read only */
	RADIO_FREQUENCY_MAX,   /* Hz, read only */
	RADIO_SAMPLE_RATE_MIN, /* Hz, read only */
	RADIO_SAMPLE_RATE_MAX, /* Hz, read only */
	RADIO_CLOCK,	       /* samples, read only */
	/* Of a chain. */
	RADIO_ENABLE,
	RADIO_TX_GAIN,		 /* dB */
	RADIO_RX_GAIN,		 /* dB */
	RADIO_TX_DELAY,		 /* whole samples, 0 to 63 */
	RADIO_RX_DELAY,		 /* whole samples, 0 to 63 */
	RADIO_RX_POWER,		 /* dBFS, read only */
	RADIO_RX_CLIPPED,	 /* samples, read only */
	RADIO_CHAIN_TEMPERATURE, /* degrees Celsius, read only */
};

/* What changed the chains' responses, whoever asked for it. */
enum radio_events {
	RADIO_RETUNED = 1 << 0,
	RADIO_GAIN_CHANGED = 1 << 1, /* or a chain was enabled or disabled */
	RADIO_WAS_RESET = 1 << 2,
};

/* The link's status as sysfs shows it. */
struct radio_link_status {
	const char *state, *mode;
	int streams;
	float snr_db[MAX_CHAINS];
	float bits[MAX_CHAINS]; /* each stream's rate, in bits a symbol */
	bool calibrated;
	double calibration_age; /* seconds */
	float calibration_residual_db;
};

/*
 * @spec is "pcie:mimoN", "emu:SOCKET" or "soapy:ARGUMENTS". @side picks a card where the back end
 * has two: 0 for the AP's, 1 for the station's. Returns 0 or a negative errno.
 */
int radio_open(const char *spec, int side, struct radio **radio, struct error *err);
void radio_close(struct radio *radio);
const struct radio_info *radio_info(const struct radio *radio);

int radio_start(struct radio *radio, struct error *err);
void radio_stop(struct radio *radio);

/* For poll(): readable when there are RX slots or events, or when the radio has gone. */
int radio_fd(const struct radio *radio);

/*
 * Ends a batch: hands over the TX slots committed, then the RX slots released, and takes note of
 * new ones. Call it before each wait on radio_fd(). Never blocks. Returns enum radio_events since
 * the last call, or a negative errno: -ENODEV when the radio has gone.
 */
int radio_sync(struct radio *radio);

/* Shows the oldest RX slot, until radio_rx_release(). Returns false when there is none. */
bool radio_rx_peek(struct radio *radio, struct radio_slot *slot);
void radio_rx_release(struct radio *radio);

/* How many TX slots can be claimed. */
int radio_tx_room(struct radio *radio);
/* Points slot->iq at a free TX slot. Returns false when there is none. */
bool radio_tx_claim(struct radio *radio, struct radio_slot *slot);
/* Queues the claimed slot, with the caller's time, samples and flags. */
void radio_tx_commit(struct radio *radio, const struct radio_slot *slot);

/*
 * Both return -EOPNOTSUPP for what the radio lacks. A change holds when radio_set() returns. A gain
 * goes to the nearest of the radio's steps, and radio_get() gives the value achieved.
 */
int radio_get(struct radio *radio, enum radio_param param, int chain, double *value,
	      struct error *err);
int radio_set(struct radio *radio, enum radio_param param, int chain, double value,
	      struct error *err);
int radio_reset(struct radio *radio, struct error *err);

/*
 * radio_set() for the thread that streams: takes no lock, allocates nothing and never waits. The
 * change is made soon after, and radio_sync() does not report it. A newer request for the same
 * setting replaces one that still waits, and different settings change in no fixed order. Returns
 * 0, or a negative errno if the request is refused at once.
 */
int radio_request(struct radio *radio, enum radio_param param, int chain, double value);
/* How many requests have not been applied yet; or, once, the negative errno of one that failed. */
int radio_requests_pending(struct radio *radio);
/*
 * radio_get() for the thread that streams, in two steps. The first is a request to read the
 * frequency and the gains. Once no request is pending, the second gives what was read, or what has
 * been requested since. It returns -ENODATA for what the radio did not tell.
 */
void radio_request_readings(struct radio *radio);
int radio_last_reading(struct radio *radio, enum radio_param param, int chain, double *value);

/* Does nothing on a back end with no place to show it. */
int radio_publish(struct radio *radio, const struct radio_link_status *status, struct error *err);

#endif
