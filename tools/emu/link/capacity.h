/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_TOOLS_EMU_LINK_CAPACITY_H
#define MIMOLINK_TOOLS_EMU_LINK_CAPACITY_H
#include "tools/emu/air/air.h"

/* Holds the memory for the calculation, so that a run need not allocate. */
struct capacity;

struct capacity *capacity_create(void);
void capacity_destroy(struct capacity *c);

/*
 * Shannon's capacity between the AP and side @station at this moment, in bit/s/Hz: water-filling
 * over the eigenmodes of each used tone, as a mean over the tones and the two directions.
 */
double capacity_of(struct capacity *c, const struct air *air, const struct air_config *config,
		   int station);

#endif
