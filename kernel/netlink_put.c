// SPDX-License-Identifier: GPL-2.0-or-later
/* The attributes of netlink replies and events. */
#include <net/netlink.h>

#include "mimolink.h"

static int ml_put_u64(struct sk_buff *skb, int type, u64 value)
{
	return nla_put_u64_64bit(skb, type, value, MIMOLINK_A_PAD);
}

/* Leaves the attribute out while the card cannot be read. */
static int ml_put_sensor(struct sk_buff *skb, int type, struct ml_card *card, u32 reg)
{
	u32 value;

	return ml_view_register(card, reg, &value) ? 0 : nla_put_u32(skb, type, value);
}

static int ml_put_link(struct sk_buff *skb, const struct ml_link *link)
{
	u32 i;

	if (nla_put_string(skb, MIMOLINK_A_LINK_STATE, link->state) ||
	    nla_put_string(skb, MIMOLINK_A_LINK_MODE, link->mode))
		return -EMSGSIZE;
	if (link->calibrated &&
	    (nla_put_u32(skb, MIMOLINK_A_CALIBRATION_AGE, link->calibration_age_ms) ||
	     nla_put_s32(skb, MIMOLINK_A_CALIBRATION_RESIDUAL, link->calibration_residual)))
		return -EMSGSIZE;
	for (i = 0; i < link->streams; i++) {
		struct nlattr *nest = nla_nest_start(skb, MIMOLINK_A_STREAM);

		if (!nest || nla_put_s32(skb, MIMOLINK_STREAM_A_SNR, link->snr[i]) ||
		    nla_put_u32(skb, MIMOLINK_STREAM_A_RATE, link->rate[i]))
			return -EMSGSIZE;
		nla_nest_end(skb, nest);
	}
	return 0;
}

static int ml_put_caps(struct sk_buff *skb, const struct ml_caps *caps)
{
	if (nla_put_u32(skb, MIMOLINK_A_CHAINS, caps->chains) ||
	    ml_put_u64(skb, MIMOLINK_A_FREQUENCY_MIN, 1000ULL * caps->khz_min) ||
	    ml_put_u64(skb, MIMOLINK_A_FREQUENCY_MAX, 1000ULL * caps->khz_max) ||
	    nla_put_u32(skb, MIMOLINK_A_SAMPLE_RATE_MIN, caps->rate_min) ||
	    nla_put_u32(skb, MIMOLINK_A_SAMPLE_RATE_MAX, caps->rate_max) ||
	    nla_put_u32(skb, MIMOLINK_A_LATENCY, caps->latency) ||
	    nla_put_u32(skb, MIMOLINK_A_TURNAROUND, caps->turnaround) ||
	    nla_put_u32(skb, MIMOLINK_A_RF_DELAY, caps->rf_delay) ||
	    nla_put_u32(skb, MIMOLINK_A_GAIN_TIME, caps->gain_time) ||
	    nla_put_u32(skb, MIMOLINK_A_LOCK_TIME, caps->lock_time) ||
	    nla_put_u32(skb, MIMOLINK_A_RX_FIFO, caps->rx_fifo) ||
	    nla_put_u32(skb, MIMOLINK_A_TX_FIFO, caps->tx_fifo) ||
	    nla_put_u32(skb, MIMOLINK_A_REFERENCE_FREQUENCY, caps->reference_frequency) ||
	    nla_put_s32(skb, MIMOLINK_A_TX_GAIN_MIN, caps->tx_gains.min) ||
	    nla_put_s32(skb, MIMOLINK_A_TX_GAIN_MAX, caps->tx_gains.max) ||
	    nla_put_s32(skb, MIMOLINK_A_TX_GAIN_STEP, caps->tx_gains.step) ||
	    nla_put_s32(skb, MIMOLINK_A_RX_GAIN_MIN, caps->rx_gains.min) ||
	    nla_put_s32(skb, MIMOLINK_A_RX_GAIN_MAX, caps->rx_gains.max) ||
	    nla_put_s32(skb, MIMOLINK_A_RX_GAIN_STEP, caps->rx_gains.step))
		return -EMSGSIZE;
	return 0;
}

static int ml_put_limits(struct sk_buff *skb, const struct ml_card *card)
{
	u32 i;

	for (i = 0; i < card->bands; i++) {
		struct nlattr *nest = nla_nest_start(skb, MIMOLINK_A_TX_BAND);

		if (!nest || nla_put_u32(skb, MIMOLINK_BAND_A_LOW, card->band[i].khz_min) ||
		    nla_put_u32(skb, MIMOLINK_BAND_A_HIGH, card->band[i].khz_max))
			return -EMSGSIZE;
		nla_nest_end(skb, nest);
	}
	return nla_put_s32(skb, MIMOLINK_A_TX_GAIN_LIMIT, card->tx_gain_limit);
}

static int ml_put_flag(struct sk_buff *skb, int type, struct ml_card *card, u32 reg, u32 bit)
{
	u32 value;

	return ml_view_register(card, reg, &value) ? 0 : nla_put_u32(skb, type, !!(value & bit));
}

/* A card of version 1.0 reads the newer registers as 0. */
static int ml_put_readings(struct sk_buff *skb, struct ml_card *card)
{
	u64 clock;

	if ((!ml_view_clock(card, &clock) && ml_put_u64(skb, MIMOLINK_A_CLOCK, clock)) ||
	    ml_put_sensor(skb, MIMOLINK_A_TEMPERATURE, card, ML_TEMPERATURE) ||
	    ml_put_sensor(skb, MIMOLINK_A_RX_OVERFLOWS, card, ML_RX_OVERFLOWS) ||
	    ml_put_flag(skb, MIMOLINK_A_LOCKED, card, ML_STATUS, ML_STATUS_READY) ||
	    ml_put_flag(skb, MIMOLINK_A_REFERENCE_PRESENT, card, ML_REFERENCE,
			ML_REFERENCE_PRESENT))
		return -EMSGSIZE;
	return 0;
}

int ml_put_card(struct sk_buff *skb, struct ml_card *card, u32 unused)
{
	if (nla_put_string(skb, MIMOLINK_A_BUS_ADDRESS, pci_name(card->pdev)) ||
	    ml_put_u64(skb, MIMOLINK_A_FREQUENCY, card->tuning.frequency) ||
	    nla_put_u32(skb, MIMOLINK_A_SAMPLE_RATE, card->tuning.sample_rate) ||
	    nla_put_u32(skb, MIMOLINK_A_REFERENCE, card->tuning.reference) ||
	    ml_put_u64(skb, MIMOLINK_A_RX_LOST, atomic64_read(&card->stats.rx_lost)) ||
	    ml_put_u64(skb, MIMOLINK_A_TX_LATE, atomic64_read(&card->stats.tx_late)) ||
	    ml_put_u64(skb, MIMOLINK_A_TX_UNDERRUNS, atomic64_read(&card->stats.tx_underruns)) ||
	    ml_put_caps(skb, &card->caps) || ml_put_limits(skb, card) || ml_put_readings(skb, card))
		return -EMSGSIZE;
	return ml_put_link(skb, &card->link);
}

int ml_put_chain(struct sk_buff *skb, struct ml_card *card, u32 k)
{
	const struct ml_chain *chain = &card->chain[k];

	if (nla_put_u32(skb, MIMOLINK_A_CHAIN, k) ||
	    nla_put_u32(skb, MIMOLINK_A_ENABLE, chain->settings.enable) ||
	    nla_put_s32(skb, MIMOLINK_A_TX_GAIN, chain->settings.tx_gain) ||
	    nla_put_s32(skb, MIMOLINK_A_RX_GAIN, chain->settings.rx_gain) ||
	    nla_put_s32(skb, MIMOLINK_A_TX_GAIN_ACHIEVED, chain->tx_achieved) ||
	    nla_put_s32(skb, MIMOLINK_A_RX_GAIN_ACHIEVED, chain->rx_achieved) ||
	    nla_put_u32(skb, MIMOLINK_A_TX_DELAY, chain->settings.tx_delay) ||
	    nla_put_u32(skb, MIMOLINK_A_RX_DELAY, chain->settings.rx_delay) ||
	    nla_put_string(skb, MIMOLINK_A_LABEL, chain->label) ||
	    nla_put_u32(skb, MIMOLINK_A_CABLE_DELAY, chain->cable_delay_ps) ||
	    ml_put_sensor(skb, MIMOLINK_A_RX_POWER, card, ML_CHAIN(k) + ML_CHAIN_POWER) ||
	    ml_put_sensor(skb, MIMOLINK_A_RX_CLIPPED, card, ML_CHAIN(k) + ML_CHAIN_CLIPPED) ||
	    ml_put_sensor(skb, MIMOLINK_A_TEMPERATURE, card, ML_CHAIN(k) + ML_CHAIN_TEMPERATURE))
		return -EMSGSIZE;
	return 0;
}

int ml_put_event(struct sk_buff *skb, struct ml_card *card, u32 event)
{
	if (nla_put_u32(skb, MIMOLINK_A_EVENT, event) ||
	    nla_put_string(skb, MIMOLINK_A_LINK_STATE, card->link.state))
		return -EMSGSIZE;
	return 0;
}
