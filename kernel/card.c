// SPDX-License-Identifier: GPL-2.0-or-later
/* A card's states. Probe, resets, suspend and error recovery all go through down and up. */
#include "mimolink.h"

/* Keeps a card that fails again at once from being reset in a tight loop. */
#define ML_RESET_DELAY (HZ / 50)
#define ML_HALT_MS 100

static void ml_watch_later(struct ml_card *card)
{
	queue_delayed_work(ml_workqueue, &card->watchdog, ML_WATCHDOG_PERIOD);
}

static void ml_reset_soon(struct ml_card *card)
{
	ml_set_visible(card, card->state, ML_FAULTED);
	mod_delayed_work(ml_workqueue, &card->watchdog, ML_RESET_DELAY);
}

/* Sets a halted card going, if it should be. */
void ml_card_run(struct ml_card *card)
{
	if (!ml_card_runs(card))
		return;
	ml_rings_program(card);
	ml_write(card, ML_CONTROL, ML_CONTROL_RUN);
	card->clock.watched_at = jiffies;
	ml_watch_later(card);
}

/* After this the card does no DMA, whether it obeys or not. */
void ml_card_halt(struct ml_card *card)
{
	u64 now;

	if (!ml_card_runs(card))
		return;
	ml_write(card, ML_CONTROL, 0);
	if (pci_channel_offline(card->pdev)) {
		/*
		 * A link that the kernel calls frozen may still carry DMA, and its reset may fail.
		 * A write does no harm there, but a read would make the card seem dead.
		 */
		pci_clear_master(card->pdev);
	} else {
		if (!ml_read_clock(card, &now))
			ml_clock_note(card, now);
		if (ml_wait_status(card, ML_STATUS_ACTIVE, 0, ML_HALT_MS) == -ETIMEDOUT) {
			dev_warn(&card->pdev->dev, "DMA does not stop\n");
			ml_reset_soon(card);
			pci_clear_master(card->pdev);
		}
	}
	ml_rings_drop_tx(card);
}

/* Without a lock the carrier may be anywhere, so the card stays stopped until it has one. */
void ml_card_set_locked(struct ml_card *card, bool locked)
{
	if (card->state != ML_UP || locked != card->unlocked)
		return;
	if (locked) {
		dev_info_ratelimited(&card->pdev->dev, "the synthesiser is locked again\n");
		ml_set_visible(card, card->unlocked, false);
		ml_card_run(card);
		return;
	}
	dev_warn_ratelimited(&card->pdev->dev, "the synthesiser is unlocked; waiting for it\n");
	ml_card_halt(card);
	ml_set_visible(card, card->unlocked, true);
	atomic64_inc(&card->stats.lock_losses);
	ml_netlink_event(card, MIMOLINK_EVENT_UNLOCKED);
	ml_watch_later(card);
}

/* Returns why the card cannot be used, or NULL. */
static const char *ml_card_reset(struct ml_card *card)
{
	struct ml_caps caps;

	if (pci_channel_offline(card->pdev))
		return "its PCIe link has failed";
	ml_config_mend(card);
	ml_write(card, ML_CONTROL, ML_CONTROL_RESET);
	if (ml_wait_status(card, ML_STATUS_READY | ML_STATUS_ACTIVE, ML_STATUS_READY,
			   card->board->reset_ms))
		return "not ready after a reset";
	/* Its FPGA may have been loaded with another design. */
	if (device_is_registered(&card->dev) &&
	    (ml_caps_read(card, &caps) || memcmp(&caps, &card->caps, sizeof(caps))))
		return "its capabilities have changed; bind the driver again";
	return NULL;
}

/* Resets the card, and puts it back to what its users last asked for. */
int ml_card_up(struct ml_card *card)
{
	const char *failure;
	bool locked;

	ml_set_visible(card, card->state, ML_STARTING);
	ml_set_visible(card, card->unlocked, false);
	failure = ml_card_reset(card);
	if (failure) {
		ml_card_dead(card, failure);
		return -EIO;
	}
	pci_set_master(card->pdev);
	locked = !ml_tuning_restore(card);
	ml_chains_restore(card);
	if (card->streaming)
		ml_clock_resume(card);
	if (ml_card_gone(card))
		return -ENODEV;

	ml_set_visible(card, card->state, ML_UP);
	ml_card_set_locked(card, locked);
	ml_card_run(card);
	if (device_is_registered(&card->dev)) {
		atomic64_inc(&card->stats.resets);
		ml_card_changed(card, MIMOLINK_CHANGE_RESET, false);
	}
	return 0;
}

void ml_card_down(struct ml_card *card)
{
	ml_card_halt(card);
	if (!ml_card_gone(card))
		ml_set_visible(card, card->state, ML_DOWN);
}

int ml_card_start(struct ml_card *card)
{
	if (card->streaming)
		return -EBUSY;
	/* Nothing watches an idle card, which may have lost its lock. */
	ml_card_check_status(card);
	ml_clock_start(card);
	if (ml_card_gone(card))
		return -ENODEV;
	ml_rings_rewind(card);
	ml_set_visible(card, card->streaming, true);
	ml_card_run(card);
	return 0;
}

void ml_card_stop(struct ml_card *card)
{
	ml_card_halt(card);
	ml_set_visible(card, card->streaming, false);
	ml_set_visible(card, card->clock.offset, 0);
}

void ml_card_fault(struct ml_card *card, const char *cause)
{
	if (card->state != ML_UP)
		return;
	dev_warn_ratelimited(&card->pdev->dev, "%s; resetting\n", cause);
	atomic64_inc(&card->stats.faults);
	ml_netlink_event(card, MIMOLINK_EVENT_FAULT);
	ml_card_halt(card);
	if (!ml_card_gone(card))
		ml_reset_soon(card);
}

void ml_card_dead(struct ml_card *card, const char *cause)
{
	if (ml_card_gone(card))
		return;
	dev_err(&card->pdev->dev, "card is dead: %s\n", cause);
	ml_set_visible(card, card->state, ML_DEAD);
	pci_clear_master(card->pdev);
	if (card->streaming)
		ml_rings_drop_tx(card);
	ml_card_set_link(card, NULL);
	ml_netlink_event(card, MIMOLINK_EVENT_DEAD);
	wake_up_interruptible(&card->wait);
}

/* A change @by_owner is no news to the process that has the card open. */
void ml_card_changed(struct ml_card *card, enum mimolink_change change, bool by_owner)
{
	static const enum mimolink_event events[] = {
		[MIMOLINK_CHANGE_RETUNE] = MIMOLINK_EVENT_RETUNED,
		[MIMOLINK_CHANGE_GAIN] = MIMOLINK_EVENT_GAIN,
		[MIMOLINK_CHANGE_RESET] = MIMOLINK_EVENT_RESET,
	};

	if (card->rings && !by_owner) {
		ml_rings_note_change(card->rings, change);
		wake_up_interruptible(&card->wait);
	}
	ml_netlink_event(card, events[change]);
}

/* A NULL @link is one that is down. */
void ml_card_set_link(struct ml_card *card, const struct ml_link *link)
{
	static const struct ml_link down = { .state = "down", .mode = "none" };
	bool changed;

	link = link ?: &down;
	changed = strcmp(card->link.state, link->state);
	ml_set_visible(card, card->link, *link);
	if (changed && device_is_registered(&card->dev)) {
		sysfs_notify(&card->dev.kobj, "link", "state");
		ml_netlink_event(card, MIMOLINK_EVENT_LINK);
	}
}

void ml_card_check_status(struct ml_card *card)
{
	u32 status;

	if (ml_read(card, ML_STATUS, &status))
		return;
	if (status & ML_STATUS_FAULT) {
		ml_card_fault(card, "DMA error");
		return;
	}
	if (status & ML_STATUS_RELOCKED)
		ml_write(card, ML_STATUS, ML_STATUS_RELOCKED);
	if ((status & ML_STATUS_RELOCKED) || (card->unlocked && (status & ML_STATUS_READY)))
		ml_card_changed(card, MIMOLINK_CHANGE_RETUNE, false);
	ml_card_set_locked(card, status & ML_STATUS_READY);
}

/* Runs regularly while the card streams or something is awaited, and at once after an alarm. */
void ml_card_watchdog(struct work_struct *work)
{
	struct ml_card *card = container_of(to_delayed_work(work), struct ml_card, watchdog);
	u64 clock;

	rt_mutex_lock(&card->lock);
	if (card->state == ML_FAULTED) {
		ml_card_up(card);
	} else if (card->state == ML_RECOVERING) {
		if (time_after(jiffies, card->recovery_deadline))
			ml_card_dead(card, "its PCIe link has not recovered");
	} else {
		ml_card_check_status(card);
		if (ml_card_runs(card) && !ml_clock_watch(card, &clock))
			ml_rings_watch(card, clock);
	}
	if (card->state == ML_RECOVERING ||
	    (card->state == ML_UP && (card->streaming || card->unlocked)))
		ml_watch_later(card);
	rt_mutex_unlock(&card->lock);
}
