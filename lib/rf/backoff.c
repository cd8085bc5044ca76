// SPDX-License-Identifier: GPL-2.0-or-later
#include "rf/backoff.h"

#include "base/util.h"

/*
 * A soft limiter's distortion falls by about 3 dB for each dB of back-off, and the noise does not.
 * The SNR is then best at an excess of -3 dB. Less power is tried above the high excess. More
 * is tried below the low one, and otherwise by a single dB now and then, since errors that are not
 * the amplifier's can keep the excess up after its own have gone.
 */
#define SLOPE 3
#define BEST_EXCESS_DB (-3)
#define HIGH_EXCESS_DB 0
#define LOW_EXCESS_DB (-8)
/* Below this, errors of estimation hide an amplifier's. */
#define LEAST_SHARE_DB (-38)

/* A smaller step would not stand out from the scatter of the reports. */
#define LEAST_STEP_DB 2
#define MOST_STEP_DB 4
#define LEAST_GAIN_DB 0.1

/* A failed trial is repeated when the errors have changed by this much, or after 1 to 64 s. */
#define NEW_CASE_DB 3
#define FIRST_WAIT 20000000
#define LONGEST_WAIT (64 * (uint64_t)FIRST_WAIT)

enum direction {
	LESS_POWER,
	MORE_POWER,
};

/* By shares of the signal, which stay the same when the channel fades between two reports. */
static double snr_gain_db(const struct backoff_report *before, const struct backoff_report *after)
{
	double excess = from_db(before->excess_db);

	return to_db((1 + excess) / (from_db(after->db - before->db) +
				     excess * from_db(after->share_db - before->share_db)));
}

/* Returns whether the change stays. */
static bool end_trial(struct backoff *backoff, const struct backoff_report *report, uint64_t now)
{
	const struct backoff_report *before = &backoff->before;
	enum direction way = report->db > before->db ? LESS_POWER : MORE_POWER;
	bool better = snr_gain_db(before, report) > (way == LESS_POWER ? LEAST_GAIN_DB : 0);
	/* What has just paid is not undone, and what has failed is not repeated. */
	int barred = better ? !way : way;

	backoff->trying = false;
	backoff->barred[barred].wait =
		better ? FIRST_WAIT :
			 CLAMP(2 * backoff->barred[barred].wait, FIRST_WAIT, LONGEST_WAIT);
	backoff->barred[barred].until = now + backoff->barred[barred].wait;
	backoff->barred[barred].share_db = better ? report->share_db : before->share_db;
	if (!better)
		backoff->db = before->db;
	return better;
}

static bool may_try(const struct backoff *backoff, enum direction way, double share_db,
		    uint64_t now)
{
	double change = share_db - backoff->barred[way].share_db;

	return now >= backoff->barred[way].until ||
	       (way == LESS_POWER ? change : -change) > NEW_CASE_DB;
}

void backoff_hear(struct backoff *backoff, const struct backoff_report *report, uint64_t now)
{
	int step = CLAMP(lround(fabs(report->excess_db - BEST_EXCESS_DB) / SLOPE), LEAST_STEP_DB,
			 MOST_STEP_DB);

	if (report->db != backoff->db || (backoff->trying && !end_trial(backoff, report, now)))
		return;
	if (report->excess_db > HIGH_EXCESS_DB && report->share_db > LEAST_SHARE_DB &&
	    may_try(backoff, LESS_POWER, report->share_db, now))
		backoff->db = MIN(backoff->db + step, BACKOFF_MOST_DB);
	else if (may_try(backoff, MORE_POWER, report->share_db, now))
		backoff->db = MAX(backoff->db - (report->excess_db < LOW_EXCESS_DB ? step : 1), 0);
	backoff->trying = backoff->db != report->db;
	backoff->before = *report;
}
