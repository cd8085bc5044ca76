/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_RF_CHAINS_H
#define MIMOLINK_RF_CHAINS_H

#include <stdint.h>

#include "dsp/calibration/cal_model.h"
#include "dsp/matrix/tonemat.h"
#include "rf/radio_traits.h"

/*
 * This host's chains: their delay compensation, their calibration, and the weights that put both on
 * what they send. A change waits until chains_apply_rx() or chains_apply_tx() brings it into force.
 */

/* The largest whole-sample delay that is asked of a chain. */
#define CHAINS_MAX_DELAY 63

typedef void radio_adjust(void *host, enum radio_knob knob, int chain, double value);

struct chains {
	int count;
	unsigned int dead; /* a bit for each chain that steering leaves out */

	double tx_delay[MAX_CHAINS], rx_delay[MAX_CHAINS]; /* in force, in samples */
	double next_rx_delay[MAX_CHAINS];
	int tx_register[MAX_CHAINS], rx_register[MAX_CHAINS];
	bool rx_due, tx_due;
	bool split;	    /* a calibration moves the TX registers too */
	bool registers_due; /* the TX registers wait for the bursts that are queued */
	uint64_t registers_time;

	/* The calibration is that of the bare chains. A stale one stays in the weights. */
	bool weighted, calibrated;
	struct cal_model model;
	/*
	 * For each tone, the logarithm of a further factor on each chain; see chains_add_detail().
	 */
	float complex (*detail)[MAX_CHAINS];
	double variance; /* the error that is thought to be left in it */

	/* Steps in what the chains send and receive, and small corrections of what they send. */
	uint32_t tx_version, rx_version, updates;
	double carrier; /* cycles per sample by which the tones lie off the radio's own carrier */
	const double *freq;
	struct tonemat weights; /* one column, of a mean power of one */
};

/* @freq holds each of the @tones in cycles per sample, and must last. Returns 0 or -ENOMEM. */
int chains_init(struct chains *chains, int count, const double *freq, int tones);
void chains_free(struct chains *chains);

/* Adds to the compensation of each chain. */
void chains_shift(struct chains *chains, bool tx, const double *delay);
/* Drops all compensation and any calibration. */
void chains_clear(struct chains *chains);
/* Writes every register again, as after a reset of the radio. */
void chains_rewrite(struct chains *chains);
void chains_set_dead(struct chains *chains, unsigned int dead);

void chains_set_carrier(struct chains *chains, double carrier);
/*
 * A factor that was measured on the tones, as it holds at the radio's own frequencies; or with
 * @back the reverse. A delay turns the carrier offset too, so they differ in each chain's phase.
 */
struct cal_model chains_from_tones(const struct chains *chains, const struct cal_model *factor,
				   bool back);

/* What the weights and delays in force amount to, as a calibration of the bare chains. */
struct cal_model chains_in_force(const struct chains *chains);
/* Takes a new calibration with an error of @variance; or with NULL, goes on without one. */
void chains_calibrate(struct chains *chains, const struct cal_model *model, double variance);
/* Multiplies the calibration by @factor, as measured on the tones, to the @power. */
void chains_correct(struct chains *chains, const struct cal_model *factor, double power);
/*
 * Moves the calibration towards a @measured one with an error of @variance, as far as their
 * difference stands above that error. Returns the difference, as cal_model_error() gives it.
 */
double chains_refine(struct chains *chains, const struct cal_model *measured, double variance);
/* Adds to the logarithm of one chain's calibration on one tone, beyond the smooth model. */
void chains_add_detail(struct chains *chains, int tone, int chain, float complex step);
void chains_clear_detail(struct chains *chains);
/* Keeps the linear phase in the delay, the common factor out, and the terms in bounds. */
void chains_normalise(struct cal_model *model);

/*
 * Brings the receive delays into force, between two bursts. If anything changed, it returns true
 * and gives the fractions that the receiver has to add.
 */
bool chains_apply_rx(struct chains *chains, double *fraction, radio_adjust *adjust, void *host);
/* Makes the weights for the next burst. Those already queued end at @queued_until. */
void chains_apply_tx(struct chains *chains, uint64_t queued_until);
/* Writes the TX registers once the radio's clock is past the bursts made for the old ones. */
void chains_write_tx(struct chains *chains, uint64_t now, radio_adjust *adjust, void *host);

#endif
