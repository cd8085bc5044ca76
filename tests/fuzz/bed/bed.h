/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_FUZZ_BED_BED_H
#define MIMOLINK_FUZZ_BED_BED_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/*
 * Fuzzes a whole AP or station. Real ends first form a cell, and what they send is recorded. A
 * scene is the state of one end just before a burst of interest arrives. An input's first byte
 * picks a scene, and the rest are edits (part.h) to the bursts that follow. Those are sealed with
 * the sender's keys after the edits, so the end takes them for its peer's.
 */

struct bed_cell {
	bool keyed;
	int stations;
	const char *settings[3]; /* KEY=VALUE */
	bool measures;		 /* the ends learn from soundings and references, which is slow */
	/* The scenes, apart from one at each end when all is locked. */
	bool joins, messages;
	int samples; /* that a scene goes on for, from the start of its burst */
};

/* These set up @cells on the first call. */
void bed_run(const struct bed_cell *cells, int count, const uint8_t *data, size_t size);
void bed_seeds(const struct bed_cell *cells, int count);

#endif
