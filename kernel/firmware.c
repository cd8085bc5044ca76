// SPDX-License-Identifier: GPL-2.0-or-later
/* What the board says about the card's wiring, in a device tree or an ACPI _DSD. */
#include <linux/property.h>

#include "mimolink.h"

#define ML_WIRED_CHAINS "mimolink,wired-chains"
#define ML_ANTENNA_LABELS "mimolink,antenna-labels"
#define ML_CABLE_DELAYS "mimolink,cable-delays-ps"
#define ML_TX_GAIN_LIMIT "mimolink,tx-gain-limit-millidb"
#define ML_TX_BANDS "mimolink,tx-bands-khz"
#define ML_EXTERNAL_REFERENCE "mimolink,external-reference"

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
	if (count < 1 || count > card->caps.chains ||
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
	for (i = 0; i < card->caps.chains; i++)
		card->chain[i].wired = !count;
	for (i = 0; i < count; i++) {
		if (values[i] >= card->caps.chains)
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
	if (count < 1 || count > card->caps.chains ||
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
	const struct ml_gains *gains = &card->caps.tx_gains;
	u32 limit = gains->max;

	if (device_property_present(dev, ML_TX_GAIN_LIMIT) &&
	    device_property_read_u32(dev, ML_TX_GAIN_LIMIT, &limit))
		return ml_bad_property(card, ML_TX_GAIN_LIMIT);
	if ((s32)limit < gains->min || (s32)limit > gains->max)
		return ml_bad_property(card, ML_TX_GAIN_LIMIT);
	/* Down to a whole step, or the card could round a gain up past it. */
	card->tx_gain_limit = limit - (limit - gains->min) % gains->step;
	return 0;
}

/* As for the gain limit, a list that cannot be read fails the probe. */
static int ml_read_bands(struct ml_card *card)
{
	struct device *dev = &card->pdev->dev;
	u32 edges[2 * ML_MAX_BANDS];
	int count, i;

	if (!device_property_present(dev, ML_TX_BANDS))
		return 0;
	count = device_property_count_u32(dev, ML_TX_BANDS);
	if (count < 2 || count % 2 || count > ARRAY_SIZE(edges) ||
	    device_property_read_u32_array(dev, ML_TX_BANDS, edges, count))
		return ml_bad_property(card, ML_TX_BANDS);
	for (i = 0; i < count; i += 2) {
		if (edges[i] >= edges[i + 1])
			return ml_bad_property(card, ML_TX_BANDS);
		card->band[card->bands++] = (struct ml_band){ edges[i], edges[i + 1] };
	}
	return 0;
}

/* Also gives each chain its first settings, which depend on the properties. */
int ml_firmware_read(struct ml_card *card)
{
	int err;
	u32 k;

	err = ml_read_wiring(card) ?: ml_read_labels(card) ?: ml_read_gain_limit(card);
	if (!err)
		err = ml_read_bands(card);
	if (err)
		return err;
	if (device_property_present(&card->pdev->dev, ML_EXTERNAL_REFERENCE))
		card->tuning.reference = MIMOLINK_REFERENCE_EXTERNAL;
	for (k = 0; k < card->caps.chains; k++) {
		struct ml_chain *chain = &card->chain[k];

		if (!chain->label[0])
			snprintf(chain->label, sizeof(chain->label), "chain%u", k);
		chain->settings.enable = chain->wired;
		chain->settings.tx_gain = min(card->tx_gain_limit, 0);
	}
	return 0;
}
