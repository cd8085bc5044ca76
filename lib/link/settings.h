/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_LINK_SETTINGS_H
#define MIMOLINK_LINK_SETTINGS_H

#include "base/option.h"

/* The link's settings. The ends share one set: the AP's at first, then the latest change. */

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

struct link_settings {
	int mode; /* enum link_mode */
	int receiver;
	int calibration;
	int tracking;
	int delay;
	int streams; /* or OPTION_AUTO */
	int rate;    /* an index into rates[], or OPTION_AUTO */
};

/* Describes struct link_settings. */
extern const struct option_spec link_options[];

extern const char *const link_mode_names[];
extern const char *const link_role_names[];

/*
 * Refuses a combination that cannot work, with the reason. @peer_chains is 0 when it is unknown.
 */
int link_settings_check(const struct link_settings *settings, int chains, int peer_chains,
			struct error *err);

#endif
