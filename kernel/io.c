// SPDX-License-Identifier: GPL-2.0-or-later
/* Register accesses. None reaches a card that is down, and a card that has gone is noticed. */
#include <linux/iopoll.h>

#include "mimolink.h"

#define ML_POLL_US 500

static bool ml_reachable(const struct ml_card *card)
{
	return card->state == ML_UP || card->state == ML_STARTING;
}

/* Fails with -ENODEV if the card has gone, and with -EAGAIN while it is down. */
static int ml_read_raw(struct ml_card *card, u32 reg, u32 *value)
{
	lockdep_assert_held(&card->view_lock);
	if (!ml_reachable(card))
		return ml_card_gone(card) ? -ENODEV : -EAGAIN;

	*value = readl(card->regs + reg);
	/* All ones is a fair value of an index or the clock, but never of the ID. */
	if (likely(*value != U32_MAX) || readl(card->regs + ML_ID) != U32_MAX)
		return 0;
	return -ENODEV;
}

static int ml_read_clock_raw(struct ml_card *card, u64 *clock)
{
	u32 low, high;
	int err;

	err = ml_read_raw(card, ML_CLOCK_LO, &low) ?: ml_read_raw(card, ML_CLOCK_HI, &high);
	if (!err)
		*clock = ((u64)high << 32 | low) + card->clock.offset;
	return err;
}

static int ml_note_silence(struct ml_card *card, int err)
{
	lockdep_assert_held(&card->lock);
	if (err == -ENODEV)
		ml_card_dead(card, "registers read as all ones");
	return err;
}

int ml_read(struct ml_card *card, u32 reg, u32 *value)
{
	int err;

	spin_lock(&card->view_lock);
	err = ml_read_raw(card, reg, value);
	spin_unlock(&card->view_lock);
	return ml_note_silence(card, err);
}

/* In the time that user space sees. */
int ml_read_clock(struct ml_card *card, u64 *clock)
{
	int err;

	spin_lock(&card->view_lock);
	err = ml_read_clock_raw(card, clock);
	spin_unlock(&card->view_lock);
	return ml_note_silence(card, err);
}

void ml_write(struct ml_card *card, u32 reg, u32 value)
{
	lockdep_assert_held(&card->lock);
	spin_lock(&card->view_lock);
	if (ml_reachable(card))
		writel(value, card->regs + reg);
	spin_unlock(&card->view_lock);
}

int ml_wait_status(struct ml_card *card, u32 mask, u32 wanted, unsigned int ms)
{
	u32 status = 0;
	int err;

	if (read_poll_timeout(ml_read, err, err || (status & mask) == wanted, ML_POLL_US,
			      ms * USEC_PER_MSEC, false, card, ML_STATUS, &status))
		return -ETIMEDOUT;
	return err;
}

/* A reader cannot change the card's state, so it leaves a silent card to the watchdog. */
static int ml_report_silence(struct ml_card *card, int err)
{
	if (err == -ENODEV && card->state == ML_UP)
		mod_delayed_work(ml_workqueue, &card->watchdog, 0);
	return err;
}

int ml_view_register(struct ml_card *card, u32 reg, u32 *value)
{
	if (card->state == ML_STARTING)
		return -EAGAIN;
	return ml_report_silence(card, ml_read_raw(card, reg, value));
}

int ml_view_clock(struct ml_card *card, u64 *clock)
{
	if (card->state == ML_STARTING)
		return -EAGAIN;
	return ml_report_silence(card, ml_read_clock_raw(card, clock));
}
