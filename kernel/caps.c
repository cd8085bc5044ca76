// SPDX-License-Identifier: GPL-2.0-or-later
/* What a card says about itself, checked before anything relies on it. */
#include <linux/math64.h>
#include <linux/moduleparam.h>

#include "mimolink.h"

static unsigned int host_latency_us;
module_param(host_latency_us, uint, 0644);
MODULE_PARM_DESC(host_latency_us, "The host's part of the TX lead (0: as the card suggests)");

u32 ml_tx_lead(const struct ml_card *card, u32 sample_rate)
{
	u64 host = DIV_ROUND_UP_ULL((u64)READ_ONCE(host_latency_us) * sample_rate, USEC_PER_SEC);

	return host ? min_t(u64, card->caps.latency + host, ML_TX_LEAD_MAX) : card->caps.tx_lead;
}

static void ml_read_gains(void __iomem *block, struct ml_gains *gains)
{
	gains->min = readl(block + ML_GAINS_MIN);
	gains->max = readl(block + ML_GAINS_MAX);
	gains->step = readl(block + ML_GAINS_STEP);
}

static void ml_read_radio(void __iomem *regs, struct ml_caps *caps)
{
	caps->latency = readl(regs + ML_LATENCY);
	caps->turnaround = readl(regs + ML_TURNAROUND);
	caps->rf_delay = readl(regs + ML_RF_DELAY);
	caps->gain_time = readl(regs + ML_GAIN_TIME);
	caps->lock_time = readl(regs + ML_LOCK_TIME);
	caps->rx_fifo = readl(regs + ML_RX_FIFO);
	caps->tx_fifo = readl(regs + ML_TX_FIFO);
	caps->reference_frequency = readl(regs + ML_REFERENCE_FREQUENCY);
	ml_read_gains(regs + ML_TX_GAINS, &caps->tx_gains);
	ml_read_gains(regs + ML_RX_GAINS, &caps->rx_gains);
}

static void ml_assume_radio(struct ml_caps *caps)
{
	caps->latency = caps->tx_lead;
	caps->turnaround = ML_ASSUMED_TURNAROUND;
	caps->rf_delay = ML_ASSUMED_RF_DELAY;
	caps->gain_time = ML_ASSUMED_GAIN_TIME;
	caps->lock_time = ML_LOCK_TIME_MAX;
	caps->tx_gains = (struct ml_gains){ ML_TX_GAIN_MIN, ML_TX_GAIN_MAX, 1 };
	caps->rx_gains = (struct ml_gains){ ML_RX_GAIN_MIN, ML_RX_GAIN_MAX, 1 };
}

/* The range must cover @min to @max, which version 1.0 promises. */
static bool ml_gains_are_sound(const struct ml_gains *gains, s32 min, s32 max)
{
	return gains->min >= -ML_GAIN_BOUND && gains->min <= min && gains->max >= max &&
	       gains->max <= ML_GAIN_BOUND && gains->step >= 1 && gains->step <= ML_GAIN_STEP_MAX &&
	       !(gains->min % gains->step) && !(gains->max % gains->step);
}

/* Returns what is wrong, or NULL. */
static const char *ml_caps_flaw(const struct ml_caps *caps)
{
	if (!caps->chains || caps->chains > MIMOLINK_MAX_CHAINS)
		return "the number of chains";
	if (caps->slot_samples < ML_SLOT_SAMPLES_MIN || caps->slot_samples > ML_SLOT_SAMPLES_MAX)
		return "the size of a slot";
	if (caps->tx_lead > ML_TX_LEAD_MAX || caps->latency > caps->tx_lead)
		return "the TX lead";
	if (!caps->rate_min || caps->rate_min > caps->rate_max || caps->khz_min > caps->khz_max)
		return "the range of sample rates or frequencies";
	if (caps->turnaround > ML_TURNAROUND_MAX || caps->rf_delay > ML_RF_DELAY_MAX ||
	    caps->gain_time > ML_GAIN_TIME_MAX || caps->lock_time > ML_LOCK_TIME_MAX)
		return "the radio's timing";
	if (!ml_gains_are_sound(&caps->tx_gains, ML_TX_GAIN_MIN, ML_TX_GAIN_MAX) ||
	    !ml_gains_are_sound(&caps->rx_gains, ML_RX_GAIN_MIN, ML_RX_GAIN_MAX))
		return "the range of gains";
	return NULL;
}

/* During probe, or in ML_STARTING: nobody else reaches the registers then. */
int ml_caps_read(struct ml_card *card, struct ml_caps *caps)
{
	struct device *dev = &card->pdev->dev;
	void __iomem *regs = card->regs;
	u32 id = readl(regs + ML_ID);
	const char *flaw;

	if (id != ML_ID_MAGIC) {
		dev_err(dev, "unknown identity %#x\n", id);
		return -ENODEV;
	}
	*caps = (struct ml_caps){ .version = readl(regs + ML_VERSION) };
	if (caps->version >> 16 != ML_VERSION_MAJOR) {
		dev_err(dev, "unsupported card version %u.%u\n", caps->version >> 16,
			caps->version & 0xffff);
		return -ENODEV;
	}

	caps->chains = readl(regs + ML_CHAINS);
	caps->slot_samples = readl(regs + ML_SLOT_SAMPLES);
	caps->tx_lead = readl(regs + ML_TX_LEAD);
	caps->rate_min = readl(regs + ML_RATE_MIN);
	caps->rate_max = readl(regs + ML_RATE_MAX);
	caps->khz_min = readl(regs + ML_FREQUENCY_MIN);
	caps->khz_max = readl(regs + ML_FREQUENCY_MAX);
	if (caps->version >= ML_VERSION_1_1)
		ml_read_radio(regs, caps);
	else
		ml_assume_radio(caps);

	flaw = ml_caps_flaw(caps);
	if (flaw) {
		dev_err(dev, "impossible capabilities: %s\n", flaw);
		return -EIO;
	}
	return 0;
}
