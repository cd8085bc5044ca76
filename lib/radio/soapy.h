/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_RADIO_SOAPY_H
#define MIMOLINK_RADIO_SOAPY_H

#include "radio/radio.h"

/* What "mimoctl radio test" needs of a soapy: radio, beyond radio.h. It takes no other radio. */

struct soapy_facts {
	const char *model; /* NULL for a driver that is not in the table */
	char hardware[64];
	char tx_antenna[32], rx_antenna[32];
	char library[64]; /* SoapySDR's version */
	int tx_mtu, rx_mtu;
	bool continuous;
	uint64_t overflows; /* that the driver reported */
	uint64_t jumps;	    /* in the timestamps, with no overflow before them */
};

/* The radio must be running, for the sizes of its packets to be known. */
void soapy_get_facts(struct radio *radio, struct soapy_facts *facts);

/* Shows each entry of the driver's hardware information, such as the FPGA's version. */
void soapy_visit_hardware(struct radio *radio,
			  void (*visit)(void *arg, const char *key, const char *value), void *arg);

/* Sets the lead, and stops it from rising. Call it from the thread that streams. */
void soapy_hold_lead(struct radio *radio, int samples);

#endif
