// SPDX-License-Identifier: GPL-2.0-or-later
#include "mac/peer/overload.h"

#include <stdio.h>

#include "phy/burst.h"

/* A step is taken at most once in the longest frame, which is how soon it can have an effect. */
#define STEP_DB 0.3
#define MOST_DB 15
/* 2 dB a second at 20 MS/s, so a lone stall of the host costs next to nothing. */
#define RECOVERY_DB_PER_SAMPLE 1e-7
/* Status passes over less than this, which is more than one step. */
#define NOTICEABLE_DB 0.4

double overload_margin_db(const struct overload *overload, uint64_t now)
{
	/* After a change of clock the difference is huge, and the margin gone. */
	return fmax(overload->margin_db - RECOVERY_DB_PER_SAMPLE * (now - overload->time), 0);
}

void overload_note(struct overload *overload, uint64_t now)
{
	if (now - overload->time < BURST_MAX_SAMPLES)
		return;
	overload->margin_db = fmin(overload_margin_db(overload, now) + STEP_DB, MOST_DB);
	overload->time = now;
}

void overload_describe(const struct overload *overload, uint64_t now, struct link_status *status)
{
	double margin_db = overload_margin_db(overload, now);

	if (status->state != LINK_LOCKED || margin_db < NOTICEABLE_DB)
		return;
	status->limit = LIMIT_OVERLOAD;
	snprintf(status->advice, sizeof(status->advice),
		 "the processor cannot keep up, so this end asks for rates that need %.1f dB less: "
		 "raise workers, give the daemon cores of its own, or lower the sample rate",
		 margin_db);
}
