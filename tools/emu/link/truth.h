/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_TOOLS_EMU_LINK_TRUTH_H
#define MIMOLINK_TOOLS_EMU_LINK_TRUTH_H
#include "mac/link.h"
#include "tools/emu/world.h"

/* How far one end's corrections are from the emulator's chains. Dead chains do not count. */
struct truth {
	double calibration_error; /* 1 - |a^H b|^2 / (|a|^2 |b|^2), as a mean over the tones */
	double delay_error;	  /* the mean square over the TX and RX chains, in samples */
};

struct truth truth_compare(const struct world *world, int side, const struct link *link,
			   const struct link_status *status);

#endif
