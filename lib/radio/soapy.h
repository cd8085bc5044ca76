/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_RADIO_SOAPY_H
#define MIMOLINK_RADIO_SOAPY_H

#include <SoapySDR/Constants.h>
#include <SoapySDR/Device.h>
#include <stdatomic.h>

#include "radio/backend.h"

/*
 * The soapy: back end, shared by soapy.c (settings) and soapy_stream.c (samples). SoapySDR has no
 * descriptor to wait on, so radio_fd() is a timer, and radio_sync() moves what can be moved without
 * waiting. Delays, enable flags, meters and half duplex are done here, as the card does them.
 */
#define SOAPY_SLOT 2048
#define SOAPY_MAX_DELAY 63
#define SOAPY_TX_SLOTS 64
/* Bursts that can be queued or on the air before the receiver has passed the oldest. */
#define SOAPY_BURSTS 8

/* Each chain has room for a delay line: before the samples in RX, behind them in TX. */
#define SOAPY_VALUES (2 * (SOAPY_SLOT + SOAPY_MAX_DELAY))

struct soapy_slot {
	uint64_t time;
	int samples;
	unsigned int flags;
	int16_t iq[MAX_CHAINS][SOAPY_VALUES];
};

struct soapy_chain {
	atomic_bool enabled;
	atomic_int delay[2]; /* by SOAPY_SDR_TX and SOAPY_SDR_RX */
	_Atomic float power; /* of full scale */
	_Atomic uint64_t clipped;
	int16_t tx_line[2 * SOAPY_MAX_DELAY]; /* the last samples committed */
};

struct soapy_radio {
	struct radio radio;
	SoapySDRDevice *device;
	SoapySDRStream *streams[2]; /* NULL while stopped */
	_Atomic double sample_rate;
	atomic_bool tuned; /* by the user */
	int events;
	_Atomic uint64_t rx_lost, tx_late;
	struct soapy_chain chains[MAX_CHAINS];

	/* A run starts with these as zero. */
	struct soapy_cursors {
		unsigned int tx_next, tx_end;
		int tx_sent; /* samples of the slot at @tx_next */
		bool tx_dropping;
		bool rx_ready, rx_began, time_known, overflowed;
		int gathered;	    /* samples in the RX wire */
		uint64_t wire_time; /* of the first of them */
		unsigned int bursts;
		struct {
			uint64_t start, end;
		} sending[SOAPY_BURSTS];
	} at;
	/* What has been read and not yet used adds to the TX lead, so there is one RX slot. */
	struct soapy_slot rx, tx[SOAPY_TX_SLOTS];
	/* Full scale is 1 in this format for every driver; in the 16-bit one it is not. */
	float wire[2][MAX_CHAINS][SOAPY_VALUES];
};

static inline struct soapy_radio *to_soapy(struct radio *radio)
{
	return container_of(radio, struct soapy_radio, radio);
}

int soapy_start(struct radio *radio, struct error *err);
void soapy_stop(struct radio *radio);
int soapy_sync(struct radio *radio);
bool soapy_rx_peek(struct radio *radio, struct radio_slot *slot);
void soapy_rx_release(struct radio *radio);
int soapy_tx_room(struct radio *radio);
bool soapy_tx_claim(struct radio *radio, struct radio_slot *slot);
void soapy_tx_commit(struct radio *radio, const struct radio_slot *slot);

/* Says that the radio cannot do @what, with the driver's reason. Returns -@code. */
static inline int soapy_failed(struct radio *radio, int code, const char *what, struct error *err)
{
	return error_set(err, code, "%s cannot %s: %s", radio->info.name, what,
			 SoapySDRDevice_lastError());
}

#endif
