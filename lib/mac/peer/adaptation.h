/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_ADAPTATION_H
#define MIMOLINK_MAC_PEER_ADAPTATION_H

#include "mac/peer/channel.h"
#include "mac/peer/loading.h"
#include "mac/peer/reports.h"
#include "mac/peer/workspace.h"

/* The receiver's part in link adaptation: which streams it asks for, and the SNRs it expects. */
struct adaptation {
	struct request request;
	bool fresh;				/* the request has not been sent */
	double snr_db[MAX_CHAINS];		/* the request's, without the outer loop */
	struct required_power mean[MAX_CHAINS]; /* by rank, while the channel is fast */
	double offset_db[MAX_CHAINS];		/* the outer loop */
	int clean[MAX_CHAINS];			/* bursts since a stream's last error */
	double rank_worth[MAX_CHAINS]; /* of each rank's quantised precoder, while it is on trial */
	int best_rank;		       /* of those, or 0 */
	double data_symbols;	       /* of the longer bursts lately */
};

/* What it works with. */
struct adaptation_input {
	const struct link_settings *settings;
	const struct channel *channel;
	const struct tonemat *whitener;
	struct tx_mode mode; /* the peer's */
	struct reports *reports;
	struct workspace *workspace;
	double margin_db; /* to keep on every stream, beyond the outer loop's */
};

void adaptation_reset(struct adaptation *adaptation);
/* Raises the outer loop to an earlier @offset_db, when the cause of its fall has gone. */
void adaptation_forgive(struct adaptation *adaptation, const double *offset_db);

/* Makes a request about @reference, which the peer sent in its mode. */
void adaptation_judge(struct adaptation *adaptation, const struct adaptation_input *in,
		      const struct tonemat *reference, const struct tonemat *modes);

/*
 * Reports the channel in about @room bytes, and makes a request about the precoder that the peer
 * will then have.
 */
void adaptation_report(struct adaptation *adaptation, const struct adaptation_input *in, int room,
		       bool whole);

/* Moves the outer loop by the block errors of a data part. */
void adaptation_count_errors(struct adaptation *adaptation, const struct burst_layout *layout,
			     const struct rx_share_result *result, double staleness);

#endif
