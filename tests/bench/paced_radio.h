/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BENCH_PACED_RADIO_H
#define MIMOLINK_BENCH_PACED_RADIO_H

#include "radio/radio.h"
#include "tests/support/recording.h"

/*
 * A radio that plays a recording by the wall clock and waits for nobody: at 20 MS/s from the steady
 * slots on, and more slowly before. It has the card's rings, and throws away what it is to send.
 */
struct paced_radio;

struct paced_counts {
	int bursts, late; /* in the steady slots: those queued, and those with a slot too late */
	double sent;	  /* samples of those bursts */
	int most_backlog; /* slots */
};

/* Ends the program on failure. */
struct paced_radio *paced_radio_create(const struct recording *recording);
void paced_radio_destroy(struct paced_radio *paced);
struct radio *paced_radio(struct paced_radio *paced);

void paced_radio_start(struct paced_radio *paced);
/* When, by monotonic_ns(), its clock reaches @slot. */
double paced_radio_time(const struct paced_radio *paced, int slot);

/* Only while no thread streams. */
struct paced_counts paced_radio_counts(const struct paced_radio *paced);

#endif
