// SPDX-License-Identifier: GPL-2.0-or-later
/* The settings of the chains. The driver's copy is the truth, and outlives resets. */
#include <linux/netlink.h>

#include "mimolink.h"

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

/* Also flushes the posted writes: a caller relies on the change once we return. */
static int ml_read_achieved(struct ml_card *card, u32 k)
{
	struct ml_chain *chain = &card->chain[k];
	u32 tx = chain->settings.tx_gain, rx = chain->settings.rx_gain, status;
	int err;

	if (ml_card_is_1_1(card))
		err = ml_read(card, ML_CHAIN(k) + ML_CHAIN_TX_ACHIEVED, &tx) ?:
			      ml_read(card, ML_CHAIN(k) + ML_CHAIN_RX_ACHIEVED, &rx);
	else
		err = ml_read(card, ML_STATUS, &status);
	if (err == -ENODEV)
		return err;
	spin_lock(&card->view_lock);
	chain->tx_achieved = tx;
	chain->rx_achieved = rx;
	spin_unlock(&card->view_lock);
	return 0;
}

void ml_chains_restore(struct ml_card *card)
{
	u32 k;

	for (k = 0; k < card->caps.chains; k++) {
		ml_write_chain(card, k, NULL);
		ml_read_achieved(card, k);
	}
}

static bool ml_gains_hold(const struct ml_gains *gains, s32 gain)
{
	return gain >= gains->min && gain <= gains->max;
}

int ml_set_chain(struct ml_card *card, u32 k, const struct ml_chain_settings *settings,
		 bool by_owner, struct netlink_ext_ack *extack)
{
	struct ml_chain *chain = &card->chain[k];
	struct ml_chain_settings old = chain->settings;

	if (settings->enable && !chain->wired) {
		NL_SET_ERR_MSG(extack, "this board has no antenna on that chain");
		return -ENXIO;
	}
	if (!ml_gains_hold(&card->caps.tx_gains, settings->tx_gain)) {
		NL_SET_ERR_MSG(extack, "the TX gain is outside tx_gain_min to tx_gain_max");
		return -ERANGE;
	}
	if (settings->tx_gain > card->tx_gain_limit) {
		NL_SET_ERR_MSG(extack, "the TX gain is above this board's tx_gain_limit");
		return -ERANGE;
	}
	if (!ml_gains_hold(&card->caps.rx_gains, settings->rx_gain)) {
		NL_SET_ERR_MSG(extack, "the RX gain is outside rx_gain_min to rx_gain_max");
		return -ERANGE;
	}
	if (settings->tx_delay > ML_DELAY_MAX || settings->rx_delay > ML_DELAY_MAX) {
		NL_SET_ERR_MSG(extack, "a delay must be 0 to 63 samples");
		return -ERANGE;
	}

	ml_set_visible(card, chain->settings, *settings);
	ml_write_chain(card, k, &old);
	if (old.enable != settings->enable || old.tx_gain != settings->tx_gain ||
	    old.rx_gain != settings->rx_gain)
		ml_card_changed(card, MIMOLINK_CHANGE_GAIN, by_owner);
	return ml_read_achieved(card, k);
}
