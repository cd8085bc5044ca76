/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_EMU_AIR_SWITCH_H
#define MIMOLINK_EMU_AIR_SWITCH_H

#include "base/util.h"
#include "tools/emu/air/air.h"

/* More bursts than a card can send between two of its RX slots. */
#define SWITCH_BURSTS 32

/* A radio's transmit-receive switch, and the delay of its filters. All zeros is a new one. */
struct tr_switch {
	struct {
		uint64_t start, end;
	} burst[SWITCH_BURSTS]; /* a ring; the newest is at @bursts - 1 */
	uint64_t bursts;
	uint32_t filter[MAX_CHAINS][AIR_MAX_RF_DELAY]; /* I/Q words, oldest first */
};

void switch_send(struct tr_switch *s, const struct air_radio *radio, int chains, uint64_t time,
		 int16_t *const *iq, int samples);

/* Whether the receiver is still recovering at @time. Shortens @samples to as long as that holds. */
bool switch_deaf(const struct tr_switch *s, const struct air_radio *radio, uint64_t time,
		 int *samples);

#endif
