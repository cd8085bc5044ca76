/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_CTL_RADIO_TRIAL_H
#define MIMOLINK_CTL_RADIO_TRIAL_H

#include <jansson.h>

#include "radio/soapy.h"

/*
 * "mimoctl radio test". It first runs the radio and keeps what it hears of its own bursts, and
 * searches those recordings only afterwards, so that the search cannot make a burst late.
 */
#define TRIAL_BURST 4096
/* The first series has the longest lead, and shows the timing and the coherence. */
#define TRIAL_LEADS 10
#define TRIAL_MAX_BURSTS 200

/* What the user asked for. The radio's values are NAN where none was given. */
struct trial_plan {
	const char *spec;
	double frequency, sample_rate, tx_gain, rx_gain;
	double seconds;
	int bursts;
};

/* One burst. Each chain sends a sequence of its own, and listens for it. */
struct trial_shot {
	int before, samples; /* the recording starts @before samples ahead of the burst's time */
	int chains;	     /* that were recorded */
	int16_t *iq;	     /* one chain after the other */
	/* From trial_search(). The delay is in samples, and NAN for a chain that heard nothing. */
	double delay[MAX_CHAINS];
	double complex response[MAX_CHAINS];
};

struct trial_series {
	int lead, count;
	int late; /* by the back end's count */
	struct trial_shot shots[TRIAL_MAX_BURSTS];
};

struct trial {
	struct trial_plan plan;
	struct radio_info info;	  /* before the trial changed the lead */
	struct soapy_facts facts; /* after listening */
	json_t *hardware;
	double sample_rate, tx_gain, rx_gain;

	/* Of listening. */
	double lost, wall_rate, power_db[MAX_CHAINS], clipped;

	int16_t sequence[MAX_CHAINS][2 * TRIAL_BURST];
	int series_count;
	struct trial_series series[TRIAL_LEADS];
};

/*
 * Opens the radio of @trial's plan, runs it and closes it. It sends only if there is a frequency.
 */
int trial_stream(struct trial *trial, struct error *err);
/* Finds each burst in its recording. */
int trial_search(struct trial *trial, struct error *err);
/* Returns the report, with the keys that Documentation/radios.md lists. */
json_t *trial_judge(const struct trial *trial);

#endif
