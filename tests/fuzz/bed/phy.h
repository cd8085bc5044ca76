/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_FUZZ_BED_PHY_H
#define MIMOLINK_FUZZ_BED_PHY_H

#include "tests/fuzz/bed/part.h"

/*
 * Stands in for the PHY, so that control parts go from end to end as bytes and with a good CRC. All
 * ends share one clock, and every sounding shows the same flat channel.
 */

#define PHY_ANTENNAS 2
#define SCRIPT_PARTS 1024

/* All that the ends of one cell have sent. */
struct script {
	int count;
	struct sent_part *part[SCRIPT_PARTS];
};

struct phy_state {
	struct script *script;
	bool recording; /* what is sent goes into the script */
	bool measures;	/* soundings and references are passed on */
	bool at_ap;	/* the end that is running */
	/* They count the parts that this end is sent, from this place in the script on. */
	struct edits edits;
	int first_edited;
};

extern struct phy_state phy;

/* The run that has just been made starts at @time. */
void phy_transmit(uint64_t time);

#endif
