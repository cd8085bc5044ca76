// SPDX-License-Identifier: GPL-2.0-or-later
/* The carrier, the sample rate and the reference: what the board allows, and the wait for lock. */
#include <linux/netlink.h>

#include "mimolink.h"

/* Allows for a host that is slow to look, on top of the card's own lock time. */
#define ML_LOCK_MARGIN_MS 20

/* The signal fills the sample rate, so half of it lies on each side of the carrier. */
static bool ml_band_holds(const struct ml_band *band, const struct ml_tuning *tuning)
{
	u32 half = DIV_ROUND_UP_ULL(tuning->sample_rate, 2);

	return tuning->frequency >= 1000ULL * band->khz_min + half &&
	       tuning->frequency + half <= 1000ULL * band->khz_max;
}

static bool ml_bands_allow(const struct ml_card *card, const struct ml_tuning *tuning)
{
	u32 i;

	for (i = 0; i < card->bands; i++)
		if (ml_band_holds(&card->band[i], tuning))
			return true;
	return !card->bands;
}

static int ml_tuning_check(const struct ml_card *card, const struct ml_tuning *tuning,
			   struct netlink_ext_ack *extack)
{
	const struct ml_caps *caps = &card->caps;

	if (tuning->frequency < 1000ULL * caps->khz_min ||
	    tuning->frequency > 1000ULL * caps->khz_max)
		NL_SET_ERR_MSG(extack, "the frequency is outside frequency_min to frequency_max");
	else if (tuning->sample_rate < caps->rate_min || tuning->sample_rate > caps->rate_max)
		NL_SET_ERR_MSG(extack,
			       "the sample rate is outside sample_rate_min to sample_rate_max");
	else if (tuning->reference == MIMOLINK_REFERENCE_EXTERNAL && !caps->reference_frequency)
		NL_SET_ERR_MSG(extack, "the card has no reference input");
	else if (!ml_bands_allow(card, tuning))
		NL_SET_ERR_MSG(extack, "the signal would reach outside this board's tx_bands");
	else
		return 0;
	return -ERANGE;
}

/* Starts from the card's own tuning, or from the middle of the first band that can be used. */
int ml_tuning_init(struct ml_card *card)
{
	struct ml_tuning *tuning = &card->tuning;
	const struct ml_caps *caps = &card->caps;
	u64 frequency = readl(card->regs + ML_FREQUENCY_LO);
	u32 rate = readl(card->regs + ML_SAMPLE_RATE), i;
	struct netlink_ext_ack extack = {};

	frequency |= (u64)readl(card->regs + ML_FREQUENCY_HI) << 32;
	tuning->frequency = clamp(frequency, 1000ULL * caps->khz_min, 1000ULL * caps->khz_max);
	rate = clamp(rate, caps->rate_min, caps->rate_max);
	tuning->sample_rate = rate;
	for (i = 0; i < card->bands && ml_tuning_check(card, tuning, NULL); i++) {
		u64 low = max(card->band[i].khz_min, caps->khz_min);
		u64 high = min(card->band[i].khz_max, caps->khz_max);

		if (low >= high)
			continue;
		tuning->frequency = 500 * (low + high);
		tuning->sample_rate = min_t(u64, rate, 1000 * (high - low));
	}
	if (ml_tuning_check(card, tuning, &extack))
		return dev_err_probe(&card->pdev->dev, -EINVAL, "no tuning fits the board: %s\n",
				     extack._msg);
	return 0;
}

/* Writes what differs from @old, or everything, and always retunes. Then waits for the lock. */
static int ml_tune(struct ml_card *card, const struct ml_tuning *new, const struct ml_tuning *old)
{
	if (card->caps.reference_frequency && (!old || old->reference != new->reference))
		ml_write(card, ML_REFERENCE, new->reference ? ML_REFERENCE_EXTERNAL : 0);
	if (!old || old->sample_rate != new->sample_rate)
		ml_write(card, ML_SAMPLE_RATE, new->sample_rate);
	ml_write(card, ML_FREQUENCY_LO, lower_32_bits(new->frequency));
	ml_write(card, ML_FREQUENCY_HI, upper_32_bits(new->frequency));
	return ml_wait_status(card, ML_STATUS_READY, ML_STATUS_READY,
			      DIV_ROUND_UP(card->caps.lock_time, NSEC_PER_MSEC) +
				      ML_LOCK_MARGIN_MS);
}

int ml_tuning_restore(struct ml_card *card)
{
	return ml_tune(card, &card->tuning, NULL);
}

/* Without a lock on the new tuning, the card goes back to the old. */
static int ml_retune(struct ml_card *card, const struct ml_tuning *tuning)
{
	/* A card of version 1.0 would send on while its synthesiser sweeps. */
	bool halt = ml_card_runs(card) && !ml_card_is_1_1(card), locked;
	int err;

	if (halt)
		ml_card_halt(card);
	err = ml_tune(card, tuning, &card->tuning);
	locked = !err || (err == -ETIMEDOUT && !ml_tune(card, &card->tuning, tuning));
	ml_card_set_locked(card, locked);
	if (halt)
		ml_card_run(card);
	/* A card that is down gets the new tuning when it comes up. */
	return err == -EAGAIN ? 0 : err;
}

/* Changes all or nothing. With @retune, even the same tuning again retunes. */
int ml_set_tuning(struct ml_card *card, const struct ml_tuning *tuning, bool retune, bool by_owner,
		  struct netlink_ext_ack *extack)
{
	bool new_clock = tuning->sample_rate != card->tuning.sample_rate ||
			 tuning->reference != card->tuning.reference;
	int err = ml_tuning_check(card, tuning, extack);

	if (err)
		return err;
	if (new_clock && card->streaming) {
		NL_SET_ERR_MSG(extack, "a running card keeps its sample rate and reference");
		return -EBUSY;
	}
	if (!retune && !new_clock)
		return 0;

	err = ml_retune(card, tuning);
	if (!err)
		ml_set_visible(card, card->tuning, *tuning);
	else if (err == -ETIMEDOUT)
		NL_SET_ERR_MSG(extack, "the synthesiser does not lock; the old tuning stays");
	/* A failure has moved the phases too, which the owner does not expect. */
	ml_card_changed(card, MIMOLINK_CHANGE_RETUNE, by_owner && !err);
	return err;
}
