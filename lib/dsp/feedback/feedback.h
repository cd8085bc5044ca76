/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_DSP_FEEDBACK_FEEDBACK_H
#define MIMOLINK_DSP_FEEDBACK_FEEDBACK_H

#include <stdbool.h>
#include <stdint.h>

#include "dsp/matrix/tonemat.h"

/*
 * Reports from which a transmitter gets its precoder. The end that measures the channel holds an
 * encoder and its peer a decoder, both of this type. A report is untrusted, and may be lost, late
 * or repeated; the ends agree again at the next whole report.
 *
 * The gain of a measurement and the phase and delay of each receive chain do not change a precoder,
 * and cost no bits. The delays of the transmit chains are taken out and sent in whole reports.
 */
struct feedback;

enum feedback_kind {
	FEEDBACK_CHANNEL,    /* the quantised channel */
	FEEDBACK_EIGENMODES, /* its quantised right singular vectors and values */
	FEEDBACK_GIVENS,     /* 802.11ac/ax angles */
	FEEDBACK_CODEBOOK,   /* differential codebooks; 2, 3, 4 or 8 transmit antennas */
};

/* Room for the largest report. */
#define FEEDBACK_MAX_BYTES 8192
#define FEEDBACK_MAX_TONES 2048

struct feedback_config {
	enum feedback_kind kind;
	int tx, rx;	    /* antennas of the channel that is reported */
	int grouping;	    /* tones for each reported value: 1, 2, 4, 8 or 16 */
	bool fine;	    /* more bits a value; for Givens (6,4) in place of (4,2) */
	int restart;	    /* calls of feedback_encode() from one whole report to the next */
	bool differential;  /* channel, eigenmodes: send changes between whole reports */
	bool run_length;    /* channel, eigenmodes: one value for a run of like tones */
	float threshold_db; /* channel, eigenmodes: send nothing while the change is below this */
	int gap;	    /* unused tones between the halves of the band, as around DC */
	int value_period;   /* eigenmodes: reports from one change of the eigenvalues to the next */
	bool across_tones;  /* codebook: a whole report steps from each subcarrier group to the next
			     */
};

/*
 * The ends must agree on kind, tx, rx and gap; reports carry the rest. The change that
 * threshold_db limits is relative to the channel's power, so it is negative; 0 means no threshold.
 */

/*
 * Has room for every configuration; nothing allocates afterwards. NULL when out of memory or beyond
 * FEEDBACK_MAX_TONES.
 *
 * @shared is NULL, or FEEDBACK_SHARED matrices of MAX_CHAINS by MAX_CHAINS on @tones to work in.
 * Nothing stays there between calls, so all that one thread uses can have the same ones.
 */
#define FEEDBACK_SHARED 7
struct feedback *feedback_create(int tones, const struct tonemat *shared);
void feedback_destroy(struct feedback *feedback);

/* Forgets all state. Returns -EINVAL for a shape that the kind cannot report. */
int feedback_configure(struct feedback *feedback, const struct feedback_config *config);

/* Makes the encoder's next report a whole one. */
void feedback_restart(struct feedback *feedback);

/*
 * Reports @h, rx by tx, for a precoder of @rank columns, at most the smaller of rx and tx. @noise
 * is the noise power at unit total transmit power; it sets how finely the channel and its
 * eigenmodes are quantised. Returns the bytes written, 0 when there is nothing new to say or @h is
 * zero or not finite. A grouping too fine for FEEDBACK_MAX_BYTES is coarsened.
 */
int feedback_encode(struct feedback *feedback, const struct tonemat *h, float noise, int rank,
		    uint8_t report[FEEDBACK_MAX_BYTES]);

/*
 * Returns 0, -EBADMSG for a malformed report, or -ESTALE for one that builds on a report that
 * did not arrive. A failure leaves the precoder as it was, and so does a repeat of the last report.
 */
int feedback_decode(struct feedback *feedback, const uint8_t *report, int bytes);

/*
 * The precoder that the last report gives, at either end: tx by rank, orthonormal columns, as
 * smooth across tones as the report allows. NULL before the first report.
 */
const struct tonemat *feedback_precoder(struct feedback *feedback);

#define FEEDBACK_TRIALS 3

/*
 * At a codebook encoder, right after a report: the quantised precoder that its reports would give
 * at @rank. Up to FEEDBACK_TRIALS neighbouring ranks that are tried after every report each keep a
 * state of their own. The result lasts until the next call of this or feedback_precoder(), and
 * overwrites that one's. NULL for the other kinds.
 */
const struct tonemat *feedback_try_rank(struct feedback *feedback, int rank);

#endif
