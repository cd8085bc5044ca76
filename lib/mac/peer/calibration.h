/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_CALIBRATION_H
#define MIMOLINK_MAC_PEER_CALIBRATION_H

#include "mac/peer/history.h"
#include "mac/wire/message.h"
#include "rf/chains.h"

/*
 * One link's part in the calibration. In a round, the AP marks a burst, and the station sends back
 * the channel that it measured on it. The AP fits that against the uplink from before and after,
 * for one or several stations (mac/cell/round.h), and returns each station's part.
 *
 * Both directions are measured through the calibrations in force, so a fit finds what is left. The
 * first round of a link makes it valid. Later ones, refreshes, follow the drift while it stays so.
 */

enum round_step {
	ROUND_NONE,
	ROUND_OPEN,	/* AP: the next burst is to be marked */
	ROUND_MARKED,	/* AP: waits for the snapshot, and for the uplink after it */
	ROUND_ANSWERED, /* station: waits for the result */
};

struct calibration {
	bool valid; /* a round has ended, and nothing has happened to the chains since */
	bool good;  /* it found a calibration */
	double residual_db;
	uint64_t time;	       /* of the last round or correction */
	double made_snr_db;    /* the lowest at which it was made or corrected */
	double made_staleness; /* when it was made; if it failed, the greatest since then */
	uint32_t round, result;
	int failures; /* refreshes or follow-on calibrations in a row that fit nothing */

	/* Of the round under way. */
	enum round_step step;
	struct cal_model base; /* the station's calibration in force at its snapshot */
	bool refresh, solo;    /* solo: a joint fit has failed, so it is fitted alone */
	bool have_uplink, have_downlink, has_peer_saved;
	uint64_t marked, before; /* the times of the marked burst and of @uplink */
	uint32_t peer_version, peer_updates;
	double noise; /* the share of error in the uplink's estimate */
	struct cal_model peer_saved;
	struct tonemat uplink, coarse_uplink, coarse_downlink;
};

/* Takes a zeroed structure. Returns 0 or -ENOMEM; calibration_free() follows either. */
int calibration_init(struct calibration *calibration, int antennas);
void calibration_free(struct calibration *calibration);

/* Starts with a new peer. */
void calibration_reset(struct calibration *calibration);
/* Marks it stale at this end; the peer follows. */
void calibration_drop(struct calibration *calibration);

/* Whether both ends have finished the same round; and whether the peer has since dropped it. */
bool calibration_settled(const struct calibration *calibration,
			 const struct calibration_fields *peer);
bool calibration_dropped_by(const struct calibration *calibration,
			    const struct calibration_fields *peer);

/* Ends the first round at either end. */
void calibration_end_round(struct calibration *calibration,
			   const struct calibration_message *result, uint64_t now);

/* The AP opens a round, with the uplink that it measured at @time in a burst with @peer. */
void calibration_open(struct calibration *calibration, const struct history *uplink, uint64_t time,
		      const struct control *peer);
/* Its burst at @time is the marked one. */
void calibration_mark(struct calibration *calibration, uint64_t time);
void calibration_take_uplink(struct calibration *calibration, const struct history *uplink,
			     uint64_t time, const struct control *peer);
void calibration_take_snapshot(struct calibration *calibration,
			       const struct snapshot_message *message);

static inline bool calibration_measured(const struct calibration *calibration)
{
	return calibration->step == ROUND_MARKED && calibration->have_uplink &&
	       calibration->have_downlink;
}

/* The station answers a marked burst. @saved is a calibration from earlier, or NULL. */
void calibration_snapshot(struct calibration *calibration, const struct chains *chains,
			  const struct cal_model *saved, const struct tonemat *downlink,
			  uint32_t round, struct snapshot_message *message);

/* What @model differs from @base by. */
struct cal_model calibration_over(const struct cal_model *model, const struct cal_model *base);
/* The error of one side's fit, from its residual and the antennas of the other side. */
double calibration_variance(double residual_db, int other_antennas);

/* The part of a round's @solved detail that belongs to @chains of one @side, from @first on. */
void calibration_pick_detail(struct calibration_detail *detail,
			     const float complex (*solved)[2][MAX_CHAINS], int side, int first,
			     int chains);
/*
 * Adds @detail to @chains, on straight lines between the coarse tones; with @refresh only in part.
 */
void calibration_take_detail(struct chains *chains, const struct calibration_detail *detail,
			     bool refresh);

#endif
