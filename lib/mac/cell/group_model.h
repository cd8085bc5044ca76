/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_CELL_GROUP_MODEL_H
#define MIMOLINK_MAC_CELL_GROUP_MODEL_H

#include "mac/cell/plan.h"
#include "mac/peer/peer.h"

/*
 * Predicts what stations would carry if they were served together, and finds the downlink's
 * precoder. Each station is described by its modes: one column for each, as the AP's antennas see
 * it, scaled so that its squared norm is the SNR of a stream that has all the power.
 */

/* Choosing a group takes many predictions, so it works on every eighth tone. */
#define MODEL_TONES 32

struct station_model {
	int modes;		   /* 0 for a station that cannot be in a group */
	const struct tonemat *all; /* on all tones; the station's peer holds it */
	struct tonemat few;	   /* on MODEL_TONES */
	float gain[MAX_CHAINS];	   /* each column's squared norm, as a mean */
	double level_db;	   /* of the downlink's SNR over the uplink's gain */
	int levels;		   /* measurements in that mean */
};

/* Who sends or receives how many streams. */
struct line_up {
	int count;
	const struct station_model *model[MAX_CHAINS];
	int streams[MAX_CHAINS];
	/* Downlink: the share of a station's channel that the AP has wrong. */
	float error[MAX_CHAINS];
	/* Uplink: its power against its full power. */
	float power[MAX_CHAINS];
};

struct predictor {
	struct tonemat stacked[2], turned[2]; /* on all tones, and on few */
	struct tonevals sinr[2];
};

/* These take zeroed structures, and return 0 or -ENOMEM; the other call follows either. */
int station_model_init(struct station_model *model, int antennas);
void station_model_free(struct station_model *model);
int predictor_init(struct predictor *predictor);
void predictor_free(struct predictor *predictor);

/*
 * Describes a station from its soundings; for a downlink that is not calibrated, from its reports.
 */
void station_model_make(struct station_model *model, struct peer *peer, enum direction direction);

/*
 * Gives each stream's SINR as one flat SNR, station after station. For the downlink, a @precoder
 * gets a column of unit norm for each. With a precoder or @exact it uses all tones.
 */
void predict_group(struct predictor *predictor, const struct line_up *line_up,
		   enum direction direction, bool exact, struct tonemat *precoder, float *snr_db);

#endif
