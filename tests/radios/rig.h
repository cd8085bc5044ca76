/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_RADIOS_RIG_H
#define MIMOLINK_RADIOS_RIG_H

#include "radio/soapy/private.h"
#include "tests/radios/doubles/double.h"
#include "tests/support/test.h"

/* The soapy: back end on a double with no emulator, driven as the link drives it. */

#define B210 "driver=uhd,type=b200"
#define X310 "driver=uhd,type=x300"
#define BLADERF "driver=bladerf"
#define LIME "driver=lime"
#define M2SDR "driver=LiteXM2SDR"
#define RIG_RADIOS 5
extern const char *const rig_radios[RIG_RADIOS];

#define RIG_CHAINS 2
#define RIG_MS 20000 /* samples */

extern struct rig {
	struct radio *radio;
	const struct radio_info *info;
	struct error err;
	uint64_t now; /* the end of the newest slot */
	int gaps;
	int wrong[RIG_CHAINS]; /* slots that do not hold the ramp of their own time */
} rig;

/* A fixture. It also keeps SoapySDR from loading modules, some of which search the network. */
void rig_prepare(void);

/* @conditions are those of the double, and come after signal=ramp. */
int rig_open(const char *arguments, const char *conditions);
int rig_try_start(const char *arguments, const char *conditions);
void rig_start(const char *arguments, const char *conditions);
void rig_close(void);
SoapySDRDevice *rig_device(void);

void rig_set(enum radio_param param, int chain, double value);
double rig_get(enum radio_param param, int chain);
void rig_refused(int result, const char *cause);

void rig_run(int samples);

struct rig_burst {
	uint64_t time; /* of the first of @samples, which has the zeros before it */
	int samples;
	int first_slot; /* samples; 0 for a whole slot */
	int level;	/* of every sample; 0 for a pattern */
};

/* Queues it between as many zeros as the radio asks for. */
void rig_send(const struct rig_burst *burst);
/* Queues a burst as early as the lead allows. */
struct rig_burst rig_send_soon(int samples);
/* Waits for the burst's echo. Returns the delay at which all of it was radiated, or else -1. */
int rig_delay_of(const struct rig_burst *burst);
/* How many samples were radiated between two times. */
int rig_radiated(uint64_t from, uint64_t to);

#endif
