/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_REPORTS_H
#define MIMOLINK_MAC_PEER_REPORTS_H

#include "dsp/feedback/feedback.h"
#include "mac/wire/control.h"

/* Carries channel reports, and keeps each request with the precoder that it assumes. */
struct reports {
	struct feedback *encoder, *decoder;
	struct feedback_config encoding, decoding;
	int coarser; /* doublings of the grouping, to fit the control section */
	uint32_t made, taken;
	bool out_of_step;
	int bytes; /* that wait to be sent */
	uint8_t data[FEEDBACK_MAX_BYTES];
};

/* What a direction's reports are of. */
struct report_shape {
	const struct link_settings *settings;
	int mode; /* enum link_mode */
	int tx, rx;
};

/* Takes a zeroed structure. Returns 0 or -ENOMEM; reports_free() follows either. */
int reports_init(struct reports *reports, const struct tonemat shared[FEEDBACK_SHARED]);
void reports_free(struct reports *reports);
void reports_reset(struct reports *reports);

/*
 * Reports the whitened channel @h, in no more than @room bytes if it can. Returns the precoder that
 * the peer will then have, or NULL.
 */
const struct tonemat *reports_make(struct reports *reports, const struct report_shape *shape,
				   const struct tonemat *h, float noise, int rank, int room,
				   bool whole);

/*
 * Takes the channel report that came with @request, if any. Returns 0 if the precoder is now the
 * one that the request assumes, -EBADMSG for a report that was of no use, and otherwise -ESTALE.
 */
int reports_take(struct reports *reports, const struct report_shape *shape,
		 const struct request *request, const uint8_t *report, int bytes);

/* The precoder that the peer has reported, or NULL. */
const struct tonemat *reports_precoder(struct reports *reports, const struct report_shape *shape);

#endif
