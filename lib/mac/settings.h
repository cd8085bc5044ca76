/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_SETTINGS_H
#define MIMOLINK_MAC_SETTINGS_H

#include <stdint.h>

#include "base/option.h"

/* The link's settings. mac/peer/agree.h says how the two ends come to share them. */

enum link_mode {
	MODE_AUTO,
	MODE_EIGEN,
	MODE_CSI,
	MODE_GIVENS,
	MODE_CODEBOOK,
	MODE_OPEN,
	MODE_SPREAD,
	MODE_DIVERSITY,
	MODE_COUNT,
};

enum link_role {
	ROLE_AP,
	ROLE_STA,
};

/* These follow the last value of enum cal_method and of enum follow_method. */
#define CALIBRATION_OFF 3
#define TRACKING_OFF 2

enum delay_mode {
	DELAY_SPLIT,
	DELAY_MIXED,
	DELAY_OFF,
};

enum snr_detail {
	SNR_PER_STREAM,
	SNR_PER_TONE,
	SNR_COMMON,
};

enum spread_over {
	OVER_ANTENNAS,
	OVER_EIGENMODES,
};

enum diversity_kind {
	DIVERSITY_ALL,
	DIVERSITY_SELECT,
	DIVERSITY_REPEAT,
};

enum spread_across {
	ACROSS_TONES,
	ACROSS_SYMBOLS,
};

enum codebook_differences {
	DIFFERENCES_TIME,
	DIFFERENCES_TONES,
	DIFFERENCES_BOTH,
};

enum codebook_rank {
	RANK_QUANTISED,
	RANK_IDEAL,
};

enum steered_estimate {
	ESTIMATE_DIRECT,
	ESTIMATE_MMSE,
};

enum calibration_fit {
	FIT_SMOOTH,
	FIT_TONE,
};

enum multi_user {
	MULTI_USER_AUTO,
	MULTI_USER_OFF,
};

enum traffic_classes {
	CLASSES_SHARED,
	CLASSES_SEPARATE,
};

enum sic_filter {
	SIC_MMSE,
	SIC_ZF,
};

struct link_settings {
	int mode;	 /* enum link_mode */
	int receiver;	 /* enum receiver_kind */
	int calibration; /* enum cal_method, or CALIBRATION_OFF */
	int tracking;	 /* enum follow_method, or TRACKING_OFF */
	int delay;	 /* enum delay_mode */
	int streams;	 /* or OPTION_AUTO */
	int rate;	 /* a number for rate_by_number(), or OPTION_AUTO */

	int calibration_fit;  /* enum calibration_fit */
	int delay_method;     /* enum delay_method */
	int tracking_end;     /* enum link_role */
	int steered_estimate; /* enum steered_estimate */
	bool tracking_own_side;
	double tracking_threshold; /* dB */
	bool whitening, channel_filter, power_loading;
	int spread_basis;  /* enum steering_basis */
	int spread_filter; /* enum steering_method */
	int spread_over;   /* enum spread_over */
	int spread_across; /* enum spread_across */
	int sic_filter;	   /* enum sic_filter */
	int diversity;	   /* enum diversity_kind */
	int snr_feedback;  /* enum snr_detail */
	bool snr_differential;
	double snr_threshold; /* dB */
	int eigenvalue_period;
	int csi_report;	       /* FEEDBACK_CHANNEL or FEEDBACK_EIGENMODES */
	int feedback_grouping; /* log2 of the tones */
	int feedback_restart;
	int codebook_differences; /* enum codebook_differences */
	int codebook_rank;	  /* enum codebook_rank */
	bool feedback_fine, feedback_differential, feedback_run_length;
	double feedback_threshold; /* dB */

	double frame;	     /* seconds, or OPTION_AUTO */
	int prefix;	     /* samples, or OPTION_AUTO */
	int split;	     /* the downlink's percentage, or OPTION_AUTO */
	int multi_user;	     /* enum multi_user */
	int traffic_classes; /* enum traffic_classes */

	/* From here on, each end has its own. */
	bool agc, iq_correction;
};

/* Describes struct link_settings. */
extern const struct option_spec link_options[];

/* Sets of settings have a bit for each row of link_options[]. */
uint64_t link_settings_differences(const struct link_settings *a, const struct link_settings *b);
void link_settings_copy(struct link_settings *to, const struct link_settings *from, uint64_t keys);
/* The settings that the ends share. */
uint64_t link_settings_shared(void);

extern const char *const link_mode_names[];
extern const char *const link_role_names[];
extern const char *const link_receiver_names[];

/* Whether there are codebooks for so many transmit antennas; one antenna needs none. */
bool link_codebook_exists(int antennas);

/*
 * Refuses a combination that cannot work, with the reason. @peer_chains is 0 when it is unknown.
 */
int link_settings_check(const struct link_settings *settings, int chains, int peer_chains,
			struct error *err);

#endif
