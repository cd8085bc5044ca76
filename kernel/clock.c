// SPDX-License-Identifier: GPL-2.0-or-later
/*
 * The sample clock while the card streams. A reset may restart the card's count. A burst that was
 * stamped by the old count would then lie far in the future and block the TX ring, and user space
 * cannot avoid stamping one, as it learns of the reset only afterwards. So we add an offset that
 * carries the time on.
 */
#include <linux/ktime.h>
#include <linux/math64.h>

#include "mimolink.h"

static void ml_clock_set(struct ml_clock *clock, u64 time)
{
	clock->latest = time;
	clock->latest_at = ktime_get_boottime();
}

void ml_clock_start(struct ml_card *card)
{
	u64 now = 0;

	/* While the card is down this fails, and ml_clock_resume() goes on from 0. */
	ml_read_clock(card, &now);
	ml_clock_set(&card->clock, now);
}

void ml_clock_note(struct ml_card *card, u64 time)
{
	if ((s64)(time - card->clock.latest) > 0)
		ml_clock_set(&card->clock, time);
}

/* After a reset. If the count has gone back, the host's clock tells how much time has passed. */
void ml_clock_resume(struct ml_card *card)
{
	struct ml_clock *clock = &card->clock;
	u64 now, passed;

	if (ml_read_clock(card, &now) || (s64)(now - clock->latest) >= 0)
		return;
	passed = mul_u64_u32_div(ktime_get_boottime() - clock->latest_at, card->tuning.sample_rate,
				 NSEC_PER_SEC);
	ml_set_visible(card, clock->offset, clock->offset + clock->latest + passed - now);
	ml_clock_note(card, clock->latest + passed);
}

/* Reads the clock for the watchdog, and checks it against the host's. */
int ml_clock_watch(struct ml_card *card, u64 *now)
{
	struct ml_clock *clock = &card->clock;
	int err = ml_read_clock(card, now);

	if (err)
		return err;
	if ((s64)(*now - clock->latest) < 0) {
		ml_card_fault(card, "the clock has gone back");
		return -EIO;
	}
	ml_clock_note(card, *now);
	if (*now != clock->watched) {
		clock->watched = *now;
		clock->watched_at = jiffies;
	} else if (time_after_eq(jiffies, clock->watched_at + ML_WATCHDOG_PERIOD)) {
		ml_card_fault(card, "the clock has stopped");
		return -EIO;
	}
	return 0;
}
