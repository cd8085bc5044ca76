/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_CALIBRATION_STEPS_H
#define MIMOLINK_DSP_CALIBRATION_STEPS_H

#include "dsp/calibration/calibrate.h"

/*
 * Finds the jumps that a chain's delay, gain and phase make between measurements. A change is a
 * step when it stands clear of the noise and is large enough to matter.
 */

/* Against the first chain of its side that is heard. All zero for a silent chain. */
struct chain_change {
	double delay; /* samples */
	double gain;  /* nepers */
	double phase; /* radians, at f = 0 */
	bool stepped, delay_stepped;
};

struct channel_change {
	struct chain_change tx[MAX_CHAINS], rx[MAX_CHAINS];
};

/*
 * Compares two responses of one shape, each with its own gain, phase and timing. Returns 0,
 * -ENOMEM, or -EDOM when more than the chains has changed: the channel itself has moved.
 */
int steps_in_channel(const struct tonemat *before, const struct tonemat *after, const double *freq,
		     struct channel_change *change);

/* The change of TX over RX response, which is 1 / K, between two fitted solutions. */
void steps_in_calibration(const struct cal_solution *before, const struct cal_solution *after,
			  enum cal_side side, const double *freq, int tones,
			  struct chain_change *change);

/* Fewer values than this cannot tell a step from their own scatter. */
#define STEPS_MIN_SERIES 16

/*
 * For a series of one chain's delays in a channel that moves, given as the RMS phases that they
 * make across the band. Returns the length of the first run that holds no step.
 */
long long steps_first_run(const double *radians, long long count);

#endif
