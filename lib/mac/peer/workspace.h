/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_WORKSPACE_H
#define MIMOLINK_MAC_PEER_WORKSPACE_H

#include "dsp/feedback/feedback.h"
#include "mac/wire/message.h"
#include "phy/rx/filter.h"

/*
 * Scratch memory that an end's peers use in turn. Nothing in it lasts from one burst to the next.
 */
struct workspace {
	struct tonemat work[2];
	struct tonemat masked;	      /* an estimate without the dead chains */
	struct tonemat matrix, modes; /* the reference that link adaptation judges */
	struct tonemat feedback[FEEDBACK_SHARED];
	struct tonevals values;
	struct filter_designer *designer;
	struct message incoming, outgoing;
	struct control control;
	uint8_t bytes[BURST_MAX_CONTROL_BYTES];
};

/* Takes a zeroed structure. Returns 0 or -ENOMEM; workspace_free() follows either. */
int workspace_init(struct workspace *workspace);
void workspace_free(struct workspace *workspace);

/* Zeroes the rows and the columns of @m whose bits are set. */
void clear_chains(struct tonemat *m, unsigned int rows, unsigned int cols);

#endif
