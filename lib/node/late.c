// SPDX-License-Identifier: GPL-2.0-or-later
#include "node/late.h"

#include <stdio.h>

/* Each late burst costs about two frames: its own data, and the grants or receipts in it. */
#define NOTABLE_SHARE 0.03
#define LEAST_BURSTS 32

void late_diagnose(struct late_watch *watch, struct radio *radio, struct link_status *status)
{
	const struct link_counters *counters = &status->counters;
	double dropped, skipped, runs;

	if (!radio || radio_get(radio, RADIO_TX_LATE, 0, &dropped, NULL))
		dropped = watch->dropped;
	if (counters->bursts_sent < watch->sent || dropped < watch->dropped)
		*watch = (struct late_watch){ 0 };
	skipped = counters->bursts_late - MIN(watch->skipped, counters->bursts_late);
	/* An AP counts a burst for each station in a frame. */
	runs = skipped + (double)(counters->bursts_sent - watch->sent) / MAX(status->stations, 1);
	if (runs >= LEAST_BURSTS)
		*watch =
			(struct late_watch){ counters->bursts_sent, counters->bursts_late, dropped,
					     fmin((skipped + dropped - watch->dropped) / runs, 1) };
	if (!status->carrier || watch->share < NOTABLE_SHARE || status->limit == LIMIT_OVERLOAD)
		return;
	status->limit = LIMIT_LATE_BURSTS;
	snprintf(
		status->advice, sizeof(status->advice),
		"%.0f %% of this end's bursts are too late for the radio; give the daemon real-time "
		"priority and a core of its own, or try a longer lead or a lower sample rate",
		100 * watch->share);
}
