// SPDX-License-Identifier: GPL-2.0-or-later
/* /sys/class/mimolink/mimoN, which is read only: changes go through netlink. */
#include <linux/slab.h>
#include <linux/sysfs.h>

#include "mimolink.h"

struct ml_attribute;

/* A file. @where is for @print: mostly an offset into the card or its chain, or a register. */
struct ml_file {
	const char *name;
	int (*print)(struct ml_card *card, const struct ml_attribute *attr, char *buf);
	u32 where;
};

/* A file of the card, or of its chain or stream @index. */
struct ml_attribute {
	struct device_attribute attr;
	const struct ml_file *file;
	const void *field;
	u32 index;
	char name[24];
};

static ssize_t ml_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	struct ml_attribute *ours = container_of(attr, struct ml_attribute, attr);
	struct ml_card *card = to_ml_card(dev);
	int length;

	spin_lock(&card->view_lock);
	length = ours->file->print(card, ours, buf);
	spin_unlock(&card->view_lock);
	return length;
}

static int ml_emit_milli(char *buf, s64 value)
{
	u32 fraction;
	u64 whole = div_u64_rem(abs(value), 1000, &fraction);

	return sysfs_emit(buf, "%s%llu.%03u\n", value < 0 ? "-" : "", whole, fraction);
}

static int ml_print_u32(struct ml_card *card, const struct ml_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%u\n", *(const u32 *)attr->field);
}

static int ml_print_u64(struct ml_card *card, const struct ml_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%llu\n", *(const u64 *)attr->field);
}

static int ml_print_bool(struct ml_card *card, const struct ml_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%d\n", *(const bool *)attr->field);
}

static int ml_print_string(struct ml_card *card, const struct ml_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%s\n", (const char *)attr->field);
}

static int ml_print_counter(struct ml_card *card, const struct ml_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%llu\n", (u64)atomic64_read(attr->field));
}

static int ml_print_khz(struct ml_card *card, const struct ml_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%llu\n", 1000ULL * *(const u32 *)attr->field);
}

static int ml_print_db(struct ml_card *card, const struct ml_attribute *attr, char *buf)
{
	return ml_emit_milli(buf, *(const s32 *)attr->field);
}

static int ml_print_milli(struct ml_card *card, const struct ml_attribute *attr, char *buf)
{
	return ml_emit_milli(buf, *(const u32 *)attr->field);
}

static int ml_print_board(struct ml_card *card, const struct ml_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%s\n", card->board->name);
}

static int ml_print_version(struct ml_card *card, const struct ml_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%u.%u\n", card->caps.version >> 16, card->caps.version & 0xffff);
}

static int ml_print_state(struct ml_card *card, const struct ml_attribute *attr, char *buf)
{
	const char *name = card->streaming ? "running" : "idle";

	if (card->state != ML_UP)
		name = ml_card_gone(card) ? "dead" : "resetting";
	else if (card->unlocked)
		name = "unlocked";
	return sysfs_emit(buf, "%s\n", name);
}

static int ml_print_interrupts(struct ml_card *card, const struct ml_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%lu\n", atomic_long_read(&card->interrupts));
}

static int ml_print_tx_lead(struct ml_card *card, const struct ml_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%u\n", ml_tx_lead(card, card->tuning.sample_rate));
}

static int ml_print_reference(struct ml_card *card, const struct ml_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%s\n", card->tuning.reference ? "external" : "internal");
}

static int ml_print_present(struct ml_card *card, const struct ml_attribute *attr, char *buf)
{
	u32 value;
	int err = ml_view_register(card, ML_REFERENCE, &value);

	return err ?: sysfs_emit(buf, "%d\n", !!(value & ML_REFERENCE_PRESENT));
}

static int ml_print_bands(struct ml_card *card, const struct ml_attribute *attr, char *buf)
{
	int length = 0;
	u32 i;

	for (i = 0; i < card->bands; i++)
		length += sysfs_emit_at(buf, length, "%s%llu-%llu", i ? " " : "",
					1000ULL * card->band[i].khz_min,
					1000ULL * card->band[i].khz_max);
	return length + sysfs_emit_at(buf, length, "\n");
}

static int ml_print_register(struct ml_card *card, const struct ml_attribute *attr, char *buf)
{
	u32 value;
	int err = ml_view_register(card, attr->file->where + attr->index * ML_CHAIN_BYTES, &value);

	return err ?: sysfs_emit(buf, "%u\n", value);
}

static int ml_print_power(struct ml_card *card, const struct ml_attribute *attr, char *buf)
{
	u32 value;
	int err = ml_view_register(card, ML_CHAIN(attr->index) + ML_CHAIN_POWER, &value);

	return err ?: ml_emit_milli(buf, (s32)value);
}

static int ml_print_age(struct ml_card *card, const struct ml_attribute *attr, char *buf)
{
	return card->link.calibrated ? ml_emit_milli(buf, card->link.calibration_age_ms) : -ENODATA;
}

static int ml_print_residual(struct ml_card *card, const struct ml_attribute *attr, char *buf)
{
	if (!card->link.calibrated)
		return -ENODATA;
	return ml_emit_milli(buf, card->link.calibration_residual);
}

static int ml_print_snr(struct ml_card *card, const struct ml_attribute *attr, char *buf)
{
	if (attr->index >= card->link.streams)
		return -ENODATA;
	return ml_emit_milli(buf, card->link.snr[attr->index]);
}

static int ml_print_rate(struct ml_card *card, const struct ml_attribute *attr, char *buf)
{
	if (attr->index >= card->link.streams)
		return -ENODATA;
	return ml_emit_milli(buf, card->link.rate[attr->index]);
}

#define ML_CARD(member) offsetof(struct ml_card, member)
#define ML_OF_CHAIN(member) offsetof(struct ml_chain, member)

static const struct ml_file ml_card_files[] = {
	{ "board", ml_print_board },
	{ "version", ml_print_version },
	{ "card_state", ml_print_state },
	{ "chains", ml_print_u32, ML_CARD(caps.chains) },
	{ "frequency", ml_print_u64, ML_CARD(tuning.frequency) },
	{ "frequency_min", ml_print_khz, ML_CARD(caps.khz_min) },
	{ "frequency_max", ml_print_khz, ML_CARD(caps.khz_max) },
	{ "sample_rate", ml_print_u32, ML_CARD(tuning.sample_rate) },
	{ "sample_rate_min", ml_print_u32, ML_CARD(caps.rate_min) },
	{ "sample_rate_max", ml_print_u32, ML_CARD(caps.rate_max) },
	{ "reference", ml_print_reference },
	{ "reference_frequency", ml_print_u32, ML_CARD(caps.reference_frequency) },
	{ "reference_present", ml_print_present },
	{ "tx_bands", ml_print_bands },
	{ "tx_gain_limit", ml_print_db, ML_CARD(tx_gain_limit) },
	{ "tx_gain_min", ml_print_db, ML_CARD(caps.tx_gains.min) },
	{ "tx_gain_max", ml_print_db, ML_CARD(caps.tx_gains.max) },
	{ "tx_gain_step", ml_print_db, ML_CARD(caps.tx_gains.step) },
	{ "rx_gain_min", ml_print_db, ML_CARD(caps.rx_gains.min) },
	{ "rx_gain_max", ml_print_db, ML_CARD(caps.rx_gains.max) },
	{ "rx_gain_step", ml_print_db, ML_CARD(caps.rx_gains.step) },
	{ "tx_lead", ml_print_tx_lead },
	{ "latency", ml_print_u32, ML_CARD(caps.latency) },
	{ "turnaround", ml_print_u32, ML_CARD(caps.turnaround) },
	{ "rf_delay", ml_print_u32, ML_CARD(caps.rf_delay) },
	{ "gain_time", ml_print_u32, ML_CARD(caps.gain_time) },
	{ "lock_time", ml_print_u32, ML_CARD(caps.lock_time) },
	{ "rx_fifo", ml_print_u32, ML_CARD(caps.rx_fifo) },
	{ "tx_fifo", ml_print_u32, ML_CARD(caps.tx_fifo) },
	{ "interrupts", ml_print_interrupts },
	{ "rx_overflows", ml_print_register, ML_RX_OVERFLOWS },
	{ "rx_slots", ml_print_counter, ML_CARD(stats.rx_slots) },
	{ "rx_batches", ml_print_counter, ML_CARD(stats.rx_batches) },
	{ "rx_lost", ml_print_counter, ML_CARD(stats.rx_lost) },
	{ "tx_slots", ml_print_counter, ML_CARD(stats.tx_slots) },
	{ "tx_late", ml_print_counter, ML_CARD(stats.tx_late) },
	{ "tx_underruns", ml_print_counter, ML_CARD(stats.tx_underruns) },
	{ "tx_dropped", ml_print_counter, ML_CARD(stats.tx_dropped) },
	{ "bad_cursors", ml_print_counter, ML_CARD(stats.bad_cursors) },
	{ "lost_interrupts", ml_print_counter, ML_CARD(stats.lost_interrupts) },
	{ "faults", ml_print_counter, ML_CARD(stats.faults) },
	{ "resets", ml_print_counter, ML_CARD(stats.resets) },
	{ "lock_losses", ml_print_counter, ML_CARD(stats.lock_losses) },
};

static const struct ml_file ml_link_files[] = {
	{ "state", ml_print_string, ML_CARD(link.state) },
	{ "mode", ml_print_string, ML_CARD(link.mode) },
	{ "streams", ml_print_u32, ML_CARD(link.streams) },
	{ "calibration_age", ml_print_age },
	{ "calibration_residual", ml_print_residual },
};

static const struct ml_file ml_stream_files[] = {
	{ "snr", ml_print_snr },
	{ "rate", ml_print_rate },
};

static const struct ml_file ml_chain_files[] = {
	{ "enable", ml_print_u32, ML_OF_CHAIN(settings.enable) },
	{ "tx_gain", ml_print_db, ML_OF_CHAIN(settings.tx_gain) },
	{ "rx_gain", ml_print_db, ML_OF_CHAIN(settings.rx_gain) },
	{ "tx_gain_achieved", ml_print_db, ML_OF_CHAIN(tx_achieved) },
	{ "rx_gain_achieved", ml_print_db, ML_OF_CHAIN(rx_achieved) },
	{ "tx_delay", ml_print_u32, ML_OF_CHAIN(settings.tx_delay) },
	{ "rx_delay", ml_print_u32, ML_OF_CHAIN(settings.rx_delay) },
	{ "rx_power", ml_print_power },
	{ "rx_clipped", ml_print_register, ML_CHAIN(0) + ML_CHAIN_CLIPPED },
	{ "wired", ml_print_bool, ML_OF_CHAIN(wired) },
	{ "label", ml_print_string, ML_OF_CHAIN(label) },
	{ "cable_delay", ml_print_milli, ML_OF_CHAIN(cable_delay_ps) },
};

#define ML_GROUPS (2 + MIMOLINK_MAX_CHAINS)
#define ML_FILES                                                 \
	(ARRAY_SIZE(ml_card_files) + ARRAY_SIZE(ml_link_files) + \
	 MIMOLINK_MAX_CHAINS * (ARRAY_SIZE(ml_stream_files) + ARRAY_SIZE(ml_chain_files)))

/* The groups' lists lie one after another in @lists, each ended by NULL. */
struct ml_sysfs {
	const struct attribute_group *group_list[ML_GROUPS + 1];
	struct attribute_group groups[ML_GROUPS];
	char chain_names[MIMOLINK_MAX_CHAINS][16];
	struct attribute *lists[ML_FILES + ML_GROUPS];
	struct ml_attribute attrs[ML_FILES];
	u32 group_count, attr_count;
};

static void ml_add_group(struct ml_sysfs *sysfs, const char *name)
{
	struct attribute_group *group = &sysfs->groups[sysfs->group_count];

	group->name = name;
	group->attrs = &sysfs->lists[sysfs->attr_count + sysfs->group_count];
	sysfs->group_list[sysfs->group_count++] = group;
}

/* Adds to the last group. The files' offsets count from @base. */
static void ml_add_files(struct ml_sysfs *sysfs, const struct ml_file *files, size_t count,
			 const char *prefix, const void *base, u32 index)
{
	for (; count; count--, files++) {
		struct ml_attribute *ours = &sysfs->attrs[sysfs->attr_count];

		snprintf(ours->name, sizeof(ours->name), "%s%s", prefix, files->name);
		sysfs_attr_init(&ours->attr.attr);
		ours->attr.attr.name = ours->name;
		ours->attr.attr.mode = 0444;
		ours->attr.show = ml_show;
		ours->file = files;
		ours->field = base + files->where;
		ours->index = index;
		sysfs->lists[sysfs->attr_count++ + sysfs->group_count - 1] = &ours->attr.attr;
	}
}

/* Sets the groups before the device is added, so that udev finds them all. */
int ml_sysfs_prepare(struct ml_card *card)
{
	struct ml_sysfs *sysfs;
	char prefix[20];
	u32 k;

	sysfs = kvzalloc(sizeof(*sysfs), GFP_KERNEL);
	if (!sysfs)
		return -ENOMEM;

	ml_add_group(sysfs, NULL);
	ml_add_files(sysfs, ml_card_files, ARRAY_SIZE(ml_card_files), "", card, 0);
	ml_add_group(sysfs, "link");
	ml_add_files(sysfs, ml_link_files, ARRAY_SIZE(ml_link_files), "", card, 0);
	for (k = 0; k < card->caps.chains; k++) {
		snprintf(prefix, sizeof(prefix), "stream%u_", k);
		ml_add_files(sysfs, ml_stream_files, ARRAY_SIZE(ml_stream_files), prefix, card, k);
	}
	for (k = 0; k < card->caps.chains; k++) {
		snprintf(sysfs->chain_names[k], sizeof(sysfs->chain_names[k]), "chain%u", k);
		ml_add_group(sysfs, sysfs->chain_names[k]);
		ml_add_files(sysfs, ml_chain_files, ARRAY_SIZE(ml_chain_files), "", &card->chain[k],
			     k);
	}
	card->sysfs = sysfs;
	card->dev.groups = sysfs->group_list;
	return 0;
}
