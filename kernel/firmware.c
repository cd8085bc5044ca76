// SPDX-License-Identifier: GPL-2.0-or-later
/* What the board says about the card's wiring, in a device tree or an ACPI _DSD. */
#include <linux/property.h>

#include "mimolink.h"

#define ML_WIRED_CHAINS "mimolink,wired-chains"
#define ML_ANTENNA_LABELS "mimolink,antenna-labels"
#define ML_CABLE_DELAYS "mimolink,cable-delays-ps"
#define ML_TX_GAIN_LIMIT "mimolink,tx-gain-limit-millidb"

static int ml_bad_property(struct ml_card *card, const char *name)
{
	return dev_err_probe(&card->pdev->dev, -EINVAL, "invalid property %s\n", name);
}

/* Reads up to one value for each chain. Returns how many, which is 0 without the property. */
static int ml_read_array(struct ml_card *card, const char *name, u32 *values)
{
	struct device *dev = &card->pdev->dev;
	int count;

	if (!device_property_present(dev, name))
		return 0;
	count = device_property_count_u32(dev, name);
	if (count < 1 || count > card->chains ||
	    device_property_read_u32_array(dev, name, values, count))
		return ml_bad_property(card, name);
	return count;
}

static int ml_read_wiring(struct ml_card *card)
{
	u32 values[MIMOLINK_MAX_CHAINS];
	int count, i;

	count = ml_read_array(card, ML_WIRED_CHAINS, values);
	if (count < 0)
		return count;
	for (i = 0; i < card->chains; i++)
		card->chain[i].wired = !count;
	for (i = 0; i < count; i++) {
		if (values[i] >= card->chains)
			return ml_bad_property(card, ML_WIRED_CHAINS);
		card->chain[values[i]].wired = true;
	}

	count = ml_read_array(card, ML_CABLE_DELAYS, values);
	for (i = 0; i < count; i++)
		card->chain[i].cable_delay_ps = values[i];
	return min(count, 0);
}

static int ml_read_labels(struct ml_card *card)
{
	const char *labels[MIMOLINK_MAX_CHAINS];
	struct device *dev = &card->pdev->dev;
	int count, i;

	if (!device_property_present(dev, ML_ANTENNA_LABELS))
		return 0;
	count = device_property_string_array_count(dev, ML_ANTENNA_LABELS);
	if (count < 1 || count > card->chains ||
	    device_property_read_string_array(dev, ML_ANTENNA_LABELS, labels, count) != count)
		return ml_bad_property(card, ML_ANTENNA_LABELS);
	for (i = 0; i < count; i++)
		if (strscpy(card->chain[i].label, labels[i], ML_LABEL_SIZE) < 0)
			return ml_bad_property(card, ML_ANTENNA_LABELS);
	return 0;
}

/* A limit that cannot be read fails the probe: sending without it could be unlawful. */
static int ml_read_gain_limit(struct ml_card *card)
{
	struct device *dev = &card->pdev->dev;
	u32 limit = ML_TX_GAIN_MAX;

	if (device_property_present(dev, ML_TX_GAIN_LIMIT) &&
	    device_property_read_u32(dev, ML_TX_GAIN_LIMIT, &limit))
		return ml_bad_property(card, ML_TX_GAIN_LIMIT);
	card->tx_gain_limit = limit;
	if (card->tx_gain_limit < ML_TX_GAIN_MIN || card->tx_gain_limit > ML_TX_GAIN_MAX)
		return ml_bad_property(card, ML_TX_GAIN_LIMIT);
	return 0;
}

/* Also gives each chain its first settings, which depend on the properties. */
int ml_firmware_read(struct ml_card *card)
{
	int err;
	u32 k;

	err = ml_read_wiring(card) ?: ml_read_labels(card) ?: ml_read_gain_limit(card);
	if (err)
		return err;
	for (k = 0; k < card->chains; k++) {
		struct ml_chain *chain = &card->chain[k];

		if (!chain->label[0])
			snprintf(chain->label, sizeof(chain->label), "chain%u", k);
		chain->settings.enable = chain->wired;
		chain->settings.tx_gain = min(card->tx_gain_limit, 0);
	}
	return 0;
}
