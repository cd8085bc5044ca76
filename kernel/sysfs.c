// SPDX-License-Identifier: GPL-2.0-or-later
/* /sys/class/mimolink/mimoN, which is read only: changes go through netlink. */
#include <linux/slab.h>
#include <linux/sysfs.h>

#include "mimolink.h"

/* An attribute of the card, or of its chain or stream @index. */
struct ml_attribute {
	struct device_attribute attr;
	int (*print)(struct ml_card *card, u32 index, char *buf);
	u32 index;
};

static ssize_t ml_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	struct ml_attribute *ours = container_of(attr, struct ml_attribute, attr);
	struct ml_card *card = to_ml_card(dev);
	int length;

	mutex_lock(&card->lock);
	length = ours->print(card, ours->index, buf);
	mutex_unlock(&card->lock);
	return length;
}

static int ml_emit_milli(char *buf, s64 value)
{
	u32 fraction;
	u64 whole = div_u64_rem(abs(value), 1000, &fraction);

	return sysfs_emit(buf, "%s%llu.%03u\n", value < 0 ? "-" : "", whole, fraction);
}

#define ML_INITIALIZER(name_, print_, index_)                                                    \
	{                                                                                        \
		.attr = __ATTR(name_, 0444, ml_show, NULL), .print = (print_), .index = (index_) \
	}

/* @expression may use card, k and buf. */
#define ML_PRINTER(name, expression)                                       \
	static int ml_print_##name(struct ml_card *card, u32 k, char *buf) \
	{                                                                  \
		return expression;                                         \
	}

#define ML_ATTRIBUTE(name, expression) \
	ML_PRINTER(name, expression)   \
	static struct ml_attribute ml_attr_##name = ML_INITIALIZER(name, ml_print_##name, 0)

#define ML_NUMBER(name, field) ML_ATTRIBUTE(name, sysfs_emit(buf, "%llu\n", (u64)card->field))
#define ML_COUNTER(name) ML_NUMBER(name, stats.name)

static const char *ml_state_name(const struct ml_card *card)
{
	if (card->state == ML_UP)
		return card->streaming ? "running" : "idle";
	return ml_card_gone(card) ? "dead" : "resetting";
}

ML_ATTRIBUTE(board, sysfs_emit(buf, "%s\n", card->board->name));
ML_ATTRIBUTE(version, sysfs_emit(buf, "%u.%u\n", card->version >> 16, card->version & 0xffff));
ML_ATTRIBUTE(card_state, sysfs_emit(buf, "%s\n", ml_state_name(card)));
ML_ATTRIBUTE(tx_gain_limit, ml_emit_milli(buf, card->tx_gain_limit));
ML_ATTRIBUTE(interrupts, sysfs_emit(buf, "%lu\n", atomic_long_read(&card->interrupts)));
ML_NUMBER(chains, chains);
ML_NUMBER(frequency, frequency);
ML_NUMBER(frequency_min, frequency_min);
ML_NUMBER(frequency_max, frequency_max);
ML_NUMBER(sample_rate, sample_rate);
ML_NUMBER(sample_rate_min, rate_min);
ML_NUMBER(sample_rate_max, rate_max);
ML_COUNTER(rx_slots);
ML_COUNTER(rx_batches);
ML_COUNTER(rx_lost);
ML_COUNTER(tx_slots);
ML_COUNTER(tx_late);
ML_COUNTER(tx_dropped);
ML_COUNTER(bad_cursors);
ML_COUNTER(lost_interrupts);
ML_COUNTER(faults);
ML_COUNTER(resets);

static struct attribute *ml_card_attrs[] = {
	&ml_attr_board.attr.attr,
	&ml_attr_version.attr.attr,
	&ml_attr_card_state.attr.attr,
	&ml_attr_tx_gain_limit.attr.attr,
	&ml_attr_interrupts.attr.attr,
	&ml_attr_chains.attr.attr,
	&ml_attr_frequency.attr.attr,
	&ml_attr_frequency_min.attr.attr,
	&ml_attr_frequency_max.attr.attr,
	&ml_attr_sample_rate.attr.attr,
	&ml_attr_sample_rate_min.attr.attr,
	&ml_attr_sample_rate_max.attr.attr,
	&ml_attr_rx_slots.attr.attr,
	&ml_attr_rx_batches.attr.attr,
	&ml_attr_rx_lost.attr.attr,
	&ml_attr_tx_slots.attr.attr,
	&ml_attr_tx_late.attr.attr,
	&ml_attr_tx_dropped.attr.attr,
	&ml_attr_bad_cursors.attr.attr,
	&ml_attr_lost_interrupts.attr.attr,
	&ml_attr_faults.attr.attr,
	&ml_attr_resets.attr.attr,
	NULL,
};

static const struct attribute_group ml_card_group = {
	.attrs = ml_card_attrs,
};

static int ml_emit_if(bool known, char *buf, s64 value)
{
	return known ? ml_emit_milli(buf, value) : -ENODATA;
}

ML_ATTRIBUTE(state, sysfs_emit(buf, "%s\n", card->link.state));
ML_ATTRIBUTE(mode, sysfs_emit(buf, "%s\n", card->link.mode));
ML_NUMBER(streams, link.streams);
ML_ATTRIBUTE(calibration_age,
	     ml_emit_if(card->link.calibrated, buf, card->link.calibration_age_ms));
ML_ATTRIBUTE(calibration_residual,
	     ml_emit_if(card->link.calibrated, buf, card->link.calibration_residual));

ML_PRINTER(snr, ml_emit_if(k < card->link.streams, buf, card->link.snr[k]))
ML_PRINTER(rate, ml_emit_if(k < card->link.streams, buf, card->link.rate[k]))

#define ML_SNR(k) ML_INITIALIZER(stream##k##_snr, ml_print_snr, k)
#define ML_RATE(k) ML_INITIALIZER(stream##k##_rate, ml_print_rate, k)

static struct ml_attribute ml_stream_attrs[] = {
	ML_SNR(0), ML_RATE(0), ML_SNR(1), ML_RATE(1), ML_SNR(2), ML_RATE(2), ML_SNR(3), ML_RATE(3),
	ML_SNR(4), ML_RATE(4), ML_SNR(5), ML_RATE(5), ML_SNR(6), ML_RATE(6), ML_SNR(7), ML_RATE(7),
};

static struct attribute *const ml_link_attrs[] = {
	&ml_attr_state.attr.attr,
	&ml_attr_mode.attr.attr,
	&ml_attr_streams.attr.attr,
	&ml_attr_calibration_age.attr.attr,
	&ml_attr_calibration_residual.attr.attr,
};

static int ml_print_rx_power(struct ml_card *card, u32 k, char *buf)
{
	u32 value;
	int err = ml_read(card, ML_CHAIN(k) + ML_CHAIN_POWER, &value);

	return err ?: ml_emit_milli(buf, (s32)value);
}

static int ml_print_rx_clipped(struct ml_card *card, u32 k, char *buf)
{
	u32 value;
	int err = ml_read(card, ML_CHAIN(k) + ML_CHAIN_CLIPPED, &value);

	return err ?: sysfs_emit(buf, "%u\n", value);
}

ML_PRINTER(enable, sysfs_emit(buf, "%u\n", card->chain[k].settings.enable))
ML_PRINTER(tx_gain, ml_emit_milli(buf, card->chain[k].settings.tx_gain))
ML_PRINTER(rx_gain, ml_emit_milli(buf, card->chain[k].settings.rx_gain))
ML_PRINTER(tx_delay, sysfs_emit(buf, "%u\n", card->chain[k].settings.tx_delay))
ML_PRINTER(rx_delay, sysfs_emit(buf, "%u\n", card->chain[k].settings.rx_delay))
ML_PRINTER(wired, sysfs_emit(buf, "%d\n", card->chain[k].wired))
ML_PRINTER(label, sysfs_emit(buf, "%s\n", card->chain[k].label))
ML_PRINTER(cable_delay, ml_emit_milli(buf, card->chain[k].cable_delay_ps))

#define ML_OF_CHAIN(name) ML_INITIALIZER(name, ml_print_##name, 0)

/* Each chain gets a copy, with its own index. */
static const struct ml_attribute ml_chain_attrs[] = {
	ML_OF_CHAIN(enable),	  ML_OF_CHAIN(tx_gain),	 ML_OF_CHAIN(rx_gain),
	ML_OF_CHAIN(tx_delay),	  ML_OF_CHAIN(rx_delay), ML_OF_CHAIN(rx_power),
	ML_OF_CHAIN(rx_clipped),  ML_OF_CHAIN(wired),	 ML_OF_CHAIN(label),
	ML_OF_CHAIN(cable_delay),
};

struct ml_chain_group {
	struct attribute_group group;
	char name[16];
	struct ml_attribute attrs[ARRAY_SIZE(ml_chain_attrs)];
	struct attribute *list[ARRAY_SIZE(ml_chain_attrs) + 1];
};

struct ml_sysfs {
	const struct attribute_group *groups[2 + MIMOLINK_MAX_CHAINS + 1];
	struct attribute_group link;
	struct attribute *link_list[ARRAY_SIZE(ml_link_attrs) + ARRAY_SIZE(ml_stream_attrs) + 1];
	struct ml_chain_group chain[MIMOLINK_MAX_CHAINS];
};

static void ml_prepare_chain(struct ml_chain_group *chain, u32 k)
{
	size_t i;

	snprintf(chain->name, sizeof(chain->name), "chain%u", k);
	chain->group.name = chain->name;
	chain->group.attrs = chain->list;
	for (i = 0; i < ARRAY_SIZE(ml_chain_attrs); i++) {
		chain->attrs[i] = ml_chain_attrs[i];
		chain->attrs[i].index = k;
		chain->list[i] = &chain->attrs[i].attr.attr;
		sysfs_attr_init(chain->list[i]);
	}
}

/* Sets the groups before the device is added, so that udev finds them all. */
int ml_sysfs_prepare(struct ml_card *card)
{
	struct ml_sysfs *sysfs;
	u32 i;

	sysfs = kzalloc(sizeof(*sysfs), GFP_KERNEL);
	if (!sysfs)
		return -ENOMEM;

	sysfs->link.name = "link";
	sysfs->link.attrs = sysfs->link_list;
	memcpy(sysfs->link_list, ml_link_attrs, sizeof(ml_link_attrs));
	for (i = 0; i < ARRAY_SIZE(ml_stream_attrs) && ml_stream_attrs[i].index < card->chains; i++)
		sysfs->link_list[ARRAY_SIZE(ml_link_attrs) + i] = &ml_stream_attrs[i].attr.attr;

	sysfs->groups[0] = &ml_card_group;
	sysfs->groups[1] = &sysfs->link;
	for (i = 0; i < card->chains; i++) {
		ml_prepare_chain(&sysfs->chain[i], i);
		sysfs->groups[2 + i] = &sysfs->chain[i].group;
	}
	card->sysfs = sysfs;
	card->dev.groups = sysfs->groups;
	return 0;
}
