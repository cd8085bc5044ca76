// SPDX-License-Identifier: GPL-2.0-or-later
#include "daemon/host.h"

#include <errno.h>
#include <string.h>
#include <systemd/sd-daemon.h>

#include "daemon/log.h"
#include "daemon/tuning.h"

struct transaction {
	const struct config *change;
	struct radio *radio; /* NULL when the change leaves it alone */
	struct error *err;
};

static bool is_tuning(int section)
{
	return section == SECTION_RADIO || section >= SECTION_CHAIN;
}

/* Runs between two batches, so no burst sees half of a change. */
static int apply(struct link *link, void *arg)
{
	const struct transaction *transaction = arg;
	const struct link_settings before = *link_settings(link);
	bool of_link = transaction->change->given[SECTION_LINK];
	struct config wanted = { .link = before };
	int ret = 0;

	config_merge(&wanted, transaction->change);
	if (of_link && link_configure(link, &wanted.link, transaction->err))
		return -EINVAL;
	if (transaction->radio)
		ret = tuning_apply(transaction->radio, transaction->change, false,
				   transaction->err);
	if (ret && of_link)
		link_configure(link, &before, NULL);
	return ret;
}

static void tell_change(struct host *host, const struct config *change)
{
	char name[CONFIG_KEY_SIZE], value[CONFIG_VALUE_SIZE];

	for (struct config_key key = { 0 }; config_next(&key);) {
		if (!config_given(change, key))
			continue;
		config_key_name(key, name);
		if (key.spec->type == OPTION_REAL)
			format_real(config_number(change, key), key.spec->unit, value,
				    sizeof(value));
		else
			config_format(change, key, value);
		host_tell(host, LOG_NOTICE, "settings", "set %s=%s", name, value);
	}
}

int host_change(struct host *host, const struct config *change, struct error *err)
{
	struct transaction transaction = { change, NULL, err };
	int ret;

	for (int section = 0; section < SECTION_COUNT; section++) {
		if (!is_tuning(section) || !change->given[section])
			continue;
		if (host_need_radio(host, err))
			return -ENODEV;
		transaction.radio = host->radio;
	}
	ret = engine_call(host->engine, apply, &transaction);
	if (ret)
		return ret;
	tuning_merge(&host->running, change);
	tell_change(host, change);
	host_refresh(host);
	return 0;
}

static bool differs(const struct config *a, const struct config *b, struct config_key key)
{
	return !config_equal(a, b, key) || config_given(a, key) != config_given(b, key);
}

/* A chain's gain and the gain of all chains stand in for each other, so they change together. */
static bool namesake_differs(const struct config *a, const struct config *b, struct config_key key)
{
	for (struct config_key other = { 0 }; config_next(&other);)
		if (!strcmp(other.spec->key, key.spec->key) && differs(a, b, other))
			return true;
	return false;
}

/* A radio has no defaults but the values with which the daemon found it. */
static void restore_tuning(const struct host *host, struct config_key key, struct config *change)
{
	if (key.spec->type == OPTION_BOOL && config_given(&host->untouched, key))
		config_set_number(change, key, true);
	else if (config_given(&host->untouched, key))
		config_copy(change, &host->untouched, key);
}

/* Whether @config sets this value of the radio, by itself or through the key for all chains. */
static bool sets_tuning(const struct config *config, struct config_key key)
{
	struct config_key common = { SECTION_RADIO, option_find(config_table(SECTION_RADIO),
								key.spec->key, NULL) };

	return config_given(config, key) || (common.spec && config_given(config, common));
}

/* Only what was edited, so that a change made with "mimoctl set" to another key stays. */
static void find_edits(const struct host *host, const struct config *old,
		       const struct config *fresh, struct config *change)
{
	config_init(change);
	for (struct config_key key = { 0 }; config_next(&key);) {
		if (!config_is_live(key) || !namesake_differs(old, fresh, key))
			continue;
		if (!is_tuning(key.section) || config_given(fresh, key))
			config_copy(change, fresh, key);
		else if (sets_tuning(old, key) && !sets_tuning(fresh, key))
			restore_tuning(host, key, change);
	}
}

void host_undo_tuning(struct host *host)
{
	struct config change;
	struct error err;

	find_edits(host, &host->running, &host->loaded, &change);
	if (tuning_apply(host->radio, &change, false, &err))
		host_tell(host, LOG_WARNING, "warning", "cannot restore the radio's settings: %s",
			  err.text);
}

bool host_needs_restart(const struct host *host, struct config_key key)
{
	return !config_is_live(key) && !config_equal(&host->running, &host->loaded, key);
}

static int reload(struct host *host, struct error *err)
{
	struct config fresh, change;

	if (!host->source->path)
		return error_set(err, ENOENT, "the daemon was started without --config");
	if (config_load(host->source, &fresh, err))
		return -EINVAL;
	find_edits(host, &host->loaded, &fresh, &change);
	if (host_change(host, &change, err)) {
		error_prefix(err, "%s", host->source->path);
		return -EINVAL;
	}
	host->loaded = fresh;
	host_refresh(host);
	for (struct config_key key = { 0 }; config_next(&key);)
		if (host_needs_restart(host, key))
			host_tell(host, LOG_WARNING, "warning", "the new %s needs a restart",
				  key.spec->key);
	return 0;
}

int host_reload(struct host *host, struct error *err)
{
	int ret;

	sd_notify(0, "RELOADING=1");
	ret = reload(host, err);
	if (ret) {
		error_prefix(err, "kept the running settings");
		host_tell(host, LOG_WARNING, "warning", "%s", err->text);
	} else {
		host_tell(host, LOG_NOTICE, "settings", "reloaded %s", host->source->path);
	}
	sd_notify(0, "READY=1");
	return ret;
}
