/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_PHY_TX_RUN_H
#define MIMOLINK_PHY_TX_RUN_H

#include "phy/tx/transmitter.h"

/*
 * The samples of one run, into which OFDM symbols are written. Callers count samples as they are
 * meant to arrive, and the run moves them by the correction of the clock.
 */
struct tx_run {
	struct ofdm_carrier carrier;
	struct image_filter image[MAX_CHAINS];
	struct ofdm *ofdm;
	tx_progress *progress;
	void *progress_arg;
	int16_t *iq[MAX_CHAINS], *silence;
	int most_antennas;

	int antennas;
	struct tx_correction correction;
	int end;    /* of the last part, before the correction */
	int origin; /* where the correction's phase is zero; the peer needs that to find images */
};

/* @run is zeroed. Returns false when out of memory; tx_run_free() is due either way. */
bool tx_run_init(struct tx_run *run, int antennas);
void tx_run_free(struct tx_run *run);

void tx_run_begin(struct tx_run *run, int antennas, float gain,
		  const struct tx_correction *correction);

/* Puts the zero of the correction's phase at sample @at, unless the run has a part already. */
void tx_run_anchor(struct tx_run *run, int at);

/* Makes room for a part, and silence up to it. */
void tx_run_add_part(struct tx_run *run, int at, int samples);

/* Writes the symbol that is meant to start at sample @at. Several threads may, each its own. */
void tx_run_write(struct tx_run *run, int at, int prefix, const struct tonemat *precoder,
		  const struct ofdm_symbol *columns);

/* Tells the watcher that all that is meant for the samples before @end has been written. */
void tx_run_report(const struct tx_run *run, int end);

/* As tx_finish(). */
int tx_run_finish(struct tx_run *run, int zeros, const int16_t *iq[MAX_CHAINS]);

#endif
