// SPDX-License-Identifier: GPL-2.0-or-later
/* A card's states. Probe, resets, suspend and error recovery all go through down and up. */
#include <linux/iopoll.h>

#include "mimolink.h"

#define ML_WATCHDOG_PERIOD (HZ / 4)
/* Keeps a card that fails again at once from being reset in a tight loop. */
#define ML_RECOVERY_DELAY (HZ / 50)
#define ML_HALT_MS 100
#define ML_POLL_US 500

/* Fails with -ENODEV if the card has gone, and with -EAGAIN while it is down. */
int ml_read(struct ml_card *card, u32 reg, u32 *value)
{
	lockdep_assert_held(&card->lock);
	if (card->state != ML_UP)
		return ml_card_gone(card) ? -ENODEV : -EAGAIN;

	*value = readl(card->regs + reg);
	/* All ones is a fair value of an index or the clock, but never of the ID. */
	if (likely(*value != U32_MAX) || readl(card->regs + ML_ID) != U32_MAX)
		return 0;
	ml_card_dead(card, "registers read as all ones");
	return -ENODEV;
}

void ml_write(struct ml_card *card, u32 reg, u32 value)
{
	lockdep_assert_held(&card->lock);
	if (card->state == ML_UP)
		writel(value, card->regs + reg);
}

int ml_read_clock(struct ml_card *card, u64 *clock)
{
	u32 low, high;
	int err;

	err = ml_read(card, ML_CLOCK_LO, &low) ?: ml_read(card, ML_CLOCK_HI, &high);
	if (!err)
		*clock = (u64)high << 32 | low;
	return err;
}

int ml_read_sensor(struct ml_card *card, u32 reg, u32 *value)
{
	int err;

	mutex_lock(&card->lock);
	err = ml_read(card, reg, value);
	mutex_unlock(&card->lock);
	return err;
}

static int ml_wait_status(struct ml_card *card, u32 mask, u32 wanted, unsigned int ms)
{
	u32 status = 0;
	int err;

	if (read_poll_timeout(ml_read, err, err || (status & mask) == wanted, ML_POLL_US,
			      ms * USEC_PER_MSEC, false, card, ML_STATUS, &status))
		return -ETIMEDOUT;
	return err;
}

int ml_card_identify(struct ml_card *card)
{
	struct device *dev = &card->pdev->dev;
	void __iomem *regs = card->regs;
	u32 id = readl(regs + ML_ID);

	if (id != ML_ID_MAGIC)
		return dev_err_probe(dev, -ENODEV, "unknown identity %#x\n", id);
	card->version = readl(regs + ML_VERSION);
	if (card->version >> 16 != ML_VERSION_MAJOR)
		return dev_err_probe(dev, -ENODEV, "unsupported card version %u.%u\n",
				     card->version >> 16, card->version & 0xffff);

	card->chains = readl(regs + ML_CHAINS);
	card->slot_samples = readl(regs + ML_SLOT_SAMPLES);
	card->tx_lead = readl(regs + ML_TX_LEAD);
	card->rate_min = readl(regs + ML_RATE_MIN);
	card->rate_max = readl(regs + ML_RATE_MAX);
	card->frequency_min = 1000ULL * readl(regs + ML_FREQUENCY_MIN);
	card->frequency_max = 1000ULL * readl(regs + ML_FREQUENCY_MAX);
	if (!card->chains || card->chains > MIMOLINK_MAX_CHAINS ||
	    card->slot_samples < ML_SLOT_SAMPLES_MIN || card->slot_samples > ML_SLOT_SAMPLES_MAX ||
	    card->tx_lead > ML_TX_LEAD_MAX || !card->rate_min || card->rate_min > card->rate_max ||
	    card->frequency_min > card->frequency_max)
		return dev_err_probe(dev, -EIO,
				     "impossible capabilities: %u chains of %u samples\n",
				     card->chains, card->slot_samples);

	card->frequency = readl(regs + ML_FREQUENCY_LO);
	card->frequency |= (u64)readl(regs + ML_FREQUENCY_HI) << 32;
	card->frequency = clamp(card->frequency, card->frequency_min, card->frequency_max);
	card->sample_rate = readl(regs + ML_SAMPLE_RATE);
	card->sample_rate = clamp(card->sample_rate, card->rate_min, card->rate_max);
	return 0;
}

static void ml_card_run(struct ml_card *card)
{
	ml_rings_program(card);
	ml_write(card, ML_CONTROL, ML_CONTROL_RUN);
	schedule_delayed_work(&card->watchdog, ML_WATCHDOG_PERIOD);
}

/* After this the card does no DMA, whether it obeys or not. */
static void ml_card_halt(struct ml_card *card)
{
	if (!card->streaming || card->state != ML_UP)
		return;
	/* Behind a frozen link there is no DMA, and a read would make the card seem dead. */
	if (!pci_channel_offline(card->pdev)) {
		ml_write(card, ML_CONTROL, 0);
		if (ml_wait_status(card, ML_STATUS_ACTIVE, 0, ML_HALT_MS) == -ETIMEDOUT) {
			dev_warn(&card->pdev->dev, "DMA does not stop\n");
			pci_clear_master(card->pdev);
			card->state = ML_FAULTED;
			mod_delayed_work(system_wq, &card->watchdog, ML_RECOVERY_DELAY);
		}
	}
	ml_rings_drop_tx(card);
}

/* Resets the card, and puts it back to what its users last asked for. */
int ml_card_up(struct ml_card *card)
{
	int err;

	card->state = ML_UP;
	ml_write(card, ML_CONTROL, ML_CONTROL_RESET);
	err = ml_wait_status(card, ML_STATUS_READY | ML_STATUS_ACTIVE, ML_STATUS_READY,
			     card->board->reset_ms);
	if (!err) {
		pci_set_master(card->pdev);
		ml_settings_restore(card);
		err = ml_wait_status(card, ML_STATUS_READY, ML_STATUS_READY, card->board->reset_ms);
	}
	if (err) {
		ml_card_dead(card, "not ready after a reset");
		return err;
	}
	if (card->streaming)
		ml_card_run(card);
	if (device_is_registered(&card->dev)) {
		card->stats.resets++;
		ml_card_changed(card, MIMOLINK_CHANGE_RESET);
	}
	return 0;
}

void ml_card_down(struct ml_card *card)
{
	ml_card_halt(card);
	if (!ml_card_gone(card))
		card->state = ML_DOWN;
}

int ml_card_start(struct ml_card *card)
{
	if (card->streaming)
		return -EBUSY;
	ml_rings_rewind(card);
	card->streaming = true;
	ml_card_run(card);
	return 0;
}

void ml_card_stop(struct ml_card *card)
{
	ml_card_halt(card);
	card->streaming = false;
}

void ml_card_fault(struct ml_card *card, const char *cause)
{
	if (card->state != ML_UP)
		return;
	dev_warn_ratelimited(&card->pdev->dev, "%s; resetting\n", cause);
	card->stats.faults++;
	ml_netlink_event(card, MIMOLINK_EVENT_FAULT);
	ml_card_down(card);
	if (ml_card_gone(card))
		return;
	card->state = ML_FAULTED;
	mod_delayed_work(system_wq, &card->watchdog, ML_RECOVERY_DELAY);
}

void ml_card_dead(struct ml_card *card, const char *cause)
{
	if (ml_card_gone(card))
		return;
	dev_err(&card->pdev->dev, "card is dead: %s\n", cause);
	pci_clear_master(card->pdev);
	if (card->streaming)
		ml_rings_drop_tx(card);
	card->state = ML_DEAD;
	ml_card_set_link(card, NULL);
	ml_netlink_event(card, MIMOLINK_EVENT_DEAD);
	wake_up_interruptible(&card->wait);
}

void ml_card_changed(struct ml_card *card, enum mimolink_change change)
{
	static const enum mimolink_event events[] = {
		[MIMOLINK_CHANGE_RETUNE] = MIMOLINK_EVENT_RETUNED,
		[MIMOLINK_CHANGE_GAIN] = MIMOLINK_EVENT_GAIN,
		[MIMOLINK_CHANGE_RESET] = MIMOLINK_EVENT_RESET,
	};

	if (card->rings)
		ml_rings_note_change(card->rings, change);
	wake_up_interruptible(&card->wait);
	ml_netlink_event(card, events[change]);
}

/* A NULL @link is one that is down. */
void ml_card_set_link(struct ml_card *card, const struct ml_link *link)
{
	static const struct ml_link down = { .state = "down", .mode = "none" };
	bool changed;

	link = link ?: &down;
	changed = strcmp(card->link.state, link->state);
	card->link = *link;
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
	} else if (status & ML_STATUS_RELOCKED) {
		ml_write(card, ML_STATUS, ML_STATUS_RELOCKED);
		ml_card_changed(card, MIMOLINK_CHANGE_RETUNE);
	}
}

/* Runs regularly while the card streams, and at once after an alarm or a fault. */
void ml_card_watchdog(struct work_struct *work)
{
	struct ml_card *card = container_of(to_delayed_work(work), struct ml_card, watchdog);

	mutex_lock(&card->lock);
	if (card->state == ML_FAULTED) {
		ml_card_up(card);
	} else {
		ml_card_check_status(card);
		if (card->state == ML_UP && card->streaming) {
			ml_rings_watch(card);
			schedule_delayed_work(&card->watchdog, ML_WATCHDOG_PERIOD);
		}
	}
	mutex_unlock(&card->lock);
}
