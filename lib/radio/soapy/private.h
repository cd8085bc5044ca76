/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_RADIO_SOAPY_PRIVATE_H
#define MIMOLINK_RADIO_SOAPY_PRIVATE_H

#include <SoapySDR/Constants.h>
#include <SoapySDR/Device.h>
#include <SoapySDR/Errors.h>
#include <SoapySDR/Time.h>
#include <semaphore.h>
#include <stdatomic.h>

#include "radio/backend.h"
#include "radio/soapy/settings.h"

/*
 * The soapy: back end. A driver's stream calls may block, so a stream thread makes them all, and
 * trades slots with the user's thread through two rings.
 *
 *   open.c     opens the radio and applies the settings
 *   control.c  radio_get() and radio_set()
 *   slots.c    the user's end of the rings: delays, enable flags, meters, half duplex, the lead
 *   stream.c   starts and stops the streams and their thread
 *   reader.c   from the driver into the RX ring
 *   writer.c   from the TX ring into the driver
 *   checks.c   refuses drivers whose timestamps are known to be wrong
 *   facts.c    radio/soapy.h
 */
#define SOAPY_SLOT 2048
#define SOAPY_MAX_DELAY 63
#define SOAPY_TX_SLOTS 256
/* Bursts that can be queued or on the air before the receiver has passed the oldest. */
#define SOAPY_BURSTS 64

/* Each chain has room for a delay line: before the samples in RX, behind them in TX. */
#define SOAPY_VALUES (2 * (SOAPY_SLOT + SOAPY_MAX_DELAY))

struct soapy_slot {
	uint64_t time;
	int samples;
	unsigned int flags;
	int16_t *iq[MAX_CHAINS];
};

struct soapy_chain {
	atomic_bool enabled;
	atomic_int delay[2];	/* by SOAPY_SDR_TX and SOAPY_SDR_RX */
	_Atomic double gain[2]; /* as read back; NAN if the driver does not give it */
	_Atomic float power;	/* of full scale */
	_Atomic uint64_t clipped;
	int16_t line[2][2 * SOAPY_MAX_DELAY]; /* the last samples committed, and the last shown */
};

/* What the two threads tell each other. The counts of slots wrap. */
struct soapy_exchange {
	atomic_uint rx_filled, rx_freed, tx_filled, tx_freed;
	/* No burst that is not in the ring yet will start before this. 0 until it is known. */
	_Atomic uint64_t horizon;
	atomic_int lead;
	atomic_uint missed_deadlines; /* late bursts, and underflows between bursts */
	atomic_int failure;	      /* a negative errno, which has ended the stream thread */
	atomic_bool stopping;
};

/* The state of the user's thread. */
struct soapy_user {
	unsigned int rx_next, tx_next;
	bool rx_prepared;
	uint64_t rx_end; /* of the newest slot released */
	unsigned int bursts, bursts_passed;
	struct {
		uint64_t start, end;
	} sending[SOAPY_BURSTS];
	unsigned int missed_deadlines;
	bool missed_before;
	uint64_t missed_at;
	pthread_t thread; /* whose priority the stream thread has */
};

struct soapy_reader {
	int mtu;
	int failed_starts;
	bool starting, timed_start, time_known, overflowed, began;
	uint64_t start;		/* the time asked for, if @timed_start */
	uint64_t end;		/* the time after the newest sample read */
	int unused;		/* how many of the wire's samples are not in a slot yet */
	int wire_samples;	/* how many it holds */
	int gathered;		/* samples in the slot that is being filled */
	uint64_t slot_end;	/* of the newest full slot */
	uint64_t refresh_at;	/* when reception is restarted if the link still searches, or 0 */
	double refresh_seconds; /* how long the wait for that is */
	bool refreshed;		/* the next gap is from that */
	bool continued;		/* the last read followed on from the one before */
};

#define SOAPY_LATENCY_READINGS 4

struct soapy_writer {
	int mtu;
	int sent;      /* samples of the oldest slot in the ring */
	bool in_burst; /* some of a burst has been written, and its end has not */
	bool dropping; /* the rest of that burst */
	bool open;     /* the driver has had no END_BURST since the last samples */
	uint64_t time; /* after the last sample written */
	bool counted;  /* the newest burst is in the count of late ones */
	int unread_ends;
	uint64_t polled_at, clock_read_at;
	int readings, latency[SOAPY_LATENCY_READINGS];
};

struct soapy_radio {
	struct radio radio; /* its descriptor is an eventfd */
	struct soapy_settings settings;
	SoapySDRDevice *device;
	_Atomic double sample_rate; /* as it was asked for, if the radio is within 1 ppm of that */
	double stamp_rate;	    /* by which the driver turns samples into nanoseconds */
	atomic_bool tuned;	    /* by the user */
	_Atomic double frequency, band[2]; /* as read back; NAN if the driver does not give them */
	int max_lead;
	atomic_bool had_peer;
	atomic_bool searching; /* the link hears no peer */
	atomic_int events;
	_Atomic uint64_t rx_lost, tx_late, overflows, jumps;
	struct soapy_chain chains[MAX_CHAINS];

	SoapySDRStream *streams[2]; /* NULL while stopped */
	bool running;		    /* the stream thread */
	pthread_t thread;
	sem_t wake;
	/* A run starts with these four as zero. */
	struct soapy_exchange shared;
	struct soapy_user user;
	struct soapy_reader reader;
	struct soapy_writer writer;

	struct soapy_slot rx[SOAPY_MAX_QUEUE], tx[SOAPY_TX_SLOTS];
	int16_t *slot_memory;
	/* Full scale is 1 in this format for every driver; in the 16-bit one it is not. */
	float wire[2][MAX_CHAINS][2 * SOAPY_MAX_MTU];
};

static inline struct soapy_radio *to_soapy(struct radio *radio)
{
	return container_of(radio, struct soapy_radio, radio);
}

static inline int16_t *soapy_rx_samples(const struct soapy_slot *slot, int chain)
{
	return slot->iq[chain] + 2 * SOAPY_MAX_DELAY;
}

/* How many samples @a is after @b. */
static inline int64_t soapy_after(uint64_t a, uint64_t b)
{
	return (int64_t)(a - b);
}

static inline int64_t soapy_seconds(const struct soapy_radio *soapy, double seconds)
{
	return llrint(seconds * soapy->sample_rate);
}

static inline long long soapy_to_ns(const struct soapy_radio *soapy, uint64_t time)
{
	return SoapySDR_ticksToTimeNs(time, soapy->stamp_rate);
}

/* Takes a round trip to the radio. */
static inline uint64_t soapy_clock(const struct soapy_radio *soapy)
{
	return SoapySDR_timeNsToTicks(SoapySDRDevice_getHardwareTime(soapy->device, ""),
				      soapy->stamp_rate);
}

/* Says that the radio cannot do @what, with the driver's reason. Returns -@code. */
static inline int soapy_failed(struct radio *radio, int code, const char *what, struct error *err)
{
	return error_set(err, code, "%s cannot %s: %s", radio->info.name, what,
			 SoapySDRDevice_lastError());
}

/* control.c */
bool soapy_recall(struct radio *radio, enum radio_param param, int chain, double *value);
int soapy_get(struct radio *radio, enum radio_param param, int chain, double *value,
	      struct error *err);
int soapy_set(struct radio *radio, enum radio_param param, int chain, double value,
	      struct error *err);
int soapy_publish(struct radio *radio, const struct radio_link_status *status, struct error *err);
/* Asks the driver for the frequency, the band and the gains, for soapy_recall(). */
void soapy_read_back(struct soapy_radio *soapy);
/* Fills in what the radio's information takes from its sample rate and its frequency. */
void soapy_update_info(struct soapy_radio *soapy);

/* slots.c */
int soapy_sync(struct radio *radio);
bool soapy_rx_peek(struct radio *radio, struct radio_slot *slot);
void soapy_rx_release(struct radio *radio);
int soapy_tx_room(struct radio *radio);
bool soapy_tx_claim(struct radio *radio, struct radio_slot *slot);
void soapy_tx_commit(struct radio *radio, const struct radio_slot *slot);

/* stream.c */
int soapy_start(struct radio *radio, struct error *err);
void soapy_stop(struct radio *radio);

/* reader.c. Starts the RX stream, and reads enough of it to judge its timestamps. */
int soapy_reader_start(struct soapy_radio *soapy, struct error *err);
/* Works on the next slot, which must be free. It may wait. Returns 0 or a negative errno. */
int soapy_read(struct soapy_radio *soapy);

/* writer.c. Gives the driver all that it takes. Returns 0 or a negative errno. */
int soapy_write(struct soapy_radio *soapy);

/* checks.c. The TX stream must be active, if there is one. */
int soapy_check_driver(struct soapy_radio *soapy, struct error *err);

#endif
