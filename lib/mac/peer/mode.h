/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_MAC_PEER_MODE_H
#define MIMOLINK_MAC_PEER_MODE_H

#include "mac/peer/loading.h"
#include "mac/wire/control.h"
#include "phy/rx/filter.h"
#include "phy/rx/noise.h"

/* Chooses the transmission mode, and says what follows from it. */

/* What the choice depends on. */
struct mode_facts {
	const struct link_settings *settings;
	int antennas;
	bool carrier, locked, calibrated;
	bool fast;	 /* as mode_outrun() has it */
	bool interfered; /* at either end, on a channel that is slow enough for reports */
	int ap_mode;	 /* at a station, the AP's mode, which it follows; MODE_AUTO at the AP */
};

/* Whether the channel changes too much from a measurement to its use for steering to pay. */
bool mode_outrun(bool was, double staleness, bool calibrated);

/* Whether an end with @noise has an interferer that its peer should steer around. */
bool mode_interfered(bool was, const struct noise *noise);

struct tx_mode mode_choose(const struct mode_facts *facts);

/* enum burst_spread */
int mode_spread(const struct link_settings *settings, struct tx_mode mode);
bool mode_spreads_by_symbol(const struct link_settings *settings, struct tx_mode mode);
struct loading_rules mode_rules(const struct link_settings *settings, struct tx_mode mode,
				double staleness);
/* The index into rates[] for a stream of this SNR. */
int mode_rate(const struct link_settings *settings, double snr_db);
/* The receiver for @layout; @modes are used if it is the matched one. */
struct filter_choice mode_filter(const struct link_settings *settings,
				 const struct burst_layout *layout, const struct tonemat *modes);

#endif
