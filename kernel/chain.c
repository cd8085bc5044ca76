// SPDX-License-Identifier: GPL-2.0-or-later
/* The settings of a card and its chains. The driver's copy is the truth, and outlives resets. */
#include <linux/netlink.h>

#include "mimolink.h"

static void ml_write_frequency(struct ml_card *card)
{
	ml_write(card, ML_FREQUENCY_LO, lower_32_bits(card->frequency));
	ml_write(card, ML_FREQUENCY_HI, upper_32_bits(card->frequency));
}

/* Writes the settings that differ from @old, or all of them. */
static void ml_write_chain(struct ml_card *card, u32 k, const struct ml_chain_settings *old)
{
	const struct ml_chain_settings *new = &card->chain[k].settings;

	if (!old || old->tx_gain != new->tx_gain)
		ml_write(card, ML_CHAIN(k) + ML_CHAIN_TX_GAIN, new->tx_gain);
	if (!old || old->rx_gain != new->rx_gain)
		ml_write(card, ML_CHAIN(k) + ML_CHAIN_RX_GAIN, new->rx_gain);
	if (!old || old->tx_delay != new->tx_delay)
		ml_write(card, ML_CHAIN(k) + ML_CHAIN_TX_DELAY, new->tx_delay);
	if (!old || old->rx_delay != new->rx_delay)
		ml_write(card, ML_CHAIN(k) + ML_CHAIN_RX_DELAY, new->rx_delay);
	if (!old || old->enable != new->enable)
		ml_write(card, ML_CHAIN(k) + ML_CHAIN_ENABLE, new->enable);
}

/* Writes are posted, and a caller relies on the change once we return. */
static int ml_flush(struct ml_card *card)
{
	u32 status;

	return ml_read(card, ML_STATUS, &status) == -ENODEV ? -ENODEV : 0;
}

void ml_settings_restore(struct ml_card *card)
{
	u32 k;

	ml_write(card, ML_SAMPLE_RATE, card->sample_rate);
	ml_write_frequency(card);
	for (k = 0; k < card->chains; k++)
		ml_write_chain(card, k, NULL);
}

/* Sets what is not NULL, or nothing on an error. Even the same frequency again retunes. */
int ml_set_tuning(struct ml_card *card, const u64 *frequency, const u32 *sample_rate,
		  struct netlink_ext_ack *extack)
{
	bool new_rate = sample_rate && *sample_rate != card->sample_rate;

	if (frequency && (*frequency < card->frequency_min || *frequency > card->frequency_max)) {
		NL_SET_ERR_MSG(extack, "the frequency is outside frequency_min to frequency_max");
		return -ERANGE;
	}
	if (new_rate && (*sample_rate < card->rate_min || *sample_rate > card->rate_max)) {
		NL_SET_ERR_MSG(extack,
			       "the sample rate is outside sample_rate_min to sample_rate_max");
		return -ERANGE;
	}
	if (new_rate && card->streaming) {
		NL_SET_ERR_MSG(extack, "the sample rate cannot change while the card runs");
		return -EBUSY;
	}

	if (new_rate) {
		card->sample_rate = *sample_rate;
		ml_write(card, ML_SAMPLE_RATE, card->sample_rate);
	}
	if (frequency) {
		card->frequency = *frequency;
		ml_write_frequency(card);
	}
	if (frequency || new_rate)
		ml_card_changed(card, MIMOLINK_CHANGE_RETUNE);
	return ml_flush(card);
}

int ml_set_chain(struct ml_card *card, u32 k, const struct ml_chain_settings *settings,
		 struct netlink_ext_ack *extack)
{
	struct ml_chain *chain = &card->chain[k];
	struct ml_chain_settings old = chain->settings;

	if (settings->enable && !chain->wired) {
		NL_SET_ERR_MSG(extack, "this board has no antenna on that chain");
		return -ENXIO;
	}
	if (settings->tx_gain < ML_TX_GAIN_MIN || settings->tx_gain > ML_TX_GAIN_MAX) {
		NL_SET_ERR_MSG(extack, "the TX gain must be -40 to 20 dB");
		return -ERANGE;
	}
	if (settings->tx_gain > card->tx_gain_limit) {
		NL_SET_ERR_MSG(extack, "the TX gain is above this board's tx_gain_limit");
		return -ERANGE;
	}
	if (settings->rx_gain < ML_RX_GAIN_MIN || settings->rx_gain > ML_RX_GAIN_MAX) {
		NL_SET_ERR_MSG(extack, "the RX gain must be -20 to 40 dB");
		return -ERANGE;
	}
	if (settings->tx_delay > ML_DELAY_MAX || settings->rx_delay > ML_DELAY_MAX) {
		NL_SET_ERR_MSG(extack, "a delay must be 0 to 63 samples");
		return -ERANGE;
	}

	chain->settings = *settings;
	ml_write_chain(card, k, &old);
	if (old.enable != settings->enable || old.tx_gain != settings->tx_gain ||
	    old.rx_gain != settings->rx_gain)
		ml_card_changed(card, MIMOLINK_CHANGE_GAIN);
	return ml_flush(card);
}
