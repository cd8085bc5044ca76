// SPDX-License-Identifier: GPL-2.0-or-later
/* Temperatures: channel 0 is the card's, and the chains' follow. */
#include <linux/hwmon.h>

#include "mimolink.h"

#define ML_SENSOR (HWMON_T_INPUT | HWMON_T_LABEL)

static umode_t ml_hwmon_is_visible(const void *data, enum hwmon_sensor_types type, u32 attr,
				   int channel)
{
	const struct ml_card *card = data;

	return channel <= card->caps.chains ? 0444 : 0;
}

static int ml_hwmon_read(struct device *dev, enum hwmon_sensor_types type, u32 attr, int channel,
			 long *temperature)
{
	u32 reg = channel ? ML_CHAIN(channel - 1) + ML_CHAIN_TEMPERATURE : ML_TEMPERATURE;
	struct ml_card *card = dev_get_drvdata(dev);
	u32 value;
	int err;

	spin_lock(&card->view_lock);
	err = ml_view_register(card, reg, &value);
	spin_unlock(&card->view_lock);
	if (!err)
		*temperature = (s32)value;
	return err;
}

static int ml_hwmon_read_label(struct device *dev, enum hwmon_sensor_types type, u32 attr,
			       int channel, const char **label)
{
	const struct ml_card *card = dev_get_drvdata(dev);

	*label = channel ? card->chain[channel - 1].label : "card";
	return 0;
}

static const struct hwmon_ops ml_hwmon_ops = {
	.is_visible = ml_hwmon_is_visible,
	.read = ml_hwmon_read,
	.read_string = ml_hwmon_read_label,
};

/* Not const: before Linux 6.4, struct hwmon_chip_info does not allow it. */
static const struct hwmon_channel_info *ml_hwmon_channels[] = {
	HWMON_CHANNEL_INFO(temp, ML_SENSOR, ML_SENSOR, ML_SENSOR, ML_SENSOR, ML_SENSOR, ML_SENSOR,
			   ML_SENSOR, ML_SENSOR, ML_SENSOR),
	NULL
};

static const struct hwmon_chip_info ml_hwmon_chip = {
	.ops = &ml_hwmon_ops,
	.info = ml_hwmon_channels,
};

int ml_hwmon_register(struct ml_card *card)
{
	card->hwmon = hwmon_device_register_with_info(&card->pdev->dev, KBUILD_MODNAME, card,
						      &ml_hwmon_chip, NULL);
	return PTR_ERR_OR_ZERO(card->hwmon);
}

void ml_hwmon_unregister(struct ml_card *card)
{
	hwmon_device_unregister(card->hwmon);
}
