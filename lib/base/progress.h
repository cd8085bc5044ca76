/* SPDX-License-Identifier: GPL-2.0-or-later */
#ifndef MIMOLINK_BASE_PROGRESS_H
#define MIMOLINK_BASE_PROGRESS_H

#include <stdbool.h>

/*
 * A progress bar on standard error. It appears only on a terminal, and only once the work has taken
 * a moment. A zeroed structure never shows anything.
 */
struct progress {
	const char *label;
	bool enabled, drawn;
	double started, due; /* seconds */
};

void progress_start(struct progress *p, const char *label);
/* @done runs from 0 to 1, or is negative if the total is unknown. Cheap enough to call often. */
void progress_update(struct progress *p, double done);
/* Wipes the bar, so that other text can be printed. The next update brings it back. */
void progress_clear(struct progress *p);

#endif
